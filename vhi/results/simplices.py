"""Segments, triangles and tetrahedra of order 1 or 2, as rows of node numbers.

A row has the vertices and then, at order 2, a node for each edge, in VTK's order.
"""

from itertools import combinations

import numpy as np

_EDGES = ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))
# By dimension: the straight simplices between the nodes of a quadratic one, each oriented like the whole.
_PIECES: dict[int, list[tuple[int, ...]]] = {
    1: [(0, 2), (2, 1)],
    2: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
    3: [
        *[(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)],
        *[(6, 8, 4, 5), (6, 8, 5, 9), (6, 8, 9, 7), (6, 8, 7, 4)],
    ],
}
# By dimension, and by the number of vertices above a plane, which come first: the simplices of the cut,
# each of whose vertices lies on an edge.
_CUTS = {
    2: {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]},
    3: {
        1: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        3: [[(0, 3), (1, 3), (2, 3)]],
    },
}


def edges(dim: int) -> tuple[tuple[int, int], ...]:
    """The two vertices of each edge of a simplex."""
    return _EDGES[: dim * (dim + 1) // 2]


def columns_of(vertices: tuple[int, ...], dim: int, quadratic: bool) -> list[int]:
    """Where a row of dimension `dim` has the nodes of the simplex of these vertices, in that one's order."""
    ends = [sorted((vertices[i], vertices[j])) for i, j in edges(len(vertices) - 1)] if quadratic else []
    return [*vertices, *(dim + 1 + _EDGES.index((i, j)) for i, j in ends)]


def faces(simplices: np.ndarray, dim: int, face_dim: int) -> np.ndarray:
    """(simplices, faces, nodes): all edges or facets. The k-th facet lacks vertex dim - k."""
    quadratic = simplices.shape[1] > dim + 1
    return simplices[
        :, [columns_of(own, dim, quadratic) for own in combinations(range(dim + 1), face_dim + 1)]
    ]


def mirrored(simplices: np.ndarray, dim: int, chosen: np.ndarray) -> np.ndarray:
    """With the orientation of the chosen ones reversed."""
    other_way = columns_of((1, 0, *range(2, dim + 1)), dim, simplices.shape[1] > dim + 1)
    return np.where(chosen[:, None], simplices[:, other_way], simplices)


def straight(simplices: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Simplices of order 1 that pass through all the nodes, and the row that each is part of."""
    if simplices.shape[1] == dim + 1:
        return simplices, np.arange(len(simplices))
    pieces = _PIECES[dim]
    return simplices[:, pieces].reshape(-1, dim + 1), np.repeat(np.arange(len(simplices)), len(pieces))


def volumes(corners: np.ndarray) -> np.ndarray:
    """dim! times the signed volumes of simplices whose corners are (n, dim + 1, dim)."""
    return np.linalg.det(corners[:, 1:] - corners[:, :1])


def normals(corners: np.ndarray) -> np.ndarray:
    """The unit normals of facets whose corners are (n, dim, dim). That of a segment is on its right."""
    sides = corners[:, 1:] - corners[:, :1]
    found = np.cross(sides[:, 0], sides[:, 1]) if corners.shape[2] == 3 else sides[:, 0, ::-1] * [1, -1]
    return found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), np.finfo(float).tiny)


def twins(simplices: np.ndarray) -> np.ndarray:
    """For each row, another that has the same nodes, or else -1."""
    ascending = np.sort(simplices, axis=1)
    order = np.lexsort(ascending.T)
    same = np.flatnonzero((ascending[order[1:]] == ascending[order[:-1]]).all(axis=1))
    found = np.full(len(simplices), -1)
    found[order[same]], found[order[same + 1]] = order[same + 1], order[same]
    return found


def shape_functions(barycentric: np.ndarray, quadratic: bool) -> np.ndarray:
    """(n, nodes): Lagrange's, at points of shape (n, dim + 1)."""
    if not quadratic:
        return barycentric
    first, second = np.transpose(edges(barycentric.shape[1] - 1))
    return np.hstack(
        [barycentric * (2 * barycentric - 1), 4 * barycentric[:, first] * barycentric[:, second]]
    )


class Cut:
    """Where straight triangles or tetrahedra meet the plane on which the nodal `height` is zero.

    Attributes:
        simplices: the segments or triangles of the cut, as rows of its own points.
        parents: the row that each was cut from.
    """

    def __init__(self, simplices: np.ndarray, height: np.ndarray) -> None:
        dim = simplices.shape[1] - 1
        above = height[simplices] > 0
        ordered = np.take_along_axis(simplices, np.argsort(~above, axis=1), axis=1)
        rows = {count: np.flatnonzero(above.sum(axis=1) == count) for count in _CUTS[dim]}
        pieces = [(rows[count], piece) for count, cut in _CUTS[dim].items() for piece in cut]
        ends = np.concatenate([ordered[chosen][:, piece] for chosen, piece in pieces])  # (cuts, dim, 2)
        ends = np.where(height[ends[..., 1:]] == 0, ends[..., 1:], ends)  # a node in the plane is one point
        self._ends, numbers = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
        numbers = numbers.reshape(-1, dim)
        proper = (np.diff(np.sort(numbers, axis=1), axis=1) > 0).all(axis=1)
        self.simplices: np.ndarray = numbers[proper]
        self.parents: np.ndarray = np.concatenate([chosen for chosen, _ in pieces])[proper]
        upper, lower = height[self._ends].T
        self._share = np.divide(upper, upper - lower, out=np.zeros(len(upper)), where=upper > 0)

    def values(self, nodal: np.ndarray) -> np.ndarray:
        """A row for each point of the cut, from a row for each node."""
        upper, lower = nodal[self._ends[:, 0]], nodal[self._ends[:, 1]]
        return upper + ((lower - upper).T * self._share).T
