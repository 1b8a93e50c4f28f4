"""Finding the cells that hold given points, with a search tree."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

CELLS_AT_ONCE = 20_000  # bounds the memory of the search
# However few digits a file has, a point that is this share of a cell's height outside it does not touch it.
MOST_SLACK = 1e-3


def near_cells(
    points: np.ndarray, cells: np.ndarray, places: np.ndarray, slack: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of pairs, as indices: a cell, and one of `places` within `slack` of its bounding box."""
    from scipy.spatial import KDTree

    tree = KDTree(places)
    for start in range(0, len(cells), CELLS_AT_ONCE):
        corners = points[cells[start : start + CELLS_AT_ONCE]]  # (cells, dim + 1, dim)
        low, high = corners.min(axis=1) - slack, corners.max(axis=1) + slack
        near = tree.query_ball_point((low + high) / 2, (high - low).max(axis=1) / 2, p=np.inf)
        cell = np.repeat(np.arange(len(corners)), np.fromiter(map(len, near), np.int64))
        place = np.fromiter(chain.from_iterable(near), np.int64)
        boxed = ((low[cell] <= places[place]) & (places[place] <= high[cell])).all(axis=1)
        yield start + cell[boxed], place[boxed]


def within(
    points: np.ndarray, cells: np.ndarray, cell: np.ndarray, places: np.ndarray, slack: float
) -> np.ndarray:
    """Whether each place is in its simplex `cells[cell]`, or misses it by no more than `slack`."""
    needed, pair = np.unique(cell, return_inverse=True)
    corners = points[cells[needed]]
    # The gradients of the barycentric coordinates, of shape (cells, dim, dim + 1).
    gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    gradients = np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)
    allowed = np.minimum(slack * np.linalg.norm(gradients, axis=1), MOST_SLACK)
    coordinates = np.einsum("pi,pij->pj", places - corners[pair, 0], gradients[pair])
    coordinates[:, 0] += 1
    return (coordinates >= -allowed[pair]).all(axis=1)
