"""Whether an active set iteration is worth going on with."""

from mpi4py import MPI

import numpy as np

from vhi.contact.nodal_laws import Projection
from vhi.core.errors import NotConverged
from vhi.core.parallel import total

# The interior-point method takes about 17 iterations. These numbers, chosen on the seeded survey in
# tests/survey, hand it the steps that active sets would take much longer over, and few others.
_FIRST_VERDICT = 6  # iterations before the trend is judged
_MOST_LEFT = 0.7  # the points that change their piece in two iterations, over those of the two before
_FEW_POINTS = 6  # so few changes in two iterations usually end soon, whatever their trend,
_CRAWLING = 9  # but from this iteration on half as many are taken for a front that moves node by node
_QUICK_FALL = 0.1  # a lowest residual below this share of that four iterations ago excuses any trend
_MOST_ITERATIONS = 15  # without such a fall


class Progress:
    """Follows the residual, and if it is `hasty` the number of points that change their piece of a law."""

    def __init__(self, comm: MPI.Comm, patience: int, hasty: bool, near: bool) -> None:
        self._comm = comm
        self._patience = patience
        self._hasty = hasty
        self._near = near
        self.error_ratio = 1.0  # the last residual over the one before
        self.since_lowest = 0  # iterations without a new lowest residual
        self._setbacks = 0  # such iterations in all
        self._error = 0.0
        self._lowest = [np.inf]  # the lowest residual up to each iterate
        self._projections: list[Projection] = []

    @property
    def lowest(self) -> float:
        """The lowest residual so far."""
        return self._lowest[-1]

    @property
    def may_cycle(self) -> bool:
        """Whether a hasty iteration has had two setbacks, or began too near its answer to need a reversal."""
        return self._hasty and (self._near or self._setbacks >= 2)

    def note(self, error: float, projection: Projection) -> None:
        """Take in an iterate that has not converged. Raises NotConverged to give up."""
        self.error_ratio = error / self._error if self._error else 1.0
        self._error = error
        if error < 0.999 * self._lowest[-1]:
            self._lowest.append(error)
            self.since_lowest = 0
        else:
            self._lowest.append(self._lowest[-1])
            self.since_lowest += 1
            self._setbacks += 1
        self._projections.append(projection)
        if self.since_lowest > self._patience or (self._hasty and self._wanders()):
            raise NotConverged("the contact conditions keep changing without settling")

    def _wanders(self) -> bool:
        iterations = len(self._projections) - 1
        if iterations < _FIRST_VERDICT:
            return False
        if self._lowest[-1] < _QUICK_FALL * self._lowest[-5]:
            return False
        if iterations >= _MOST_ITERATIONS:
            return True
        stiffnesses = np.array([_log_stiffness(projection) for projection in self._projections[-5:]])
        # A smooth law's stiffness drifts; one that changes by more than a factor e^1.5 is on another piece.
        changes = total(self._comm, (np.abs(np.diff(stiffnesses, axis=0)) > 1.5).any(axis=2).sum(axis=1))
        few = _FEW_POINTS if iterations < _CRAWLING else _FEW_POINTS // 2
        return changes[2:].sum() > max(few, _MOST_LEFT * changes[:2].sum())


def _log_stiffness(projection: Projection) -> np.ndarray:
    """(points, 2): of the normal law, and of the friction in its softest direction; finite even if rigid."""
    slope = projection.slope
    slopes = np.c_[slope[:, 0, 0], np.linalg.eigvalsh(slope[:, 1:, 1:])[:, -1]].clip(1e-14, 1 - 1e-14)
    return np.log((1 - slopes) / (slopes * projection.gamma[:, :2]))
