"""The contact laws as the interior-point method sees them: every kink rounded by a barrier.

A kink is a pair of positive numbers whose product must vanish, such as a gap and a pressure. The method
keeps each product near `level` times its first value, and lets `level` fall from 1 towards 0. Relative
products have no units, so pairs of any kind share one level.

Both classes answer the same questions. `tangent` and `offset` give the linearised law, `change` the step of
their own unknowns that goes with a step of the body, `room` how much of it keeps them inside, and `moved`
the state after it.
"""

from dataclasses import replace

import numpy as np

from vhi.contact.points import each_times
from vhi.core.plain_data import plain_data
from vhi.laws.curves import Curve, Polyline


@plain_data
class RampsChange:
    """A step of the unknowns of `Ramps`, each (n, pieces)."""

    y: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def times(self, factor: float) -> "RampsChange":
        return RampsChange(factor * self.y, factor * self.below, factor * self.above)


@plain_data
class Ramps:
    """A rising polyline at n points, as a sum of pieces y = clip((r - start) / compliance, 0, height).

    For each piece, r = start + compliance y - below + above, where `below` pairs with y, and `above` with
    height - y. A jump has no compliance. The last piece may have no top, and then `above` stays zero.
    """

    start: np.ndarray  # (pieces,)
    compliance: np.ndarray  # (pieces,)
    height: np.ndarray  # (pieces,)
    y: np.ndarray  # (n, pieces)
    below: np.ndarray  # (n, pieces)
    above: np.ndarray  # (n, pieces)
    first_product: np.ndarray  # (pieces,)

    @classmethod
    def centred(cls, pieces: np.ndarray, count: int, length: float, value: float) -> "Ramps":
        """Well inside its bounds, for arguments up to `length` and values up to `value`.

        `pieces` has rows (start, compliance, height).
        """
        start, compliance, height = pieces.T
        product = np.full(len(start), length * value)
        y = np.minimum(height / 2, value / np.sqrt(1 + compliance * value / length))
        below, above = product / y, product / (height - y)
        y, below, above = (np.tile(values, (count, 1)) for values in (y, below, above))
        return cls(start, compliance, height, y, below, above, product)

    @property
    def _headroom(self) -> np.ndarray:
        return self.height - self.y

    def tangent(self) -> np.ndarray:
        """(n, pieces): dy/dr."""
        return 1 / (self.compliance + self.below / self.y + self.above / self._headroom)

    def _aims(self, level: float, predicted: RampsChange | None) -> tuple[np.ndarray, np.ndarray]:
        """The slacks that would give the products wanted, less the predictor's error of second order."""
        lower = upper = level * self.first_product
        if predicted is not None:
            lower = lower - predicted.y * predicted.below
            upper = upper + predicted.y * predicted.above
        return lower / self.y, upper / self._headroom

    def offset(self, r: np.ndarray, level: float, predicted: RampsChange | None) -> np.ndarray:
        """(n, pieces): dy, if the argument stays at r."""
        below, above = self._aims(level, predicted)
        return self.tangent() * (r[:, None] - self.start - self.compliance * self.y + below - above)

    def change(self, r: np.ndarray, level: float, predicted: RampsChange | None) -> RampsChange:
        """The step that goes with the new argument r."""
        below, above = self._aims(level, predicted)
        dy = self.offset(r, level, predicted)
        return RampsChange(
            dy, below - self.below * (1 + dy / self.y), above - self.above * (1 - dy / self._headroom)
        )

    def room(self, change: RampsChange) -> float:
        pairs = (
            (self.y, change.y),
            (self._headroom, -change.y),
            (self.below, change.below),
            (self.above, change.above),
        )
        return min(_until_zero(value, rate) for value, rate in pairs)

    def moved(self, change: RampsChange, share: float) -> "Ramps":
        return replace(
            self,
            y=self.y + share * change.y,
            below=self.below + share * change.below,
            above=self.above + share * change.above,
        )

    def levels(self) -> np.ndarray:
        """Each pair's product over its first one."""
        topped = np.isfinite(self.height)
        upper = self.above[:, topped] * self._headroom[:, topped] / self.first_product[topped]
        return np.concatenate([self.y * self.below / self.first_product, upper], axis=None)


@plain_data
class ConeChange:
    """A step of the unknowns of `Cone`, each (n, dim)."""

    z: np.ndarray
    s: np.ndarray


@plain_data
class Cone:
    """Friction at n points: z = (bound, traction) and s = (distance, -slip) lie in the cone |v[1:]| <= v[0].

    They obey the law when z . s = 0. The step is that of Nesterov and Todd, dz + W^2 ds = aim - z, where
    W is the symmetric scaling with W s = W^-1 z.
    """

    z: np.ndarray  # (n, dim)
    s: np.ndarray  # (n, dim)
    first_product: np.ndarray  # (n,)

    @classmethod
    def centred(cls, bound: np.ndarray, product: float, dim: int) -> "Cone":
        axis = np.eye(dim)[0]
        return cls(np.outer(bound, axis), np.outer(product / bound, axis), product + 0 * bound)

    def scaling(self) -> np.ndarray:
        """(n, dim, dim): W."""
        z_size, s_size = (np.sqrt(_determinant(v))[:, None] for v in (self.z, self.s))
        z, s = self.z / z_size, self.s / s_size
        middle = (z + _mirrored(s)) / np.sqrt(2 + 2 * np.vecdot(z, s))[:, None]
        identity = np.eye(z.shape[1])
        root = (middle + identity[0]) / np.sqrt(2 + 2 * middle[:, :1])
        unscaled = 2 * root[:, :, None] * root[:, None, :] - _mirrored(identity)
        return np.sqrt(z_size / s_size)[:, :, None] * unscaled

    def offset(self, level: float, predicted: ConeChange | None) -> np.ndarray:
        """(n, dim): dz, if s stays."""
        scaling = self.scaling()
        wanted = np.outer(level * self.first_product, np.eye(self.z.shape[1])[0])
        if predicted is not None:
            dz = _mirrored(each_times(scaling, _mirrored(predicted.z)))
            dz *= np.sqrt(_determinant(self.s) / _determinant(self.z))[:, None]  # W^-1 dz
            wanted = wanted - _product(dz, each_times(scaling, predicted.s))
        return each_times(scaling, _quotient(wanted, each_times(scaling, self.s))) - self.z

    def room(self, change: ConeChange) -> float:
        return min(_until_surface(self.z, change.z), _until_surface(self.s, change.s))

    def moved(self, change: ConeChange, share: float) -> "Cone":
        return replace(self, z=self.z + share * change.z, s=self.s + share * change.s)

    def levels(self) -> np.ndarray:
        return np.vecdot(self.z, self.s) / self.first_product


def rising_pieces(curve: Curve, length: float, value: float) -> np.ndarray:
    """Rows (start, compliance, height) for a curve that does not fall.

    A smooth curve is replaced by chords, over the arguments at which it lies within a few decades of
    `value`. That is enough for a starting point. `length` is a guess at those arguments.
    """
    if not isinstance(curve, Polyline):
        r = length * 2.0 ** np.arange(-40.0, 40.0, 0.5)
        p = np.maximum.accumulate(curve.value(r))
        top = min(10 * value, p[-1])
        first, last = np.searchsorted(p, [1e-6 * top, top])
        curve = Polyline([(0.0, 0.0), *zip(r[first : last + 1], p[first : last + 1], strict=True)])
    run, rise = np.diff(curve.r), np.diff(curve.p)
    rises = rise > 0
    pieces = np.c_[curve.r[:-1][rises], run[rises] / rise[rises], rise[rises]]
    if curve.last_slope > 0:
        pieces = np.r_[pieces, [[curve.r[-1], 1 / curve.last_slope, np.inf]]]
    return pieces


def _until_zero(value: np.ndarray, rate: np.ndarray) -> float:
    falls = rate < 0
    return float((value[falls] / -rate[falls]).min(initial=np.inf))


def _until_surface(v: np.ndarray, dv: np.ndarray) -> float:
    """The least share of dv that takes some v to the cone's surface: a root of det(v + share dv)."""
    c, b, a = _determinant(v), np.vecdot(v, _mirrored(dv)), _determinant(dv)
    inverse_root = (np.sqrt(np.maximum(b**2 - a * c, 0)) - b) / c
    nearest = inverse_root.max(initial=0.0)
    return 1 / nearest if nearest > 0 else np.inf


def _mirrored(v: np.ndarray) -> np.ndarray:
    return np.c_[v[:, :1], -v[:, 1:]]


def _determinant(v: np.ndarray) -> np.ndarray:
    across = np.linalg.norm(v[:, 1:], axis=1)
    return (v[:, 0] - across) * (v[:, 0] + across)


def _product(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The Jordan product of the cone."""
    return np.c_[np.vecdot(u, v), u[:, :1] * v[:, 1:] + v[:, :1] * u[:, 1:]]


def _quotient(w: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The v whose product with u is w."""
    first = (np.vecdot(_mirrored(u), w) / _determinant(u))[:, None]
    return np.c_[first, (w[:, 1:] - first * u[:, 1:]) / u[:, :1]]
