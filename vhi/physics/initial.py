"""The state at t = 0."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import ufl

from vhi.contact.variables import ContactState
from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.core.tensors import padded
from vhi.core.values import Expr, as_ufl
from vhi.fem.arrays import rows, set_cells
from vhi.fem.sampling import require_finite
from vhi.fem.state import State
from vhi.fem.variables import Location
from vhi.physics.damage import initial_damage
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
        with closing(
            L2Projection(discretisation, as_ufl(value, x, state.t), held.free, held.basis)
        ) as projection:
            projection.solve(fixed)
            variable.reset(rows(projection.field).copy())
        if not discretisation.comm.allreduce(np.isfinite(variable.old).all(), op=min):
            raise InputError(f"initial.{name}: is not finite everywhere in the body; correct the formula")

    if initial.stress is not None:
        stress = _at_points("initial.stress", as_ufl(initial.stress, x, state.t), state)
        _set_stress(stress, state, discrete.regions, discrete.form.terms)
    for name, value in initial.variables.items():
        _set_variable(name, as_ufl(value, x, state.t), state)

    if problem.damage and state.damage:
        z = initial_damage(problem.damage, initial.damage, boundaries.damage, discretisation)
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


def _at_points(key: str, value: Expr, state: State) -> np.ndarray:
    values = quadrature_means(state.discretisation, value)
    with collectively(state.discretisation.comm):
        require_finite(key, values, state.discretisation.quadrature_points, 0.0)
    return values


def _set_variable(name: str, value: Expr, state: State) -> None:
    """A 2 x 2 value serves a 3 x 3 variable, whose component 33 is then zero."""
    key, variables = f"initial.variables.{name}", state.variables.at(Location.QUADRATURE)
    known = [name for name, variable in variables.items() if variable.reported]
    if name not in known:
        has = f"its variables are {', '.join(known)}" if known else "it has none, so remove the key"
        raise InputError(f"{key}: the model has no such internal variable; {has}")
    shape = variables[name].old.shape[1:]
    if value.ufl_shape == (2, 2) and shape == (3, 3):
        value = padded(value)
    if value.ufl_shape != shape:
        wanted = f"{' x '.join(map(str, shape))} components" if shape else "one value"
        raise InputError(f"{key}: needs {wanted}, as the variable has")
    variables[name].reset(_at_points(key, value, state))


def _set_stress(stress: np.ndarray, state: State, regions: Regions, terms: Terms) -> None:
    """From its (points, dim, dim) values. In plane strain, s33 is that of an elastic stress."""
    shape, variable = stress.shape[1:], terms.variables.get("stress")
    if variable is None or variable.field.ufl_shape not in (shape, (3, 3)):
        raise InputError(
            'initial.stress: the model must read it as the tensor s.old("stress"), or not accept it'
        )
    if shape == (3, 3):
        variable.variable.reset(stress)
        return
    given = state.discretisation.quadrature_field(shape)
    set_cells(given, stress)
    s33 = regions.piecewise("elasticity", lambda B: B.poisson if in_plane_strain(B) else 0.0) * ufl.tr(given)
    if variable.field.ufl_shape != shape:
        stress = quadrature_means(state.discretisation, padded(given, s33))
    variable.variable.reset(stress)
    if isinstance(twin := terms.twins.get(variable), InternalVariable):
        twin.variable.reset(quadrature_means(state.discretisation, s33 * ufl.Identity(2)))
