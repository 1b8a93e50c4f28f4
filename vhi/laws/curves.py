"""Scalar graphs p(r), from which the normal and friction laws are made.

A curve is used in two ways. The weak form takes its continuous part in UFL. The solvers take its
resolvent: the r with r + step p(r) = s, and dr/ds, at many nodes at once.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
import ufl

from vhi.core.plain_data import plain_data
from vhi.core.tensors import positive_part
from vhi.core.values import Expr

type Resolvent = tuple[np.ndarray, np.ndarray]


class Curve(Protocol):
    @property
    def fall(self) -> float:
        """The steepest downward slope: 0 if the curve never falls, infinite at a downward jump."""

    @property
    def rise(self) -> float:
        """The steepest upward slope apart from jumps, or 0 where that is not known."""

    def ufl(self, r: Expr) -> Expr:
        """The continuous part."""

    def jumps(self) -> "Polyline | None":
        """The rest: a staircase, set-valued at its steps."""

    def split(self) -> "tuple[Curve, Polyline | None]":
        """A rising and a falling curve whose sum is this one."""

    def value(self, r: np.ndarray) -> np.ndarray:
        """p(r); at a jump, its left end."""

    def energy(self, r: np.ndarray) -> np.ndarray:
        """The integral of p up to r."""

    def resolvent(self, s: np.ndarray, step: np.ndarray) -> Resolvent:
        """Needs step * fall < 1."""


class Polyline:
    """Zero left of the first point, then straight from point to point; a repeated r is a jump."""

    def __init__(self, points: Sequence[Sequence[float]] | np.ndarray, last_slope: float | None = None):
        corners = np.array([(points[0][0], 0.0), *points], dtype=float)
        corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]]
        self.r, self.p = corners.T
        self._run, self._rise = np.diff(self.r), np.diff(self.p)
        self._upright = self._run == 0
        inner = np.where(self._upright, 0.0, self._rise / np.where(self._upright, 1.0, self._run))
        if last_slope is None:
            last_slope = float(inner[-1]) if len(inner) else 0.0
        self._slopes = np.r_[inner, last_slope]  # to the right of each corner; 0 along a jump
        self._moves = ~np.r_[self._upright, False]  # whether r changes to the right of each corner
        self._areas = np.r_[0.0, np.cumsum((self.p[:-1] + self._rise / 2) * self._run)]  # up to each corner

    @cached_property
    def fall(self) -> float:
        return np.inf if (self._rise[self._upright] < 0).any() else max(0.0, -self._slopes.min())

    @property
    def rise(self) -> float:
        return max(0.0, self._slopes.max())

    @property
    def last_slope(self) -> float:
        return float(self._slopes[-1])

    def ufl(self, r: Expr) -> Expr:
        # Piece by piece: a sum of ramps would lose the digits that a steep piece cancels.
        terms = []
        for start, run, slope in np.c_[self.r, np.r_[self._run, np.inf], self._slopes].tolist():
            past = positive_part(r - start)
            if slope:
                terms.append(slope * (past if run == np.inf else ufl.conditional(past < run, past, run)))
        return sum(terms)

    def jumps(self) -> "Polyline | None":
        return self._with(self._rise * self._upright, 0.0) if self._upright.any() else None

    def split(self) -> "tuple[Polyline, Polyline | None]":
        if not self.fall:
            return self, None
        rising = self._with(np.maximum(self._rise, 0), max(self._slopes[-1], 0))
        return rising, self._with(np.minimum(self._rise, 0), min(self._slopes[-1], 0))

    def _with(self, rises: np.ndarray, last_slope: float) -> "Polyline":
        return Polyline(np.c_[self.r, np.r_[0.0, np.cumsum(rises)]], last_slope)

    def _locate(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        corner = np.maximum(np.searchsorted(self.r, r) - 1, 0)
        return corner, np.maximum(r - self.r[corner], 0)

    def value(self, r: np.ndarray) -> np.ndarray:
        corner, past = self._locate(r)
        return self.p[corner] + self._slopes[corner] * past

    def energy(self, r: np.ndarray) -> np.ndarray:
        corner, past = self._locate(r)
        return self._areas[corner] + (self.p[corner] + self._slopes[corner] * past / 2) * past

    def resolvent(self, s: np.ndarray, step: np.ndarray) -> Resolvent:
        corner = (s[:, None] >= self.r + step[:, None] * self.p).sum(axis=1) - 1
        left = corner < 0
        slope = self._moves[corner] / np.where(left, 1.0, 1 + step * self._slopes[corner])
        r = self.r[corner] + slope * (s - self.r[corner] - step * self.p[corner])
        return np.where(left, s, r), slope


ZERO = Polyline([(0.0, 0.0)])


@plain_data
class Power:
    """p = coefficient min(r+, cap)^exponent."""

    coefficient: float
    exponent: float
    cap: float = np.inf
    fall = 0.0

    @property
    def rise(self) -> float:
        return np.inf if self.exponent < 1 else 0.0

    def ufl(self, r: Expr) -> Expr:
        capped = r if np.isinf(self.cap) else ufl.min_value(r, self.cap)
        return self.coefficient * ufl.conditional(ufl.gt(r, 0), abs(capped) ** self.exponent, 0)

    def jumps(self) -> None:
        return None

    def split(self) -> "tuple[Power, None]":
        return self, None

    def value(self, r: np.ndarray) -> np.ndarray:
        return self.coefficient * np.clip(r, 0, self.cap) ** self.exponent

    def energy(self, r: np.ndarray) -> np.ndarray:
        below = np.clip(r, 0, self.cap)
        return self.value(r) * (below / (self.exponent + 1) + np.maximum(r - self.cap, 0))

    def resolvent(self, s: np.ndarray, step: np.ndarray) -> Resolvent:
        r, slope = s.copy(), np.ones_like(s)
        closed = (s > 0) & (step * self.coefficient > 0)
        target, weight, m = s[closed], step[closed] * self.coefficient, self.exponent
        # With r = share * s the equation is share + w share^m = 1. In log(share) it is convex, so
        # Newton's method descends to the root from any start above it.
        log_w = np.log(weight) + (m - 1) * np.log(target)
        log_share = np.minimum(0.0, -log_w / m)
        for _ in range(60):
            linear, power = np.exp(log_share), np.exp(log_w + m * log_share)
            change = (linear + power - 1) / (linear + m * power)
            log_share -= change
            if np.all(np.abs(change) < 1e-13):
                break
        root = target * np.exp(log_share)
        capped = root > self.cap
        r[closed] = np.where(capped, target - step[closed] * self.value(root), root)
        slope[closed] = np.where(capped, 1.0, linear / (linear + m * power))
        if m < 1:
            slope[(s == 0) & (step > 0)] = 0.0
        return r, slope


def power_law(coefficient: float, exponent: float, cap: float | None = None) -> Curve:
    """The curve of `Power`, as a polyline where it is one."""
    if exponent != 1:
        return Power(coefficient, exponent, np.inf if cap is None else cap)
    if cap is None:
        return Polyline([(0, 0)], last_slope=coefficient)
    return Polyline([(0, 0), (cap, coefficient * cap)], last_slope=0.0)


@plain_data
class UserCurve:
    """A continuous curve known only by its UFL term and its resolvent."""

    ufl: Callable[[Expr], Expr]
    resolvent: Callable[[np.ndarray, np.ndarray], Resolvent]
    fall: float = 0.0
    rise = 0.0

    def jumps(self) -> None:
        return None

    def split(self) -> "tuple[UserCurve, Polyline | None]":
        if not self.fall:
            return self, None

        def resolvent(s: np.ndarray, step: np.ndarray) -> Resolvent:
            shrink = np.where(s > 0, 1 / (1 + step * self.fall), 1.0)
            r, slope = self.resolvent(shrink * s, shrink * step)
            return r, shrink * slope

        rising = UserCurve(lambda r: self.ufl(r) + self.fall * positive_part(r), resolvent)
        return rising, Polyline([(0, 0)], last_slope=-self.fall)

    def value(self, r: np.ndarray) -> np.ndarray:
        # p = (s - r) / step, with s found by Newton's method on the resolvent. A short step, judged
        # by the resolvent's own slope, makes that map nearly the identity.
        at = r.ravel()
        step = np.full_like(at, 0.1 / self.fall if self.fall else 1.0)
        for _ in range(100):
            stiff = np.abs(self.resolvent(at, step)[0] - at) > 1e-3 * np.abs(at).max(initial=0.0)
            if not stiff.any():
                break
            step[stiff] /= 10
        s = at.copy()
        for _ in range(5):
            reached, slope = self.resolvent(s, step)
            s += (at - reached) / np.maximum(slope, 0.1)
        return ((s - at) / step).reshape(r.shape)

    def energy(self, r: np.ndarray) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(8)
        return r / 2 * (self.value(np.outer(r, (nodes + 1) / 2)) @ weights)
