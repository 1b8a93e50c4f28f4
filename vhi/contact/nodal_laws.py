"""The contact laws of one step, at the nodes.

The position q of a point is its penetration and its slip over the step. Its traction p is what it
exerts on the foundation. They obey the laws exactly when q = resolvent(q + gamma p), for any gamma > 0.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Self

import numpy as np

from vhi.contact.points import Points, each_times
from vhi.core.plain_data import plain_data
from vhi.laws.curves import ZERO, Curve
from vhi.laws.friction import FrictionResponse
from vhi.laws.normal import NormalResponse

type Laws = Mapping[int, tuple[NormalResponse, FrictionResponse]]  # by boundary part


@plain_data
class Projection:
    """A trial (q, p) projected on the laws' graphs. Arrays have shape (n, dim)."""

    position: np.ndarray
    traction: np.ndarray
    mismatch: np.ndarray  # q - position
    slope: np.ndarray  # (n, dim, dim) the resolvent's derivative
    gamma: np.ndarray  # the resolvent's parameter


@plain_data
class Contact:
    """The laws of a step of size k at n points, with their data."""

    points: Points
    laws: Laws
    k: float
    offset: np.ndarray  # (n, dim) the position at zero increment
    weight: np.ndarray  # (n, 2) what multiplies the normal curve, and the friction bound
    preload: np.ndarray  # (n, dim) the part of the traction that is known beforehand

    @property
    def falls(self) -> bool:
        """Whether any law is nonmonotone."""
        return any(law.curve.fall for pair in self.laws.values() for law in pair)

    @property
    def coupled(self) -> bool:
        """Whether a friction bound depends on the pressure."""
        return any(friction.pressure_dependent for _, friction in self.laws.values())

    def with_rows(self, points: Points, rows: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The same laws at other points, whose rows of any array `rows` gives."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: rows(value) for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, points=points, **arrays)  # type: ignore[arg-type]

    def springs(self, q: np.ndarray) -> np.ndarray:
        """(n, dim): the stiffness of what acts beside the laws at the positions q, such as a bond."""
        return np.zeros_like(q)

    def per_point(self, rows: Mapping[int, tuple[float, float]]) -> np.ndarray:
        """A normal and a tangential number for each part, as an (n, dim) array."""
        table = np.zeros_like(self.offset)
        for part, (normal, tangential) in rows.items():
            table[self._rows_of(part)] = [normal] + [tangential] * (table.shape[1] - 1)
        return table

    def _rows_of(self, part: int) -> slice | np.ndarray:
        return slice(None) if len(self.laws) == 1 else np.flatnonzero(self.points.part == part)

    def acting(self) -> np.ndarray:
        """(n, dim): 1 in the components that have a law."""
        return self.per_point({part: (n.resists, f.resists) for part, (n, f) in self.laws.items()})

    def time_scales(self) -> np.ndarray:
        """What divides the position to give the curves' arguments: k where they take a velocity."""
        laws = self.laws.items()
        return self.per_point({part: (self.k if n.of_velocity else 1.0, self.k) for part, (n, _) in laws})

    def steepest_falls(self) -> np.ndarray:
        """(n, dim): the most by which the traction falls per unit of position."""
        falls = self.per_point({part: (n.curve.fall, f.curve.fall) for part, (n, f) in self.laws.items()})
        weight = np.abs(self.weight[:, [0] + [1] * (falls.shape[1] - 1)])
        return np.where(weight > 0, falls, 0.0) * weight / self.time_scales()

    def project(self, x: np.ndarray, p: np.ndarray, gamma: np.ndarray) -> Projection:
        """The projection of the increment x, of shape (nodes, dim), and the tractions p."""
        return self.project_position(self.points.local(x) + self.offset, p, gamma)

    def project_position(self, q: np.ndarray, p: np.ndarray, gamma: np.ndarray) -> Projection:
        """The projection of the positions q and the tractions p.

        With the trial s = q + gamma p, Signorini's and Coulomb's laws give r = min(s_n, 0), the pressure
        p_n = (s_n - r) / gamma_n, and the slip max(|s_t| - gamma_t mu p_n, 0) s_t / |s_t|. Other laws have
        their own curves in the same places.
        """
        trial = q + gamma * (p - self.preload)
        position, slope = trial.copy(), np.zeros((*q.shape, q.shape[1]))
        for part, (normal, friction) in self.laws.items():
            at = self._rows_of(part)
            s, g, weight, blocked = trial[at], gamma[at], self.weight[at], self.points.blocked[at]
            r, dr = self._normal_resolvent(normal, s[:, 0], q[at, 0], g[:, 0] * weight[:, 0], blocked[:, 0])
            position[at, 0], slope[at, 0, 0] = r, dr
            if not friction.resists:
                slope[at, 1:, 1:] = np.eye(q.shape[1] - 1)
                continue
            pressure = self.preload[at, 0] + (s[:, 0] - r) / g[:, 0]
            factor, dfactor = friction.pressure_factor(pressure)
            reach = g[:, 1] * weight[:, 1]  # gamma_t mu
            position[at, 1:], slope[at, 1:, 1:], slip_by_reach = self._friction_resolvent(
                friction.curve, s[:, 1:], q[at, 1:], reach * factor, blocked[:, 1]
            )
            # Coulomb's coupling: the slip's derivative in s_n, through the pressure in its bound.
            slope[at, 1:, 0] = slip_by_reach * (reach * dfactor * (1 - dr) / g[:, 0])[:, None]
        return Projection(position, self.preload + (trial - position) / gamma, q - position, slope, gamma)

    def with_all_digits(self, projection: Projection, p: np.ndarray) -> Projection:
        """The projection of the traction p, with the tractions of soft laws read off their curves.

        The resolvent gives a traction as the difference of two positions, over gamma. Under a stiff
        body that sinks or slides far, few of its digits are left.
        """
        position, gamma, traction = projection.position, projection.gamma, projection.traction.copy()
        argument, slope = position / self.time_scales(), projection.slope
        rounding = 1e-15 * (np.abs(position) / gamma + np.abs(traction))
        soft = np.zeros(position.shape, bool)
        for part, (normal, friction) in self.laws.items():
            at = np.flatnonzero(self.points.part == part)
            pressure = self.preload[at, 0] + self.weight[at, 0] * normal.curve.value(argument[at, 0])
            soft[at, 0] = (slope[at, 0, 0] > 0.5) & (np.abs(pressure - traction[at, 0]) <= rounding[at, 0])
            traction[at, 0] = np.where(soft[at, 0], pressure, traction[at, 0])
            bound = self.weight[at, 1] * friction.pressure_factor(traction[at, 0])[0]
            shear = self.preload[at, 1:] + bound[:, None] * _friction(friction.curve, argument[at, 1:])
            slides = np.trace(slope[at, 1:, 1:], axis1=1, axis2=2) > 0.5
            agrees = np.abs(shear - traction[at, 1:]).max(axis=1) <= rounding[at].sum(axis=1)
            soft[at, 1:] = (slides & agrees)[:, None]
            traction[at, 1:] = np.where(soft[at, 1:], shear, traction[at, 1:])
        mismatch = np.where(soft, gamma * (traction - p), projection.mismatch)
        return replace(projection, traction=traction, mismatch=mismatch)

    def _normal_resolvent(
        self, law: NormalResponse, s: np.ndarray, q: np.ndarray, reach: np.ndarray, blocked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The penetration for the trial s, and its derivative. `reach` is gamma times the weight."""
        scale = self.k if law.of_velocity else 1.0
        r, slope = law.curve.resolvent(s / scale, reach / scale)
        rigid = (r >= law.upper) | (r <= law.lower)
        r, slope = scale * np.minimum(np.maximum(r, law.lower), law.upper), np.where(rigid, 0.0, slope)
        if blocked.any():  # the displacement condition wins over the rigid bound, and takes its reaction
            pressure = law.curve.value(np.minimum(q[blocked] / scale, law.upper))
            r[blocked], slope[blocked] = s[blocked] - reach[blocked] * pressure, 1.0
        return r, slope

    def _friction_resolvent(
        self, curve: Curve, s: np.ndarray, q: np.ndarray, reach: np.ndarray, blocked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slip, and its derivatives with respect to the trial and to `reach`."""
        size, along = _polar(s)
        speed, radial = curve.resolvent(size / self.k, reach / self.k)
        slip, identity = self.k * speed, np.eye(s.shape[1])
        across = np.divide(slip, size, out=radial.copy(), where=size > 0)[:, None, None]
        slope = across * identity + (radial[:, None, None] - across) * along[:, :, None] * along[:, None, :]
        traction = np.divide(size - slip, reach, out=np.zeros_like(size), where=reach > 0)
        position = np.where(reach[:, None] > 0, slip[:, None] * along, s)
        slip_by_reach = -(radial * traction)[:, None] * along
        if blocked.any():
            unit = _friction(curve, q[blocked] / self.k)
            position[blocked], slip_by_reach[blocked] = s[blocked] - reach[blocked, None] * unit, -unit
            slope[blocked] = identity
        return position, slope, slip_by_reach

    def with_stabilised_slope(self, projection: Projection, p: np.ndarray) -> Projection:
        """The projection with a slope that keeps a slip in a plane from swinging round.

        Friction resists a turn of the slip d with the stiffness h (I - d d'). Putting the present traction
        for one d (Hüeber, Stadler and Wohlmuth, 2008) adds resistance along d until the two agree.
        """
        if p.shape[1] < 3:
            return projection
        slope, (_, d) = projection.slope.copy(), _polar(projection.position[:, 1:])
        along = np.vecdot(d, each_times(slope[:, 1:, 1:], d))
        across = np.trace(slope[:, 1:, 1:], axis1=1, axis2=2) - along
        turns = (along > across) & (across > 1e-8)  # a stiffer node hardly moves at all
        present, projected = ((each - self.preload)[turns, 1:] for each in (p, projection.traction))
        size = np.linalg.norm([present, projected], axis=2).max(axis=0)[:, None]
        dyad = (present / np.where(size > 0, size, 1.0))[:, :, None] * d[turns, None, :]
        hard, soft = 1 / across[turns, None, None], 1 / along[turns, None, None]
        slope[turns, 1:, 1:] = np.linalg.inv(hard * np.eye(2) - (hard - soft) * (dyad + dyad.mT) / 2)
        return replace(projection, slope=slope)

    def convexified(self, position: np.ndarray) -> "Contact":
        """The rising parts of the laws, with the falling parts frozen at this position."""
        laws, preload, argument = {}, self.preload.copy(), position / self.time_scales()
        for part, (normal, friction) in self.laws.items():
            at = self.points.part == part
            (pressing, softening), (rubbing, weakening) = normal.curve.split(), friction.curve.split()
            laws[part] = replace(normal, curve=pressing), replace(friction, curve=rubbing)
            preload[at, 0] += self.weight[at, 0] * (softening or ZERO).value(argument[at, 0])
            preload[at, 1:] += self.weight[at, 1:] * _friction(weakening or ZERO, argument[at, 1:])
        return replace(self, laws=laws, preload=preload)

    def decoupled(self, p: np.ndarray) -> "Contact":
        """Coulomb's law as Tresca's, with the bound frozen at this traction."""
        weight = self.weight.copy()
        for part, (_, friction) in self.laws.items():
            at = self.points.part == part
            weight[at, 1] *= friction.pressure_factor(p[at, 0])[0]
        laws = {
            part: (normal, replace(friction, wear=None)) for part, (normal, friction) in self.laws.items()
        }
        return replace(self, laws=laws, weight=weight)

    def set_valued_part(self, parts: set[int]) -> "Contact":
        """What is left when the weak form states the continuous part of these parts' laws."""
        laws = dict(self.laws)
        for part in parts:
            normal, friction = laws[part]
            laws[part] = (
                replace(normal, curve=normal.curve.jumps() or ZERO),
                replace(friction, curve=friction.curve.jumps() or ZERO, wear=None),
            )
        stated = np.isin(self.points.part, list(parts))[:, None]
        return replace(self, laws=laws, preload=np.where(stated, 0.0, self.preload))

    def stated_traction(self, parts: set[int], x: np.ndarray) -> np.ndarray:
        """The nodal values of that continuous part."""
        traction, argument = (
            np.zeros_like(self.offset),
            (self.points.local(x) + self.offset) / self.time_scales(),
        )
        for part in parts:
            at, (normal, friction) = self.points.part == part, self.laws[part]
            r, slip = argument[at, 0], argument[at, 1:]
            pressure = normal.curve.value(r) - (normal.curve.jumps() or ZERO).value(r)
            traction[at, 0] = self.preload[at, 0] + self.weight[at, 0] * pressure
            bound = self.weight[at, 1] * friction.pressure_factor(traction[at, 0])[0]
            unit = _friction(friction.curve, slip) - _friction(friction.curve.jumps() or ZERO, slip)
            traction[at, 1:] = bound[:, None] * unit
        return traction


def _polar(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = np.linalg.norm(vectors, axis=1)
    return size, vectors / np.where(size > 0, size, 1.0)[:, None]


def _friction(curve: Curve, velocity: np.ndarray) -> np.ndarray:
    speed, along = _polar(velocity)
    return curve.value(speed)[:, None] * along
