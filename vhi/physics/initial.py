"""The state at t = 0."""

from contextlib import closing

import numpy as np
import ufl

from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.core.tensors import padded
from vhi.core.values import as_ufl
from vhi.fem.boundaries import Boundaries
from vhi.fem.forms import set_cells
from vhi.fem.sampling import require_finite, sampler
from vhi.fem.state import State
from vhi.physics.out_of_plane import in_plane_strain
from vhi.physics.projection import Projection, cell_means
from vhi.physics.regions import Regions
from vhi.physics.terms import Terms
from vhi.physics.weak_form import WeakForm
from vhi.problem.problem import Problem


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
        _set_stress(stress, state, regions, form.terms)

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


def _set_stress(stress: np.ndarray, state: State, regions: Regions, terms: Terms) -> None:
    """From its (cells, dim, dim) values. In plane strain, s33 is that of an elastic stress."""
    shape, variable = stress.shape[1:], terms.variables.get("stress")
    if variable is None or variable.field.ufl_shape not in (shape, (3, 3)):
        raise InputError(
            'initial.stress: the model must read it as the tensor s.old("stress"), or not accept it'
        )
    given = state.cell_field(shape)
    set_cells(given, stress)
    s33 = regions.piecewise("elasticity", lambda B: B.poisson if in_plane_strain(B) else 0.0) * ufl.tr(given)
    if variable.field.ufl_shape != shape:
        stress = cell_means(state, padded(given, s33))
    set_cells(variable.field, stress)
    if twin := terms.twins.get(variable):
        set_cells(twin.field, cell_means(state, s33 * ufl.Identity(2)))
