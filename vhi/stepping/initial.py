"""The state at t = 0."""

from contextlib import closing

import numpy as np
import ufl

from vhi.errors import InputError
from vhi.forms import set_cells
from vhi.parallel import collectively
from vhi.stepping.boundaries import Boundaries
from vhi.stepping.problem import Problem
from vhi.stepping.projection import Projection, cell_means
from vhi.stepping.regions import Regions
from vhi.stepping.sampling import require_finite, sampler
from vhi.stepping.state import State
from vhi.stepping.step import in_plane_strain
from vhi.stepping.weak_form import WeakForm
from vhi.values import as_ufl


def set_initial_state(
    problem: Problem, state: State, boundaries: Boundaries, regions: Regions, form: WeakForm
) -> None:
    """Fields that the case does not give are zero, so a displacement condition acts in the first step."""
    domain, initial, held = state.domain, problem.initial, boundaries.displacement
    x, state.t.value = ufl.SpatialCoordinate(domain.mesh), 0.0

    def held_at(t: float) -> np.ndarray:
        return held.impose(np.zeros(held.free.shape), t)

    for name, field in (("displacement", state.u_old), ("velocity", state.v_old)):
        if (value := getattr(initial, name)) is None:
            continue
        fixed, instant = held_at(0.0), 1e-4 * problem.time.end / problem.time.steps
        if name == "velocity":
            fixed = (4 * (held_at(instant) - fixed) - (held_at(2 * instant) - fixed)) / (2 * instant)
        with closing(Projection(state.vectors, as_ufl(value, x, state.t), held.free)) as projection:
            projection.solve(fixed)
            field.x.array[:] = projection.field.x.array
        if not domain.comm.allreduce(np.isfinite(field.x.array).all(), op=min):
            raise InputError(f"initial.{name}: is not finite everywhere in the body; correct the formula")

    if initial.stress is not None:
        stress = cell_means(state, as_ufl(initial.stress, x, state.t))
        with collectively(domain.comm):
            require_finite("initial.stress", stress, domain.points[domain.cell_nodes[:, 0]], 0.0)
        set_cells(form.variables["stress"].field, stress)
        if across := form.variables.get("stress/33"):  # as if that stress were elastic
            poisson = regions.piecewise("elasticity", lambda B: B.poisson if in_plane_strain(B) else 0.0)
            in_plane = ufl.tr(form.variables["stress"].field)
            set_cells(across.field, cell_means(state, poisson * in_plane * ufl.Identity(2)))

    if problem.damage:
        value, nodes = 1.0 if initial.damage is None else initial.damage, np.arange(domain.owned_nodes)
        z = boundaries.damage.impose(
            sampler("initial.damage", value, domain, nodes)(0.0)[:, None].copy(), 0.0
        )
        with collectively(domain.comm):
            if problem.damage.bounded and ((z < -1e-12) | (z > 1 + 1e-12)).any():
                raise InputError("initial.damage: must lie between 0 and 1 everywhere, boundary values too")
        state.set_damage(z)
        state.keep_damage()
