"""The state at t = 0."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import ufl

from vhi.contact.variables import ContactState
from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.core.tensors import padded
from vhi.core.values import as_ufl
from vhi.fem.arrays import rows, set_cells
from vhi.fem.sampling import require_finite, sampler
from vhi.fem.state import State
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.local_terms import InternalVariable
from vhi.physics.out_of_plane import in_plane_strain
from vhi.physics.projection import L2Projection, quadrature_means
from vhi.physics.regions import Regions
from vhi.physics.terms import Terms


def set_initial_state(discrete: DiscreteProblem) -> None:
    """Fields that the case does not give are zero, so a displacement condition acts in the first step."""
    problem, state, discretisation = discrete.problem, discrete.state, discrete.discretisation
    initial, boundaries, held = problem.initial, discrete.boundaries, discrete.boundaries.displacement
    x = ufl.SpatialCoordinate(discretisation.mesh)
    state.t.value = 0.0

    def held_at(t: float) -> np.ndarray:
        return held.impose(np.zeros(held.free.shape), t)

    for variable in (state.displacement, state.velocity):
        name = variable.name
        if (value := getattr(initial, name)) is None:
            continue
        fixed, instant = held_at(0.0), 1e-4 * problem.time.end / problem.time.steps
        if name == "velocity":
            fixed = (4 * (held_at(instant) - fixed) - (held_at(2 * instant) - fixed)) / (2 * instant)
        with closing(L2Projection(discretisation, as_ufl(value, x, state.t), held.free)) as projection:
            projection.solve(fixed)
            variable.reset(rows(projection.field).copy())
        if not discretisation.comm.allreduce(np.isfinite(variable.old).all(), op=min):
            raise InputError(f"initial.{name}: is not finite everywhere in the body; correct the formula")

    if initial.stress is not None:
        stress = quadrature_means(state.discretisation, as_ufl(initial.stress, x, state.t))
        with collectively(discretisation.comm):
            require_finite(
                "initial.stress", stress, discretisation.points[discretisation.cell_nodes[:, 0]], 0.0
            )
        _set_stress(stress, state, discrete.regions, discrete.form.terms)

    if problem.damage and state.damage:
        value, nodes = (
            1.0 if initial.damage is None else initial.damage,
            np.arange(discretisation.owned_nodes),
        )
        z = boundaries.damage.impose(
            sampler("initial.damage", value, discretisation, nodes)(0.0)[:, None].copy(), 0.0
        )
        with collectively(discretisation.comm):
            if problem.damage.bounded and ((z < -1e-12) | (z > 1 + 1e-12)).any():
                raise InputError("initial.damage: must lie between 0 and 1 everywhere, boundary values too")
        state.damage.set_owned(z)
        state.damage.set_old(state.damage.new)


def initial_contact(discrete: DiscreteProblem, k: float) -> tuple[ContactState, ContactState]:
    """The contact variables of the initial displacement: with no traction, and with the laws' pressure."""
    laws = discrete.contact_laws(0.0, k, lag=False)
    pressure = laws.stated_traction(set(laws.laws), np.zeros(discrete.boundaries.displacement.free.shape))
    pressure[:, 1:] = 0
    penetration = laws.offset[:, 0]
    argument = np.zeros_like(laws.offset)
    argument[:, 0] = np.where(laws.time_scales()[:, 0] == 1, penetration, 0.0)
    at_rest = ContactState(np.zeros_like(pressure), argument, penetration, laws.weight[:, 0])
    return at_rest, replace(at_rest, traction=pressure)


def _set_stress(stress: np.ndarray, state: State, regions: Regions, terms: Terms) -> None:
    """From its (points, dim, dim) values. In plane strain, s33 is that of an elastic stress."""
    shape, variable = stress.shape[1:], terms.variables.get("stress")
    if variable is None or variable.field.ufl_shape not in (shape, (3, 3)):
        raise InputError(
            'initial.stress: the model must read it as the tensor s.old("stress"), or not accept it'
        )
    given = state.discretisation.quadrature_field(shape)
    set_cells(given, stress)
    s33 = regions.piecewise("elasticity", lambda B: B.poisson if in_plane_strain(B) else 0.0) * ufl.tr(given)
    if variable.field.ufl_shape != shape:
        stress = quadrature_means(state.discretisation, padded(given, s33))
    variable.variable.reset(stress)
    if isinstance(twin := terms.twins.get(variable), InternalVariable):
        twin.variable.reset(quadrature_means(state.discretisation, s33 * ufl.Identity(2)))
