"""Whether friction that depends on the slip falls too steeply for a step to have one solution."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import InputError, NotConverged
from vhi.core.parallel import largest
from vhi.laws.curves import ZERO, Polyline
from vhi.laws.friction import FrictionResponse
from vhi.laws.surface import Motion
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.friction_work import FrictionBounds
from vhi.stepping.stepper import Stepper

_UNIT_FALL = FrictionResponse(Polyline([(0, 0)], last_slope=-1.0))
_SLIPS = np.r_[0.0, np.geomspace(1e-13, 10, 281)]  # in one step, over the body's diameter: 20 a decade
_SHARES = (0.25, 0.5, 0.75, 1.0)  # of the run: the times at which the pressure is estimated


def falling_friction(stepper: Stepper, k: float) -> list[str]:
    """A warning if, in a step of size k, the friction can fall faster with the slip than the body resists it.

    That is `step_ratio`, for the steepest fall of the surface laws' friction. It needs the pressure, which
    is estimated by single long steps from t = 0.
    """
    discrete = stepper.discrete
    if not discrete.surface_laws.define("friction_factor"):
        return []
    pressure = _largest_pressures(stepper, k)
    prepared = stepper.prepare(k)
    k = prepared.k  # that of a stage
    falls = _steepest_falls(discrete, pressure, k)
    laws = {part: (replace(normal, curve=ZERO), _UNIT_FALL) for part, (normal, _) in prepared.laws.items()}
    weight = np.c_[np.ones(len(falls)), k * falls]
    falling = Contact(prepared.points, laws, k, prepared.offset, weight, 0 * prepared.preload)
    if (
        not largest(discrete.comm, falls)
        or (ratio := stepper.mechanics.precise_step_ratio(falling, 1e-3)) < 1
    ):
        return []
    parts = [part for part in laws if largest(discrete.comm, falls[prepared.points.part == part])]
    keys = " and ".join(f"{discrete.problem.boundaries[part].part.key}.friction" for part in parts)
    cause = (
        f"about {ratio:.2g} times as fast as the body resists it"
        if ratio < np.inf
        else "and no clamp resists it"
    )
    return [
        f"{keys}: the solution may not be unique: the friction falls with the slip, {cause}."
        " The run follows the branch that continues from the last step, and the slip may jump"
    ]


def _largest_pressures(stepper: Stepper, k: float) -> np.ndarray:
    """(points,)."""
    discrete = stepper.discrete
    pressure = np.zeros(len(discrete.foundation.points))
    for t in (k, *(share * discrete.problem.time.end for share in _SHARES)):
        with suppress(NotConverged):
            stepper.attempt(t)
            pressure = np.maximum(pressure, np.abs(stepper.latest.contact.law_traction[:, 0]))
    stepper.latest = stepper.accepted
    stepper.accept()
    return pressure


def _steepest_falls(discrete: DiscreteProblem, pressure: np.ndarray, k: float) -> np.ndarray:
    """(points,): of the friction, per distance slid in one step from the initial state."""
    laws, zero = discrete.surface_laws, np.zeros(len(pressure))
    at_rest = Motion(pressure, zero, np.zeros((len(zero), discrete.domain.dim - 1)), zero, zero, zero + 1)
    slips = discrete.domain.diameter * _SLIPS
    factors = np.zeros((len(slips), len(zero)))
    for row, slip in enumerate(slips):
        try:
            states = laws.states(replace(at_rest, slip_speed=zero + slip / k), k, k)
            factors[row:] = laws.effects(states).friction_factor.clip(0)
        except InputError:  # the formula has no value at a speed that the run may never reach
            continue
    changes = -np.diff(factors, axis=0)
    falls = np.where(changes > 1e-14 * factors[1:], changes, 0.0) / np.diff(slips)[:, None]
    return falls.max(axis=0) * FrictionBounds(discrete)(pressure, discrete.problem.time.end)
