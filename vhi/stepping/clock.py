"""Which time to try next."""

from bisect import bisect_right
from collections.abc import Sequence
from math import ceil, inf, log2

import numpy as np

from vhi.fem.saved import Saved
from vhi.problem.time import Time


def time_levels(time: Time) -> np.ndarray:
    """Those that the case states, from 0 to its end."""
    return np.linspace(0, time.end, time.steps + 1) if time.times is None else np.array(time.times, float)


def shortest_step(time: Time) -> float:
    """That a run takes, unless a step fails."""
    return _floor(time.end, time.tolerance) if time.tolerance else float(np.diff(time_levels(time)).min())


def _floor(end: float, tolerance: float) -> float:
    """A jump of the load changes the state however short the step. One this short adds little error."""
    return 1e-3 * min(tolerance, 1e-2) * end


class Clock:
    """The case's own time levels. A step that fails is cut into halves, up to six times."""

    def __init__(self, stops: Sequence[float] | np.ndarray) -> None:
        self._stops = stops
        self.end = float(stops[-1])
        self._k = inf

    def finished(self, t: float) -> bool:
        """Whether t is the end, up to rounding."""
        return t >= self.end * (1 - 1e-13)

    def propose(self, t: float) -> float:
        """The next time: the way to the next stop, in equal steps no longer than allowed."""
        start, stop = self._interval(t)
        steps = ceil((stop - t) / self._longest(stop - start) - 1e-6)
        return stop if steps <= 1 else t + (stop - t) / steps

    def shorten(self, t: float, failed: float) -> bool:
        """After a step from t that did not converge; False if a shorter one is not worth trying."""
        start, stop = self._interval(t)
        self._k = (failed - t) / 2
        return self._k > self._shortest(stop - start)

    def accepts(self, t: float, reached: float, change: float) -> bool:
        """Judge the step from t by its relative change, and set the length of the next."""
        if reached == self._interval(t)[1]:
            self._k = inf
        return True

    def save(self, saved: Saved) -> None:
        """Store the length that the next step may have."""
        saved.numbers["allowed_step"] = self._k

    def restore(self, saved: Saved) -> None:
        """Take back what `save` stored."""
        self._k = saved.numbers["allowed_step"]

    def _interval(self, t: float) -> tuple[float, float]:
        index = min(bisect_right(self._stops, t * (1 + 1e-13)), len(self._stops) - 1)
        return float(self._stops[index - 1]), float(self._stops[index])

    def _longest(self, interval: float) -> float:
        return min(self._k, interval)

    def _shortest(self, interval: float) -> float:
        return interval / 100


class AdaptiveClock(Clock):
    """Steps whose error estimate stays below a tolerance. They halve and double, so that matrices last.

    It stops at every kink or jump of the data, and at least once between two of them.
    """

    def __init__(self, time: Time, stable_step: float = inf, tolerance: float = inf) -> None:
        super().__init__([0.0, *time.breakpoints, time.end])
        self._tolerance = tolerance
        first = time.end / time.steps
        self._ceiling = min(max(first, time.end / 10) if tolerance < inf else first, 0.9 * stable_step or inf)
        self._k = min(first, self._ceiling)
        self._floor = _floor(time.end, tolerance)
        self._order = time.order

    def accepts(self, t: float, reached: float, change: float) -> bool:
        # The excess is that of the step's length, to whose power `order` the estimate is proportional.
        k, excess = reached - t, (change / self._tolerance) ** (1 / self._order)
        if excess > 1 and k > self._floor:
            self._k = k / 2 ** min(ceil(log2(excess)), 4)
            return False
        if excess * self._k < 0.45 * k:
            self._k = min(2 * self._k, self._ceiling)
        return True

    def _longest(self, interval: float) -> float:
        return min(self._k, interval / 2 if len(self._stops) > 2 else interval)

    def _shortest(self, interval: float) -> float:
        return self._floor / 4
