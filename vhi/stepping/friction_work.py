"""The friction bound at the contact points, and the work that friction dissipates there."""

import numpy as np
from dolfinx import fem

from vhi.contact.variables import ContactState
from vhi.core.errors import InputError
from vhi.core.parallel import total
from vhi.fem.forms import compile_form
from vhi.fem.sampling import sampler
from vhi.laws.friction import bound_key
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import load_form
from vhi.problem.problem import Fields
from vhi.stepping.solution import Solution


class FrictionBounds:
    """What multiplies the friction curve at each point: Tresca's bound, or Coulomb's from the pressure."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        foundation = discrete.foundation
        self._parts = []
        for part, (_, law) in foundation.laws.items():
            if law.resists:
                at = np.flatnonzero(foundation.points.part == part)
                entry = discrete.problem.boundaries[part]
                key = f"{entry.part.key}.friction.{bound_key(entry.friction)}"
                bound = sampler(key, law.bound, discrete.discretisation, foundation.surface.node[at])
                self._parts.append((at, law, bound))
        self.has_friction = bool(self._parts)  # the same on every rank

    def __call__(self, pressure: np.ndarray, t: float, factor: np.ndarray | None = None) -> np.ndarray:
        """`factor` is that of the surface laws."""
        bounds = np.zeros(len(pressure))
        for at, law, bound in self._parts:
            bounds[at] = bound(t) * law.pressure_factor(pressure[at])[0]
        return bounds if factor is None else factor * bounds


class FrictionWork:
    """The distance slid times the size of the traction, with the bound averaged over the step.

    A node slides only while its traction is on the bound. So it is the bound that the trapezoid rule must
    average: the traction itself starts from zero under Tresca's law, and changes sign when the slip turns.
    """

    def __init__(self, discrete: DiscreteProblem, bounds: FrictionBounds) -> None:
        self._discrete = discrete
        self._bounds = bounds
        coulomb = any(law.pressure_dependent for _, law in discrete.foundation.laws.values())
        # With inertia the new traction is the step's impulse, and any other would create energy in an impact.
        # At order 2 the weights of the stages do the averaging.
        self._averages = not discrete.problem.material.density and discrete.problem.time.order == 1
        # A load that acts from t = 0 on presses at once, though only a solve at t = 0 would show it.
        unsolved_start = not discrete.problem.model.starts_in_equilibrium
        self._pressure_jumps = coulomb and self._averages and unsolved_start and _starts_loaded(discrete)

    def at_start(self, solution: Solution) -> np.ndarray:
        """Per area, at each point: the work of reaching the equilibrium at t = 0 by a load that grows."""
        discrete, contact = self._discrete, solution.contact
        if not solution.balance:
            return np.zeros(len(contact.traction))
        # No time has passed, so an obstacle has not moved, whatever its velocity.
        moved = discrete.foundation.interfaces.relative(solution.nodal("displacement"))[:, 1:]
        _, along = _slip(contact)
        distance = np.vecdot(moved, along).clip(0)
        unloaded = self._bounds(np.zeros(len(distance)), 0.0, contact.friction_factor)
        fall = unloaded - self._bounds(contact.law_traction[:, 0], 0.0, contact.friction_factor)
        return distance * self._mean_traction(contact, fall)

    def of_step(self, old: Solution, new: Solution) -> np.ndarray:
        """Per area, at each point: the work of the step between these levels. It is never negative."""
        works = [
            stage.step_size * self.power(old.contact, old.time, stage.contact, stage.time)
            for stage in new.stages or [new]
        ]
        return sum(works[1:], works[0])

    def power(self, old: ContactState, old_time: float, new: ContactState, time: float) -> np.ndarray:
        """Per area, at each point: the work of a stage between these states, over its length."""
        if not self._bounds.has_friction:
            return np.zeros(len(self._discrete.foundation.points))
        speed, _ = _slip(new)
        fall = np.zeros(len(speed))
        if self._averages:
            pressure, old_pressure = new.law_traction[:, 0], old.law_traction[:, 0]
            if self._pressure_jumps and old_time == 0:
                old_pressure = pressure
            factor = new.friction_factor
            fall = self._bounds(old_pressure, old_time, factor) - self._bounds(pressure, time, factor)
        return speed * self._mean_traction(new, fall)

    def _mean_traction(self, contact: ContactState, fall: np.ndarray) -> np.ndarray:
        """Along the slip, where the bound has fallen by this much on the way to the new state."""
        foundation = self._discrete.foundation
        speed, along = _slip(contact)
        traction = np.vecdot(contact.law_traction[:, 1:], along)
        for part, (_, law) in foundation.laws.items():
            if (at := (foundation.points.part == part) & (fall != 0)).any():
                traction[at] += fall[at] / 2 * law.curve.value(speed[at])
        return np.maximum(traction, 0)


def _slip(contact: ContactState) -> tuple[np.ndarray, np.ndarray]:
    """Its speed, (n,), and its direction, (n, dim - 1), which is zero at rest."""
    velocity = contact.argument[:, 1:]
    speed = np.sqrt(np.vecdot(velocity, velocity))
    return speed, velocity / np.where(speed > 0, speed, 1.0)[:, None]


def _starts_loaded(discrete: DiscreteProblem) -> bool:
    """Whether a load, a displacement or an initial field is other than zero at t = 0. It is collective."""
    initial, held = discrete.problem.initial, discrete.boundaries.displacement
    if initial != Fields(damage=initial.damage):
        return True
    try:
        loaded = held.impose(np.zeros(held.free.shape), 0.0).any()
    except InputError:  # the formula has no value at t = 0, where this model does not need one
        return True
    # With this sign it is the form that the solver has compiled.
    at_zero = fem.Constant(discrete.domain.mesh, 0.0)
    loads = -load_form(
        discrete.problem, discrete.boundaries, discrete.discretisation, at_zero, discrete.step.w
    )
    if not loads.empty():
        loaded |= fem.assemble_vector(compile_form(loads, discrete.domain.mesh)).array.any()
    return total(discrete.comm, int(loaded)) > 0
