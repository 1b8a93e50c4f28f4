"""The normal and the friction law of one boundary part, rounded by barriers and linearised together."""

from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.contact.points import each_times
from vhi.core.plain_data import plain_data
from vhi.laws.curves import Curve
from vhi.laws.friction import FrictionResponse
from vhi.solvers.nonsmooth.barriers import Cone, ConeChange, Ramps, RampsChange, rising_pieces

# A bilateral constraint is a spring this much stiffer than its node, whose traction is carried on.
_BILATERAL_STIFFNESS = 1e8
# Friction that builds up within this share of the positions expected, as a regularised law does, is taken to
# jump. That is close enough for a start, and the cone then has a bound from the first iteration on.
_SHORT_SLIP = 0.3


@plain_data
class Change:
    """A step of the unknowns of `RoundedLaws`."""

    pressure: np.ndarray
    normal: RampsChange
    curve: RampsChange
    cone: ConeChange | None

    def times(self, factor: float) -> "Change":
        cone = self.cone and ConeChange(factor * self.cone.z, factor * self.cone.s)
        return Change(factor * self.pressure, self.normal.times(factor), self.curve.times(factor), cone)


@plain_data
class RoundedLaws:
    """The laws at the n points `at`, with the state of their barriers.

    The pressure is the weighted sum of the `normal` ramps, a rigid limit among them. The friction bound is
    its weight times its factor of the pressure times (`at_rest` + the sum of the `curve` ramps), whose
    argument is the cone's distance.
    """

    at: np.ndarray  # (n,)
    preload: np.ndarray  # (n, dim)
    pressure: np.ndarray  # (n,) without the preload
    normal: Ramps
    normal_weight: np.ndarray  # (n, pieces)
    bilateral: np.ndarray  # (n,) the spring that stands for a bilateral constraint, or 0
    friction: FrictionResponse
    friction_weight: np.ndarray  # (n,)
    pressure_blur: np.ndarray  # (n,) what rounds the kink of |p|, where the pressure can change its sign
    at_rest: float
    curve: Ramps
    cone: Cone | None

    @classmethod
    def centred(
        cls, contact: Contact, part: int, compliance: np.ndarray, length: float, traction: float
    ) -> "RoundedLaws":
        """Well inside all bounds, for positions up to `length` and tractions up to `traction`."""
        law, friction = contact.laws[part]
        at = np.flatnonzero(contact.points.part == part)
        moves = ~contact.points.blocked[at, 0]
        pieces = _over_step(law.curve, contact.k if law.of_velocity else 1.0, length, traction)
        weight = np.tile(contact.weight[at, :1], len(pieces))
        if law.lower < law.upper < np.inf:  # a displacement condition wins over the limit
            pieces = np.r_[pieces[pieces[:, 0] < law.upper], [[law.upper, 0.0, np.inf]]]
            weight = np.c_[weight[:, : len(pieces) - 1], moves]
        normal = Ramps.centred(pieces, len(at), length, traction)
        bilateral = np.where(moves & (law.lower == law.upper), _BILATERAL_STIFFNESS / compliance[at], 0.0)
        pressure = np.vecdot(weight, normal.y)

        typical = float(friction.bound) if isinstance(friction.bound, float | int) else 1.0
        value = 1.0 if friction.pressure_dependent else traction / (typical or 1.0)
        pieces = _over_step(friction.curve, contact.k, length, value)
        jumps_at_rest = (pieces[:, 0] == 0) & (pieces[:, 1] * pieces[:, 2] < _SHORT_SLIP * length)
        curve = Ramps.centred(pieces[~jumps_at_rest], len(at), length, value)
        laws = cls(
            at=at,
            preload=contact.preload[at],
            pressure=pressure,
            normal=normal,
            normal_weight=weight,
            bilateral=bilateral,
            friction=friction,
            friction_weight=contact.weight[at, 1],
            pressure_blur=np.where((contact.preload[at, 0] < 0) | (pressure <= 0), traction, 0.0),
            at_rest=float(pieces[jumps_at_rest, 2].sum()),
            curve=curve,
            cone=None,
        )
        if not friction.resists:
            return laws
        bound = laws._bound()[0]
        bound = np.where(bound > 0, bound, traction)
        return replace(laws, cone=Cone.centred(bound, length * traction, contact.offset.shape[1]))

    def traction(self) -> np.ndarray:
        """(n, dim)."""
        traction = self.preload.copy()
        traction[:, 0] += self.pressure
        if self.cone:
            traction[:, 1:] += self.cone.z[:, 1:]
        return traction

    def _bound(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The friction bound, and its derivatives by the pressure and by the curve's value."""
        pressure = self.preload[:, 0] + self.pressure
        size = np.hypot(pressure, self.pressure_blur)
        factor, dfactor = self.friction.pressure_factor(size)
        dfactor = dfactor * pressure / size
        value = self.at_rest + self.curve.y.sum(axis=1)
        weight = self.friction_weight
        return weight * factor * value, weight * dfactor * value, weight * factor

    def tangent(self) -> np.ndarray:
        """(n, dim, dim): the derivative of the traction by the position."""
        tangent = np.zeros((*self.preload.shape, self.preload.shape[1]))
        tangent[:, 0, 0] = np.vecdot(self.normal_weight, self.normal.tangent()) + self.bilateral
        if self.cone:
            square, stiffness = self._cone_tangent()
            along = square[:, 1:, 0] / stiffness[:, None]
            tangent[:, 1:, 1:] = square[:, 1:, 1:] - along[:, :, None] * square[:, None, 0, 1:]
            tangent[:, 1:, 0] = along * (self._bound()[1] * tangent[:, 0, 0])[:, None]
        return tangent

    def _cone_tangent(self) -> tuple[np.ndarray, np.ndarray]:
        """W^2, and the rate at which a growing distance closes the gap between z[0] and the bound."""
        assert self.cone is not None
        scaling = self.cone.scaling()
        square = scaling @ scaling
        return square, square[:, 0, 0] + self._bound()[2] * self.curve.tangent().sum(axis=1)

    def change(self, q: np.ndarray, level: float, predicted: Change | None) -> Change:
        """The step that goes with the new positions q, of shape (n, dim)."""
        normal = self.normal.change(q[:, 0], level, predicted.normal if predicted else None)
        pressure = np.vecdot(self.normal_weight, normal.y) + self.bilateral * q[:, 0]
        curve_predicted = predicted.curve if predicted else None
        if self.cone is None:
            return Change(pressure, normal, self.curve.change(0 * pressure, level, curve_predicted), None)
        z, s = self.cone.z, self.cone.s
        bound, by_pressure, by_value = self._bound()
        value = self.curve.offset(s[:, 0], level, curve_predicted).sum(axis=1)
        square, stiffness = self._cone_tangent()
        ds = np.c_[np.zeros(len(q)), -q[:, 1:] - s[:, 1:]]
        dz = self.cone.offset(level, predicted.cone if predicted else None) - each_times(square, ds)
        # The distance changes until z[0] is the new bound.
        ds[:, 0] = (z[:, 0] + dz[:, 0] - bound - by_pressure * pressure - by_value * value) / stiffness
        dz -= square[:, :, 0] * ds[:, :1]
        curve = self.curve.change(s[:, 0] + ds[:, 0], level, curve_predicted)
        return Change(pressure, normal, curve, ConeChange(dz, ds))

    def traction_change(self, change: Change) -> np.ndarray:
        """(n, dim)."""
        friction = change.cone.z[:, 1:] if change.cone else np.zeros_like(self.preload[:, 1:])
        return np.c_[change.pressure, friction]

    def room(self, change: Change) -> float:
        """The share of the step at which some pair reaches its bound."""
        room = self.normal.room(change.normal)
        if self.cone and change.cone:
            room = min(room, self.curve.room(change.curve), self.cone.room(change.cone))
        return room

    def moved(self, change: Change, share: float) -> "RoundedLaws":
        laws = replace(
            self,
            pressure=self.pressure + share * change.pressure,
            normal=self.normal.moved(change.normal, share),
        )
        if self.cone and change.cone:
            curve = self.curve.moved(change.curve, share)
            cone = self.cone.moved(change.cone, share)
            blur = self.pressure_blur * np.sqrt(np.clip(cone.levels() / self.cone.levels(), 0.01, 1))
            return replace(laws, curve=curve, cone=cone, pressure_blur=blur)
        return laws

    def levels(self) -> np.ndarray:
        """Each pair's product over its first one."""
        friction = [self.curve.levels(), self.cone.levels()] if self.cone else []
        return np.concatenate([self.normal.levels(), *friction])


def _over_step(curve: Curve, time_scale: float, length: float, value: float) -> np.ndarray:
    """The pieces of a curve whose argument is the position over `time_scale`."""
    return rising_pieces(curve, length / time_scale, value) * [time_scale, time_scale, 1.0]
