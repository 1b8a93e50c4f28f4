"""The friction bound at the contact points, and the work that friction dissipates there."""

import numpy as np
from dolfinx import fem

from vhi.core.errors import InputError
from vhi.core.parallel import total
from vhi.fem.forms import compile_form, rows
from vhi.fem.sampling import sampler
from vhi.problem.problem import Fields
from vhi.stepping.stepper import ContactState, Stepper


class FrictionBounds:
    """What multiplies the friction curve at each point: Tresca's bound, or Coulomb's from the pressure."""

    def __init__(self, stepper: Stepper) -> None:
        foundation = stepper.foundation
        self._parts = []
        for part, (_, law) in foundation.laws.items():
            if law.resists:
                at = np.flatnonzero(foundation.points.part == part)
                key = f"{stepper.problem.boundaries[part].part.key}.friction.bound"
                bound = sampler(key, law.bound, stepper.domain, foundation.surface.node[at])
                self._parts.append((at, law, bound))
        self.has_friction = bool(self._parts)  # the same on every rank

    def __call__(self, pressure: np.ndarray, t: float) -> np.ndarray:
        bounds = np.zeros(len(pressure))
        for at, law, bound in self._parts:
            bounds[at] = bound(t) * law.pressure_factor(pressure[at])[0]
        return bounds


class FrictionWork:
    """The distance slid times the size of the traction, with the bound averaged over the step.

    A node slides only while its traction is on the bound. So it is the bound that the trapezoid rule must
    average: the traction itself starts from zero under Tresca's law, and changes sign when the slip turns.
    """

    def __init__(self, stepper: Stepper, bounds: FrictionBounds) -> None:
        self._stepper, self._bounds = stepper, bounds
        coulomb = any(law.wear is not None for _, law in stepper.foundation.laws.values())
        # With inertia the new traction is the step's impulse, and any other would create energy in an impact.
        self._averages = not stepper.problem.material.density
        # A load that acts from t = 0 on presses at once, though only a solve at t = 0 would show it.
        unsolved_start = not stepper.problem.model.starts_in_equilibrium
        self._pressure_jumps = coulomb and self._averages and unsolved_start and _starts_loaded(stepper)

    def at_start(self) -> np.ndarray:
        """Per area, at each point: the work of reaching the equilibrium at t = 0 by a load that grows."""
        stepper, contact = self._stepper, self._stepper.contact
        if not stepper.solved:
            return np.zeros(len(contact.traction))
        # No time has passed, so an obstacle has not moved, whatever its velocity.
        moved = stepper.foundation.points.local(rows(stepper.state.u_old))[:, 1:]
        speed, along = _slip(contact)
        distance = np.vecdot(moved, along).clip(0)
        unloaded = self._bounds(np.zeros(len(distance)), 0.0)
        fall = unloaded - self._bounds(contact.traction[:, 0], 0.0)
        return distance * self._mean_traction(speed, along, fall)

    def of_step(self) -> np.ndarray:
        """Per area, at each point: the work of the step just solved. It is never negative."""
        stepper, state = self._stepper, self._stepper.state
        if not self._bounds.has_friction:
            return np.zeros(len(stepper.foundation.points))
        speed, along = _slip(stepper.contact)
        fall = np.zeros(len(speed))
        if self._averages:
            pressure, old_pressure = stepper.contact.traction[:, 0], stepper.old_contact.traction[:, 0]
            if self._pressure_jumps and state.time == 0:
                old_pressure = pressure
            fall = self._bounds(old_pressure, state.time) - self._bounds(pressure, float(state.t.value))
        return float(state.k.value) * speed * self._mean_traction(speed, along, fall)

    def _mean_traction(self, speed: np.ndarray, along: np.ndarray, fall: np.ndarray) -> np.ndarray:
        """Along the slip, where the bound has fallen by this much on the way to the new state."""
        foundation, contact = self._stepper.foundation, self._stepper.contact
        traction = np.vecdot(contact.traction[:, 1:], along)
        for part, (_, law) in foundation.laws.items():
            if (at := (foundation.points.part == part) & (fall != 0)).any():
                traction[at] += fall[at] / 2 * law.curve.value(speed[at])
        return np.maximum(traction, 0)


def _slip(contact: ContactState) -> tuple[np.ndarray, np.ndarray]:
    """Its speed, (n,), and its direction, (n, dim - 1), which is zero at rest."""
    velocity = contact.argument[:, 1:]
    speed = np.sqrt(np.vecdot(velocity, velocity))
    return speed, velocity / np.where(speed > 0, speed, 1.0)[:, None]


def _starts_loaded(stepper: Stepper) -> bool:
    """Whether a load, a displacement or an initial field is other than zero at t = 0. It is collective."""
    initial, state, held = stepper.problem.initial, stepper.state, stepper.boundaries.displacement
    if initial != Fields(damage=initial.damage):
        return True
    try:
        loaded = held.impose(np.zeros(held.free.shape), 0.0).any()
    except InputError:  # the formula has no value at t = 0, where this model does not need one
        return True
    # With this sign it is the form that the solver has compiled.
    if not (loads := -stepper.step.loads()).empty():
        present = float(state.t.value)
        state.t.value = 0.0
        loaded |= fem.assemble_vector(compile_form(loads, stepper.domain.mesh)).array.any()
        state.t.value = present
    return total(stepper.comm, int(loaded)) > 0
