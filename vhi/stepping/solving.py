"""The solvers of a problem, set up from its weak form."""

import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms import extract_coefficients

from vhi.contact.foundation import Foundation
from vhi.contact.nodal_laws import Contact
from vhi.core.errors import InputError
from vhi.core.memory import available_memory
from vhi.core.parallel import largest, total
from vhi.fem.boundaries import Boundaries
from vhi.fem.bulk import Bulk
from vhi.fem.forms import compile_form
from vhi.fem.rigid import combined, null_combinations, products
from vhi.fem.state import State
from vhi.mesh.connected import describe_piece
from vhi.mesh.domain import Domain
from vhi.physics.weak_form import WeakForm
from vhi.problem.problem import Problem
from vhi.solvers.choice import Workload, choose, nodal_method
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.linear.krylov import KrylovSystem
from vhi.solvers.methods import Method, Newton
from vhi.solvers.nonsmooth.bounds import BoundedField
from vhi.solvers.snes import Counts


def workload(problem: Problem, state: State, foundation: Foundation, drifts: bool = False) -> Workload:
    domain, time = state.domain, problem.time
    steps, sizes = time.steps, 1
    if time.tolerance:
        steps = int(1 / time.tolerance) + 1
        sizes = 10 + steps // 10
    elif time.times is not None:
        k = np.diff(time.times)
        sizes += int((abs(np.diff(k)) > 1e-9 * k[1:]).sum())
    contact = total(domain.comm, foundation.points.free.size)
    memory = available_memory(domain.comm)
    return Workload(
        domain.dim, domain.dim * domain.num_nodes, contact, steps, sizes, drifts, domain.comm.size, memory
    )


def mechanical_method(
    problem: Problem,
    form: WeakForm,
    state: State,
    foundation: Foundation,
    free: np.ndarray,
    modes: np.ndarray,
    counts: Counts,
) -> tuple[str, Method]:
    bulk = Bulk(form.mechanics, state.increment)
    work = workload(problem, state, foundation, drifts=state.damaged and bool(bulk.matrix_fields))
    materials = [problem.material, *(region.material for region in problem.regions)]
    general = not bulk.linear and not any(material.truncation for material in materials)
    name, tolerance = choose(problem.solver.method, foundation.laws, work, general), problem.solver.tolerance
    if name != "newton":
        return name, nodal_method(name, bulk, free, modes, foundation.points, tolerance, work, counts)
    stated = {
        part: term
        for part, term in form.contact.items()
        if foundation.separable(part) and state.increment in extract_coefficients(term)
    }
    terms = Bulk(sum(stated.values(), ufl.Form([])), state.increment) if stated else None
    return name, Newton(
        DirectSystem(bulk, free, foundation.points.nodes, counts, modes), tolerance, terms, set(stated)
    )


def require_held(
    system: FullSystem, contact: Contact, domain: Domain, pieces: np.ndarray, normal_error: np.ndarray
) -> None:
    """Refuse a rigid motion that nothing could resist, or only the error in the normals."""
    floating, comm, points = system.floating, system.comm, contact.points
    if not len(floating.unresisted):
        return
    everywhere = combined(floating.unresisted, floating.modes)
    count, faults = int(largest(comm, pieces)) + 1, []
    for piece in range(count):
        # A basis of this piece's motions, each of which moves its nodes by 1 in the root mean square.
        inside = pieces[: domain.owned_nodes] == piece
        share, axes = np.linalg.eigh(
            products(comm, everywhere[:, inside], combined(floating.unresisted, floating.spread)[:, inside])
        )
        modes = combined(axes.T[share > 0.5], everywhere)
        if not len(modes):
            continue
        root = np.linalg.cholesky(products(comm, modes, modes) / total(comm, inside.sum()))
        modes = combined(np.linalg.inv(root), modes[:, points.nodes[points.node]])
        resisted = np.einsum("nij,anj->ani", contact.acting()[:, :, None] * points.frame, modes)
        doubt = modes * normal_error[:, None]
        if loose := len(
            null_combinations(
                products(comm, resisted, resisted) - products(comm, doubt, doubt),
                1e-12 * total(comm, len(points)),
            )
        ):
            what = "the body"
            if count > 1:
                what = f"the mesh has {count} unconnected pieces, and the piece with {describe_piece(domain, pieces, piece)}"
            faults.append(
                f"boundary: {what} is free to move rigidly in {loose} way{'s' * (loose > 1)} that no"
                " displacement, support, normal law or friction resists. Fix a displacement component on a side,"
                " add a [[support]] at one point, or use a model with inertia"
            )
    if faults:
        raise InputError(*faults)


class DamageSolver:
    def __init__(
        self, problem: Problem, form: WeakForm, state: State, boundaries: Boundaries, method: str
    ) -> None:
        assert problem.damage is not None
        self._law, self._state, self._held = problem.damage, state, boundaries.damage
        domain, self.counts = state.domain, Counts()
        stated = method == "newton"
        bulk = Bulk(form.damage + form.penalty if stated else form.damage, state.z)
        system = (DirectSystem if stated else KrylovSystem)(
            bulk, self._held.free, np.arange(domain.owned_nodes), self.counts
        )
        system.prefix = "damage_"
        if isinstance(system, KrylovSystem):
            system.multigrid = method == "multigrid" or domain.dim == 3
        penalty: np.ndarray | float = np.inf
        if not self._law.bounded or (stated and self._law.penalty):
            penalty = 0.0
        elif self._law.penalty:
            volumes = fem.assemble_vector(
                compile_form(ufl.TestFunction(domain.scalars) * ufl.dx, domain.mesh)
            )
            volumes.scatter_reverse(la.InsertMode.add)
            penalty = volumes.array[: domain.owned_nodes, None] / self._law.penalty
        self._system, self._field = system, BoundedField(system, problem.solver.tolerance, penalty)

    def solve(self, t: float) -> None:
        state, floor = self._state, self._law.floor
        old = state.owned(state.z_old)
        ceiling = old.clip(floor, 1) if self._law.irreversible else 1.0
        state.set_damage(self._field.solve(self._held.impose(old.copy(), t), floor, ceiling))

    def close(self) -> None:
        self._system.close()
        self._system.bulk.close()
