"""The shapes of elements, and a block of elements as a file lists it."""

from collections.abc import Sequence

import numpy as np

from vhi.core.plain_data import plain_data

# The dimension and the number of corners of each shape.
SHAPES = {
    "point": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quadrilateral": (2, 4),
    "tetrahedron": (3, 4),
    "pyramid": (3, 5),
    "prism": (3, 6),
    "hexahedron": (3, 8),
}
# The corners of each side. All go round the same way, seen from outside. Their order is Abaqus's S1, S2...
SIDES = {
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quadrilateral": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetrahedron": ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    "pyramid": ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)),
    "prism": ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)),
    "hexahedron": ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
}
SIDE_SHAPES = {2: "line", 3: "triangle", 4: "quadrilateral"}  # by the number of corners

type Tag = tuple[int | None, str]  # a number and a name; one of them may be missing


@plain_data
class Piece:
    """Elements of one shape that are in the same groups. Pieces may repeat each other's elements."""

    shape: str
    # A row per element. Corners come first: round the base, then the apex or the same way round the top.
    nodes: np.ndarray
    tags: Sequence[Tag] = ()
    patch: Tag | None = None  # the entity of a geometry that they lie on

    @property
    def dim(self) -> int:
        """The dimension of the elements."""
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> np.ndarray:
        """(elements, corners): the nodes without those of higher order."""
        return self.nodes[:, : SHAPES[self.shape][1]].astype(np.int64)


def sides_of(pieces: Sequence[Piece], corners: int) -> np.ndarray:
    """All sides with so many corners, of shape (n, corners). Shared ones come once for each element."""
    rows = [p.corners[:, side] for p in pieces for side in SIDES[p.shape] if len(side) == corners]
    return np.vstack([np.empty((0, corners), np.int64), *rows])
