"""The mesh of a result. Its cells are read in blocks, so that a large one's boundary needs little memory."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.results.simplices import faces, mirrored, normals, twins
from vhi.storage.datasets import Dataset

type Rows = np.ndarray | Dataset

_BLOCK = 2**15  # rows


def blocks(array: Rows) -> Iterator[tuple[int, np.ndarray]]:
    """Some rows at a time, each with the number of the first."""
    for start in range(0, len(array), _BLOCK):
        yield start, array[start : start + _BLOCK]


def take(array: Rows, rows: np.ndarray) -> np.ndarray:
    """These rows, without the whole array in memory."""
    if isinstance(array, np.ndarray):
        return array[rows]
    order = np.argsort(rows, kind="stable")
    ascending = rows[order]
    parts = [
        block[ascending[slice(*np.searchsorted(ascending, [start, start + len(block)]))] - start]
        for start, block in blocks(array)
    ]
    return np.concatenate(parts)[np.argsort(order)]


@plain_data
class Skin:
    """The boundary facets, which face outwards, and the number and the vertices of each one's cell."""

    facets: np.ndarray
    owners: np.ndarray
    cells: np.ndarray


class Grid:
    """Nodes, and cells of order 1 or 2, from memory or from a file."""

    def __init__(self, dim: int, points: Rows, cells: Rows) -> None:
        self.dim = dim
        self.cell_rows = cells
        self._point_rows = points

    @cached_property
    def points(self) -> np.ndarray:
        """(n, dim)."""
        return self._point_rows[:][:, : self.dim]

    @cached_property
    def cells(self) -> np.ndarray:
        """All of them at once."""
        return self.cell_rows[:]

    @cached_property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def bodies(self) -> np.ndarray:
        """The connected piece of each cell, in the order of their first nodes, which is the case's."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        cells, count = self.cells, len(self.points)
        first = np.repeat(cells[:, 0], cells.shape[1] - 1)
        links = coo_array((np.ones(len(first), bool), (first, cells[:, 1:].ravel())), shape=(count, count))
        return connected_components(links, directed=False)[1][cells[:, 0]]

    @cached_property
    def skin(self) -> Skin:
        """The facets that only one cell has."""
        dim, on_skin = self.dim, self._skin_nodes()
        found = []
        for start, cells in blocks(self.cell_rows):
            near = np.flatnonzero(on_skin[cells[:, : dim + 1]].sum(axis=1) >= dim)
            facets = faces(cells[near], dim, dim - 1)
            row, side = np.nonzero(on_skin[facets[:, :, :dim]].all(axis=2))
            vertices = cells[near[row], : dim + 1]
            found.append((facets[row, side], start + near[row], vertices, cells[near[row], dim - side]))
        facets, owners, vertices, opposite = map(np.concatenate, zip(*found, strict=True))
        corners = self.points[facets[:, :dim]]
        inwards = np.vecdot(normals(corners), self.points[opposite] - corners[:, 0]) > 0
        alone = twins(facets[:, :dim]) < 0
        return Skin(mirrored(facets, dim - 1, inwards)[alone], owners[alone], vertices[alone])

    def _skin_nodes(self) -> np.ndarray:
        """Whether each node is a vertex of the boundary.

        Each facet leaves a random mark on its vertices, by exclusive or. An inner one does so twice, and
        so leaves none. That takes a number for each node, where sorting would take all facets.
        """
        dim, count = self.dim, len(self.points)
        tags = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)
        marks = np.zeros(count, np.uint64)
        for _, cells in blocks(self.cell_rows):
            vertices = cells[:, : dim + 1]
            of_facet = faces(tags[vertices], dim, dim - 1).prod(axis=2)[:, ::-1]  # opposite each vertex
            of_others = np.bitwise_xor.reduce(of_facet, axis=1, keepdims=True) ^ of_facet
            np.bitwise_xor.at(marks, vertices.ravel(), of_others.ravel())
        return marks != 0
