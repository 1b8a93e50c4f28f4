"""What the surface laws do to the mechanics, frozen at one guess of the step's solution.

Two dependences would make a plain repetition diverge, so they are kept to first order, as in Newton's method:
a gap that grows with the pressure, as in wear, and friction that grows with the speed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.contact.sprung import SprungContact
from vhi.contact.variables import ContactState
from vhi.core.plain_data import plain_data
from vhi.laws.surface import Motion

_PROBE = 1e-6  # the relative step of a difference quotient; its error only slows the iteration
_ROUNDING = 1e-13


@plain_data
class Effects:
    """The results of the laws' methods of these names, at n points."""

    gap: np.ndarray
    pressure_factor: np.ndarray
    friction_factor: np.ndarray
    springs: np.ndarray  # (n, 2)


@plain_data
class FrozenLaws(Effects):
    """The gap is gap + compliance p, and the friction's factor is friction_factor + steepness |v_t|."""

    compliance: np.ndarray
    steepness: np.ndarray
    unit_friction: np.ndarray  # the size of the friction for a factor of 1, at the guess

    def sprung(self, plain: Contact, old_slip: np.ndarray) -> Contact:
        """From laws that have the gap and the factors already. `old_slip` is (n, dim - 1)."""
        preload = plain.preload.copy()
        preload[:, 1:] += self.springs[:, 1:] * (old_slip - plain.offset[:, 1:])
        shear = self.springs[:, 1] + self.steepness * self.unit_friction / plain.k
        return SprungContact(
            *(plain.points, plain.laws, plain.k, plain.offset, plain.weight, preload),
            *(self.compliance, self.springs[:, 0], shear),
        )

    def unpacked(self, solved: ContactState, laws: Contact) -> ContactState:
        """The solution for these `laws`, with the compliance taken back into the gap, and the pull apart."""
        position = solved.argument * laws.time_scales()
        anchor = np.c_[np.zeros(len(position)), laws.preload[:, 1:]]
        stretch = np.c_[position[:, 0].clip(None, 0), position[:, 1:]]
        stretch *= self.springs[:, [0] + [1] * (position.shape[1] - 1)]
        unbonded = solved.traction - anchor - stretch
        # An open point must show no traction at all.
        unbonded[np.abs(unbonded) <= _ROUNDING * (np.abs(anchor) + np.abs(stretch))] = 0.0
        worn = self.compliance * unbonded[:, 0]
        argument = solved.argument.copy()
        argument[:, 0] -= worn
        factor = self.friction_factor + self.steepness * np.linalg.norm(argument[:, 1:], axis=1)
        return ContactState(
            solved.traction, argument, solved.penetration - worn, solved.weight, unbonded, factor
        )

    def gap_at(self, motion: Motion) -> np.ndarray:
        """(n,)."""
        return self.gap + self.compliance * motion.pressure

    def tractions_at(
        self, motion: Motion, unit_pressure: np.ndarray, unit_friction: np.ndarray
    ) -> np.ndarray:
        """(4, n): the sizes of the pressure, the friction and the two pulls, given those for factors of 1."""
        rubbing = (
            self.friction_factor * unit_friction + self.steepness * self.unit_friction * motion.slip_speed
        )
        opening, slip = motion.penetration.clip(None, 0), np.linalg.norm(motion.slip, axis=1)
        return np.array([self.pressure_factor * unit_pressure, rubbing, *(self.springs.T * [opening, slip])])


def linearised(
    effects: Callable[[Motion], Effects],
    motion: Motion,
    unit_friction: np.ndarray,
    yields: np.ndarray | None,
    rubs: bool,
    least: tuple[float, float],
) -> FrozenLaws:
    """`yields` marks the points whose normal law can take a compliance; None if no law has a gap.

    `rubs` tells whether any has a friction factor. `least` are a pressure and a speed that are negligible,
    in their place at zero.
    """
    here, p, v = effects(motion), motion.pressure, motion.slip_speed
    compliance = np.zeros(len(p))
    if yields is not None:
        dp = _PROBE * np.abs(p) + least[0]
        compliance = yields * (effects(replace(motion, pressure=p + dp)).gap - here.gap).clip(0) / dp

    factor, steepness = here.friction_factor.clip(0), np.zeros(len(p))
    if rubs:
        # A law such as log(v) does all its rising at speeds that move nothing. Those count as rest.
        v = np.maximum(v, least[1])
        moving, faster = (effects(replace(motion, slip_speed=s)).friction_factor for s in (v, v + _PROBE * v))
        rises = (faster - moving > _ROUNDING * factor) & (moving >= factor) & (unit_friction > 0)
        factor = np.maximum(factor, moving)
        # The line must not pass below zero at rest.
        steepness = rises * np.minimum((faster - moving) / _PROBE, factor) / v
    return FrozenLaws(
        gap=here.gap - compliance * p,
        pressure_factor=here.pressure_factor.clip(0),
        friction_factor=(factor - steepness * v).clip(0),
        springs=here.springs.clip(0),
        compliance=compliance,
        steepness=steepness,
        unit_friction=unit_friction,
    )
