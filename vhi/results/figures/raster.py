"""Triangles as pixels, with a depth buffer.

Matplotlib has none: it sorts whole triangles, which tears the picture where two bodies meet.
"""

import numpy as np

_TRIANGLES = 2**15  # at a time
_PIXELS = 2**18
_BEHIND = 2.0  # pixels: a line that lies in a surface is this far behind it at most


class Raster:
    """For each pixel, the nearest triangle. Row 0 is the lowest, and a greater depth is nearer to the eye.

    Attributes:
        triangle: (rows, columns), -1 where there is none.
        value: interpolated between the triangle's corners.
    """

    def __init__(self, shape: tuple[int, int], points: np.ndarray, triangles: np.ndarray) -> None:
        """`points` is (n, 4): the column, the row and the depth in pixels, and the value."""
        self.triangle = np.full(shape, -1, np.int32)
        self.depth = np.full(shape, -np.inf, np.float32)
        self.value = np.zeros(shape, np.float32)
        for start in range(0, len(triangles), _TRIANGLES):
            triangle, row, left, right = _spans(points[triangles[start : start + _TRIANGLES]], shape[0])
            first, end = (_first_centre(side[:, 0], shape[1]) for side in (left, right))
            batches = 1 + (end - first).sum() // _PIXELS
            for some in np.array_split(np.flatnonzero(end > first), batches):
                self._fill(start + triangle[some], row[some], left[some], right[some], first[some], end[some])

    def _fill(self, *spans: np.ndarray) -> None:
        triangle, row, left, right, first, end = spans
        span, column = ranges(first, end)
        slope = (right[:, 2:] - left[:, 2:]) / (right[:, :1] - left[:, :1])
        along = column + 0.5 - left[span, 0]
        depth = (left[span, 2] + along * slope[span, 0]).astype(np.float32)
        pixel = row[span] * self.depth.shape[1] + column
        np.maximum.at(self.depth.reshape(-1), pixel, depth)
        seen = depth == self.depth.reshape(-1)[pixel]
        pixel, span = pixel[seen], span[seen]
        self.triangle.reshape(-1)[pixel] = triangle[span]
        self.value.reshape(-1)[pixel] = left[span, 3] + along[seen] * slope[span, 1]

    def hides(self, points: np.ndarray) -> np.ndarray:
        """Whether each of these (n, 3) points lies behind all four pixels around it."""
        rows, columns = self.depth.shape
        corner = np.floor(np.nan_to_num(points[:, :2]) - 0.5).astype(int)
        around = [
            self.depth[(corner[:, 1] + up).clip(0, rows - 1), (corner[:, 0] + right).clip(0, columns - 1)]
            for up in (0, 1)
            for right in (0, 1)
        ]
        return points[:, 2] + _BEHIND < np.min(around, axis=0)


def ranges(first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members of all ranges from `first` up to `end`: the range that each is of, and itself."""
    counts = end - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (end - np.cumsum(counts))[owner]


def _first_centre(coordinates: np.ndarray, count: int) -> np.ndarray:
    """The first pixel whose centre is not before each coordinate."""
    return np.ceil(coordinates - 0.5).clip(0, count).astype(int)


def _spans(corners: np.ndarray, rows: int) -> tuple[np.ndarray, ...]:
    """Where rows cross triangles (n, 3, 4): the triangle, the row, and the left and the right point."""
    corners = np.take_along_axis(corners, corners[:, :, 1:2].argsort(axis=1), axis=1)
    triangle, row = ranges(_first_centre(corners[:, 0, 1], rows), _first_centre(corners[:, 2, 1], rows))
    height = row + 0.5

    def on_edge(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return low + (high - low) * ((height - low[:, 1]) / (high[:, 1] - low[:, 1]))[:, None]

    upper = (height >= corners[triangle, 1, 1]).astype(int)
    long = on_edge(corners[triangle, 0], corners[triangle, 2])
    short = on_edge(corners[triangle, upper], corners[triangle, upper + 1])
    swapped = short[:, :1] < long[:, :1]
    return triangle, row, np.where(swapped, short, long), np.where(swapped, long, short)
