"""The least squares of a fit: SciPy's trust region method, with differences for the Jacobian."""

from collections.abc import Callable, Iterator
from math import sqrt

import numpy as np

from vhi.core.errors import NotConverged
from vhi.problem.problem import Problem
from vhi.studies.misfit import Misfit
from vhi.studies.quantities import kind
from vhi.studies.trials import Point, Trials
from vhi.studies.varied import Unknown

# The search ends once a step changes the sum of squares, or the values, by less than these shares.
_SETTLED_SQUARES = 1e-6
_SETTLED_VALUES = 1e-7
_DAMPING = 1e-7  # Levenberg's, as further rows of the Jacobian: an unknown with no slope would drift without
_BETTER = 0.99  # another minimum must lower the sum of squares to this share
_LEAPS = (0.3, 3.0, 0.1, 10.0)  # factors by which to leave a plateau


def difference_step(problem: Problem, columns: list[str]) -> float:
    """Relative to a value. It must change the columns by far more than the noise of a run does."""
    if any(kind(name) == "area" for name in columns):
        return 0.1  # an area changes by whole nodes
    if problem.adapt or problem.time.tolerance:
        return 0.01  # and these runs by whole cells or steps
    return min(max(1e-4, 3 * sqrt(problem.solver.tolerance)), 0.1)


class Search:
    """`step` is that of the differences. `tell` hears of each accepted point, with its residuals."""

    def __init__(
        self,
        trials: Trials,
        misfit: Misfit,
        unknowns: list[Unknown],
        step: float,
        tell: Callable[[Point, np.ndarray], None],
    ) -> None:
        self._trials = trials
        self._misfit = misfit
        self._unknowns = unknowns
        self._step = step
        self._tell = tell
        self._scales = np.array([unknown.scale for unknown in unknowns])
        self._low = np.array([unknown.low for unknown in unknowns])
        self._high = np.array([unknown.high for unknown in unknowns])

    def minimise(self, most_steps: int) -> tuple[Point, bool]:
        """The best values, and whether the search settled within so many trial steps."""
        best, steps, settled = self._descend(tuple(unknown.start for unknown in self._unknowns), most_steps)
        for index in range(len(best)):
            for far in self._off_plateau(best, index) if settled else ():
                if steps >= most_steps:
                    break
                other, more, other_settled = self._descend(far, most_steps - steps)
                steps += more
                if self._squares(other) < _BETTER * self._squares(best):
                    best, settled = other, other_settled
                    break
        return best, settled

    def residuals(self, point: Point) -> np.ndarray:
        """NaN where the run fails, which makes SciPy try a shorter step."""
        return self._misfit(self._trials([point])[0].history)

    def neighbours(self, point: Point) -> list[Point]:
        """For each unknown, the point a step further along it; or a step back, if that one is not allowed."""
        forward = [self._moved(point, index, 1) for index in range(len(point))]
        self._trials(forward)
        found = []
        for index, ahead in enumerate(forward):
            if np.isnan(self.residuals(ahead)).any():
                cause = self._trials.outcomes[ahead].failure or "the body collapses before the data end"
                ahead = self._moved(point, index, -1)
                if np.isnan(self.residuals(ahead)).any():
                    key = self._unknowns[index].key
                    raise NotConverged(f"the runs fail on both sides of {key} = {point[index]:g}: {cause}")
            found.append(ahead)
        return found

    def jacobian(self, point: Point) -> np.ndarray:
        """(residuals, unknowns). A column that is no more than the solver's noise is zero."""
        residuals = self.residuals(point)
        noise = self._trials.case(point).problem().solver.tolerance
        columns = []
        for index, near in enumerate(self.neighbours(point)):
            change = self.residuals(near) - residuals
            is_felt = np.sqrt(np.mean(change**2)) > noise
            columns.append(is_felt * change / (near[index] - point[index]))
        return np.column_stack(columns)

    def _descend(self, start: Point, most_steps: int) -> tuple[Point, int, bool]:
        """The nearest minimum, the trial steps taken, and whether they settled."""
        from scipy.optimize import least_squares

        # SciPy sees x = 1 at the start, since |x| is the radius of its first trust region.
        def at(x: np.ndarray) -> Point:
            return tuple(np.clip(start + (x - 1) * self._scales, self._low, self._high).tolist())

        def slopes(x: np.ndarray) -> np.ndarray:
            self._tell(at(x), self.residuals(at(x)))
            return np.vstack([self.jacobian(at(x)) * self._scales, _DAMPING * np.eye(len(x))])

        found = least_squares(
            lambda x: np.r_[self._trial(at(x)), np.zeros(len(x))],
            np.ones(len(start)),
            slopes,
            bounds=[1 + (bound - start) / self._scales for bound in (self._low, self._high)],
            ftol=_SETTLED_SQUARES,
            xtol=_SETTLED_VALUES,
            gtol=1e-14,
            max_nfev=most_steps,
        )
        return at(found.x), found.nfev, bool(found.success)

    def _trial(self, point: Point) -> np.ndarray:
        """Teams that would be idle start on the Jacobian, which follows if the step is accepted."""
        ahead = [self._moved(point, index, 1) for index in range(len(point))]
        self._trials([point, *ahead][: self._trials.teams])
        return self.residuals(point)

    def _moved(self, point: Point, index: int, sign: int) -> Point:
        low, value, high = self._low[index], point[index], self._high[index]
        step = sign * min(self._step * max(abs(value), 0.1 * self._scales[index]), (high - low) / 2)
        return _with(point, index, value + step if low <= value + step <= high else value - step)

    def _off_plateau(self, point: Point, index: int) -> Iterator[Point]:
        """If an unknown has no slope here, as friction has where all sticks: far points where it counts."""
        for factor in () if self.jacobian(point)[:, index].any() else _LEAPS:
            value = (point[index] or self._scales[index]) * factor
            far = _with(point, index, np.clip(value, self._low[index], self._high[index]))
            if np.abs(self.residuals(far) - self.residuals(point)).max() > self._step:
                yield far

    def _squares(self, point: Point) -> float:
        return float(np.sum(self.residuals(point) ** 2))


def _with(point: Point, index: int, value: float) -> Point:
    return (*point[:index], float(value), *point[index + 1 :])
