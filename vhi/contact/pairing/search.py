"""Which boxes a moving box meets, found in a tree for many moving boxes at once."""

import numpy as np

BRANCHES = 4  # a power of 2, so that the branches follow the k-d tree's halves
STILL = 1e-200  # stands for a velocity of zero, so that times are huge and not undefined


class BoxTree:
    """Nested bounding boxes of simplices or polygons, in the order of SciPy's k-d tree of their centres."""

    def __init__(self, corners: np.ndarray, margin: float) -> None:
        """`corners` has shape (shapes, vertices, axes), with at least one shape. Boxes grow by `margin`."""
        from scipy.spatial import KDTree  # a single body spares the time to load it

        low, high = corners.min(axis=1) - margin, corners.max(axis=1) + margin
        self._order = KDTree((low + high) / 2, leafsize=1).indices
        low, high = low[self._order], high[self._order]
        count = len(corners)
        # For each level: where each box of the level above has its first branch, and the boxes.
        self._levels: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        above = np.array([0, count])
        while not self._levels or len(above) <= count:
            boxes = BRANCHES * (len(above) - 1)
            bounds = np.unique(np.arange(boxes + 1) * count // boxes)
            lows, highs = np.minimum.reduceat(low, bounds[:-1]), np.maximum.reduceat(high, bounds[:-1])
            self._levels.append((np.searchsorted(bounds, above), lows.T.copy(), highs.T.copy()))
            above = bounds

    def met_by(
        self, corners: np.ndarray, velocity: np.ndarray, times: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sorted pairs (mover, shape) whose boxes meet at some time between the two `times`.

        The movers are at `corners` (movers, vertices, axes) at time 0, and have `velocity` (movers, axes).
        """
        back, front = corners.min(axis=1).T, corners.max(axis=1).T
        velocity = np.where(np.abs(velocity) < STILL, STILL, velocity).T
        mover = np.arange(len(corners))
        box = np.zeros_like(mover)
        for first_branch, lows, highs in self._levels:
            parent, box = ranges(first_branch[box], first_branch[box + 1])
            mover = mover[parent]
            enters, leaves = np.full(len(box), times[0]), np.full(len(box), times[1])
            for axis, speeds in enumerate(velocity):
                at_low = (lows[axis][box] - front[axis][mover]) / speeds[mover]
                at_high = (highs[axis][box] - back[axis][mover]) / speeds[mover]
                enters = np.maximum(enters, np.minimum(at_low, at_high))
                leaves = np.minimum(leaves, np.maximum(at_low, at_high))
            mover, box = mover[enters <= leaves], box[enters <= leaves]
        shape = self._order[box]
        order = np.lexsort([shape, mover])
        return mover[order], shape[order]


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the integers of several ranges: the range that each belongs to, and the integer."""
    counts = stops - starts
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (stops - np.cumsum(counts))[owner]


def least_of_each(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each group that occurs, in ascending order, the index of its least value; the first of equals."""
    order = np.lexsort([values, group])
    return order[np.unique(group[order], return_index=True)[1]]
