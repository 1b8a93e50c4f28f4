"""From the elements that a file lists to a mesh of linear simplices, or to a refusal."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vhi.errors import InputError
from vhi.mesh.groups import Group
from vhi.mesh.tables import Labels, Tables, edge_lengths, faces, set_numbers, signed_sizes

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

type Tag = tuple[int, str]  # a number, and a name that may be empty


@dataclass(frozen=True)
class Piece:
    """Elements of one shape that are in the same groups. Pieces may repeat each other's elements."""

    shape: str
    nodes: np.ndarray  # a row per element; corners come first, and go round a quadrilateral
    tags: Sequence[Tag] = ()
    patch: Tag | None = None  # the entity of a .geo that they lie on

    @property
    def dim(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : SHAPES[self.shape][1]].astype(np.int64)


def join_pieces(points: np.ndarray, pieces: Sequence[Piece], notes: Sequence[str] = ()) -> Tables:
    """The mesh of the pieces of the highest dimension. Nodes and cells keep their order."""
    dim = _dimension(points, pieces)
    body = [piece for piece in pieces if piece.dim == dim and len(piece.nodes)]
    used = np.unique(np.concatenate([piece.corners.ravel() for piece in body]))
    rounding = _rounding(points[used])
    notes = [*notes, *_check_plane(points[used], dim, rounding), *_conversions(body)]
    points = np.ascontiguousarray(points[:, :dim], np.float64)
    node_number = np.full(len(points), -1)
    node_number[used] = np.arange(len(used))

    simplices = [node_number[_simplices(points, piece, dim)] for piece in pieces]
    listed = np.vstack([rows for rows in simplices if rows.shape[1] == dim + 1])
    _, first, distinct = np.unique(set_numbers(listed), return_index=True, return_inverse=True)
    cells, cell_numbers = listed[np.sort(first)], np.argsort(np.argsort(first))[distinct]
    points = points[used]
    _check_cells(points, cells)
    if (bodies := _count_bodies(cells)) > 1:
        notes.append(
            f"the mesh has {bodies} unconnected pieces, which pass through each other freely. "
            "To join them, use Coherence or BooleanFragments in Gmsh"
        )

    groups, patches = defaultdict(list), []
    for piece, rows in zip(pieces, simplices, strict=True):
        if piece.dim == dim:
            members, cell_numbers = cell_numbers[: len(rows)], cell_numbers[len(rows) :]
        else:
            members = np.sort(rows[(rows >= 0).all(axis=1)], axis=1)
            if piece.patch and len(members):
                patches.append(Group(piece.dim, *piece.patch, members))
        for tag in piece.tags if piece.dim <= dim else ():
            groups[piece.dim, *tag].append(members)
    merged = [Group(*key, np.unique(np.concatenate(groups[key]), axis=0)) for key in sorted(groups)]
    return Tables(points, cells, Labels(tuple(merged), tuple(notes), rounding, patches=tuple(patches)))


def _dimension(points: np.ndarray, pieces: Sequence[Piece]) -> int:
    filled = [piece for piece in pieces if len(piece.nodes)]
    dim = max((piece.dim for piece in filled), default=0)
    if dim < 2:
        raise InputError(
            "it has no triangles or tetrahedra. Mesh a surface or a volume, and give it a physical group: "
            "once there is any group, Gmsh saves only what is in one."
        )
    for piece in filled:
        if piece.dim == 3 and piece.shape != "tetrahedron":
            raise InputError(
                f"it has {piece.shape} cells, and vhi needs tetrahedra. In Gmsh, remove Recombine "
                "(from Extrude too) and mesh again."
            )
        if piece.nodes.min() < 0 or piece.nodes.max() >= len(points):
            raise InputError("an element refers to a node that is not there. Export the mesh again.")
        if not np.isfinite(points[piece.corners]).all():
            raise InputError("a node has a coordinate that is not a number. Export the mesh again.")
    if points.shape[1] < dim:
        raise InputError("its tetrahedra have only two coordinates. Export the mesh again.")
    return dim


def _rounding(points: np.ndarray) -> float:
    """How far a coordinate may be off, if all of them were written with few digits."""
    sample = points[:: max(1, len(points) // 300)].ravel().tolist()
    largest = float(np.abs(points).max())
    for digits in range(6, 11):
        if all(float(f"{value:.{digits}g}") == value for value in sample):
            return largest * 10.0 ** (1 - digits)
    return largest * (2e-7 if np.array_equal(np.float32(sample), sample) else 1e-14)


def _check_plane(points: np.ndarray, dim: int, rounding: float) -> list[str]:
    if points.shape[1] == dim:
        return []
    allowed = max(1e-8 * float(np.linalg.norm(np.ptp(points, axis=0))), rounding)
    if np.ptp(points[:, 2]) > allowed:
        raise InputError(
            "it is a shell: its surface does not lie in a plane z = constant. For a solid, mesh the volume "
            "and give it a Physical Volume. For a plane problem, draw it in the x-y plane."
        )
    height = points[0, 2]
    return [f"the mesh lies in the plane z = {height:g}, taken as z = 0"] if abs(height) > allowed else []


def _conversions(body: Sequence[Piece]) -> list[str]:
    notes = []
    quadrilaterals = [piece.corners for piece in body if piece.shape == "quadrilateral"]
    if quadrilaterals:
        count = set_numbers(np.vstack(quadrilaterals)).max() + 1
        notes.append(f"{count} quadrilateral{'s were' if count > 1 else ' was'} split into triangles")
    if any(piece.nodes.shape[1] > SHAPES[piece.shape][1] for piece in body):
        notes.append("second-order (or higher) cells were reduced to their corners")
    return notes


def _simplices(points: np.ndarray, piece: Piece, dim: int) -> np.ndarray:
    corners = piece.corners
    if piece.shape != "quadrilateral":
        return corners
    if dim == 3 or not len(corners):  # no face of a tetrahedron
        return corners[:0, :3]
    splits = corners[:, [[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]]]
    areas = signed_sizes(points, splits.reshape(-1, 3)).reshape(-1, 2, 2)
    valid = areas[..., 0] * areas[..., 1] > 1e-9 * areas.sum(axis=2) ** 2
    diagonals = edge_lengths(points, corners[:, [[0, 2], [1, 3]]])
    # Take the shorter diagonal, unless it lies outside the quadrilateral.
    second = ~valid[:, 0] | valid[:, 1] & (diagonals[:, 1] < 0.999 * diagonals[:, 0])
    if not valid.any(axis=1).all():
        where = _position(points, corners[~valid.any(axis=1)][0])
        raise InputError(f"the quadrilateral near {where} has zero size or is twisted. Mesh with triangles.")
    return splits[np.arange(len(splits)), second.astype(int)].reshape(-1, 3)


def _check_cells(points: np.ndarray, cells: np.ndarray) -> None:
    dim = points.shape[1]
    longest = edge_lengths(points, faces(cells, 1)).max(axis=1)
    flat = np.abs(signed_sizes(points, cells)) <= 1e-12 * longest**dim
    if flat.any():
        raise InputError(
            f"it has cells of zero size ({flat.sum()}), the first near {_position(points, cells[flat][0])}. "
            "Remove repeated points and curves (Coherence in Gmsh) and mesh again."
        )
    facets = faces(cells, dim - 1).reshape(-1, dim)
    numbers = set_numbers(facets)
    crowded = np.bincount(numbers)[numbers] > 2
    if crowded.any():
        raise InputError(
            f"its cells overlap near {_position(points, facets[crowded][0])}. Cut the parts out of each "
            "other (BooleanFragments in Gmsh) and mesh again."
        )


def _position(points: np.ndarray, nodes: np.ndarray) -> str:
    return f"({', '.join(f'{value:g}' for value in points[nodes].mean(axis=0))})"


def _count_bodies(cells: np.ndarray) -> int:
    """The number of pieces that share no node, by merging trees of nodes until none touch."""
    root = np.arange(cells.max() + 1)
    while np.ptp(roots := root[cells], axis=1).any():
        np.minimum.at(root, roots.ravel(), np.repeat(roots.min(axis=1), cells.shape[1]))
        while (root != root[root]).any():
            root = root[root]
    return len(np.unique(root))
