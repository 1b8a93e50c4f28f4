"""The estimators of two papers, exactly as they define them. V has the full H1 norm.

The papers' stress is constant on each cell. With other elements its divergence joins the body force.
"""

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.values import Expr, as_ufl
from vhi.estimators.fields import StressField, at_most, per_cell, square
from vhi.estimators.geometry import (
    cell_diameter,
    facet_size,
    h1_square,
    in_plane,
    on_interior_facets,
    stress_divergence,
)
from vhi.estimators.record import Record
from vhi.fem.assembled import AssembledForm
from vhi.fem.forms import integral
from vhi.fem.saved import Saved
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.projection import L2Projection
from vhi.stepping.measures import Level


class _Published(Record):
    section = "paper_estimators"

    def __init__(self, discrete: DiscreteProblem) -> None:
        super().__init__()
        self._discrete = discrete
        self._mesh = discrete.domain.mesh
        step = discrete.step
        self._stress = StressField(discrete.discretisation)
        force = discrete.problem.body_force
        self._discretisation = discretisation = discrete.discretisation
        self._h, self._size = cell_diameter(discretisation), facet_size(discretisation)
        self._nu = ufl.FacetNormal(self._mesh)
        self._jump = square(ufl.jump(in_plane(self._stress.ufl, discretisation), self._nu))
        self._divergence = stress_divergence(self._stress.ufl, discretisation)
        self._force = ufl.zero(discrete.domain.dim) if force is None else as_ufl(force, step.x, step.t)


class Fernandez(_Published):
    """The viscoplastic paper's (25) to (28). (28) is left out for a law that is not a function of u.nu."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        super().__init__(discrete)
        self._old_stress = StressField(discrete.discretisation)
        dx, stress, nu = self._discrete.step.dx, self._stress.ufl, self._nu
        changes = [
            square(stress - self._old_stress.ufl) * dx,
            h1_square(discrete.state.increment, self._discretisation) * dx,
        ]
        terms = {
            "eta1": changes,
            "eta2": [at_most(dx, self._h**2 * square(self._force + self._divergence), degree=6)],
            "eta3": [
                2 * self._size("+") * self._jump * self._discretisation.dS
            ],  # each facet counts from both its cells
        }
        laws = {part: normal for part, (normal, _) in discrete.foundation.laws.items()}
        set_valued = any(law.upper < np.inf or law.curve.jumps() or law.of_velocity for law in laws.values())
        if not set_valued and not discrete.foundation.interfaces.pairs:
            stress = in_plane(stress, self._discretisation)
            step, normal_stress = discrete.step, ufl.dot(stress * nu, nu)
            shear, pressure = ufl.Form([]), ufl.Form([])
            for part, law in laws.items():
                # So high a degree resolves a kink of the law inside a facet to five digits.
                ds = step.ds(part, degree=60 if discrete.domain.dim == 2 else 20)
                r = ufl.dot(step.u, nu) - as_ufl(law.gap, step.x, step.t)
                p = law.curve.ufl(r) - as_ufl(law.stress, step.x, step.t)
                shear += self._size * square(stress * nu - normal_stress * nu) * step.ds(part)
                pressure += self._size * (p + normal_stress) ** 2 * ds
            terms["eta4"] = [shear, pressure]
        self._terms = {name: [integral(form, self._mesh) for form in forms] for name, forms in terms.items()}

    def observe(self, level: Level, old: Level | None) -> None:
        self._stress.set(level)
        self._old_stress.set(old or level)
        for name, squares in self._terms.items():
            value = sum(np.sqrt(max(squared(), 0.0)) for squared in squares)
            if name == "eta1":
                self.add(name, level.row["step_size"] * value)
            else:
                self.keep_largest(name, value)


class FernandezSantamarina(_Published):
    """The dynamic paper's (3.4), (3.5) and (3.7)."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        super().__init__(discrete)
        state, step, dx = discrete.state, discrete.step, self._discrete.step.dx
        held = discrete.boundaries.displacement
        self._projection = L2Projection(discrete.discretisation, self._force, held.free, held.basis)
        residual = self._projection.field + self._divergence - step.rho * state.rate(step.v - step.v_old)
        self._cell_terms = per_cell(
            discrete.discretisation, lambda cell: self._h**2 * square(residual) * cell * dx
        )

        def facet_terms(cell: Expr) -> ufl.Form:  # |E|^(1/2) times the L2 norm of a constant jump
            return ufl.sqrt(self._jump) * 2 * ufl.avg(cell) * on_interior_facets(self._discretisation)

        self._facet_terms = per_cell(discrete.discretisation, facet_terms)
        u, w, gradient = state.increment, step.w, self._discretisation.gradient
        self._gram = AssembledForm((ufl.inner(u, w) + ufl.inner(gradient(u), gradient(w))) * dx, u)
        self._gram.update_matrix(discrete.discretisation.owned(u).copy())
        self._lead = np.zeros(self._gram.shape)  # of u_n over the integral of the interpolated velocity

    def observe(self, level: Level, old: Level | None) -> None:
        if old is None:
            return
        comm, k = self._discrete.comm, level.row["step_size"]
        self._stress.set(level)
        self._projection.solve(np.zeros_like(self._lead))
        indicators = np.sqrt(self._cell_terms().clip(0)) + self._facet_terms()
        self.add_in_squares("eta1", k * total(comm, indicators @ indicators))

        owned = self._discrete.discretisation.owned_nodes
        v_old = old.solution.nodal("velocity")[:owned]
        change = level.solution.nodal("velocity")[:owned] - v_old
        vectors = np.array([self._lead, k * v_old, k * change])
        products = np.tensordot(vectors, [self._gram.times(v) for v in vectors], axes=([1, 2], [1, 2]))
        gram = total(comm, products)
        self.add_in_squares("eta2", gram[2, 2] / (3 * k))
        s = np.linspace(0, 1, 401)
        weights = np.array([np.ones_like(s), 1 - s, 1 - s**2 / 2])  # u_n - u(t), at t = t_{n-1} + s k
        self.keep_largest("eta3", np.sqrt(np.einsum("is,ij,js->s", weights, gram, weights).max(initial=0.0)))
        self._lead += k * change / 2

    def save(self, saved: Saved) -> None:
        super().save(saved)
        saved.nodal["lead"] = self._lead

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self._lead = saved.nodal["lead"][: len(self._lead)].copy()

    def close(self) -> None:
        self._projection.close()
        self._gram.close()


PUBLISHED = {"fernandez": Fernandez, "fernandez_santamarina": FernandezSantamarina}
