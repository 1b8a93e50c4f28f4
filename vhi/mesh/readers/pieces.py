"""From the elements that a file lists to a mesh of linear simplices, or to a refusal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.groups import Group
from vhi.mesh.joints import count_pieces, hinge_warnings
from vhi.mesh.readers.middles import file_bulges
from vhi.mesh.readers.node_sets import node_set_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece, Tag
from vhi.mesh.readers.simplices import into_simplices, split_note
from vhi.mesh.seams import find_seam
from vhi.mesh.tables import REDUCED, Bulges, Labels, Tables, set_numbers
from vhi.mesh.validity import checked_boundary


def join_pieces(
    points: np.ndarray,
    pieces: Sequence[Piece],
    notes: Sequence[str] = (),
    node_sets: Mapping[Tag, np.ndarray] | None = None,
) -> Tables:
    """The mesh of the pieces of the highest dimension. Nodes and cells keep their order."""
    dim = _dimension(points, pieces)
    body = [piece for piece in pieces if piece.dim == dim and len(piece.nodes)]
    corners = points[_used(body)]
    rounding = rounding_of(corners[:: sampling_step(len(corners))], float(np.abs(corners).max()))
    of_sets, on_sets = node_set_pieces(node_sets or {}, pieces)
    notes = [*notes, *on_sets, *_check_plane(corners, dim, rounding), *split_note(body)]
    if any(piece.nodes.shape[1] > SHAPES[piece.shape][1] for piece in body):
        notes.append(REDUCED)
    points = np.ascontiguousarray(points[:, :dim], np.float64)
    bulges = file_bulges(points, body, rounding)
    points, pieces = into_simplices(points, [piece for piece in (*pieces, *of_sets) if piece.dim <= dim])
    used = _used([piece for piece in pieces if piece.dim == dim])
    node_number = np.full(len(points), -1)
    node_number[used] = np.arange(len(used))

    simplices = [node_number[piece.corners] for piece in pieces]
    listed = np.vstack([rows for rows in simplices if rows.shape[1] == dim + 1])
    _, first, distinct = np.unique(set_numbers(listed), return_index=True, return_inverse=True)
    cells = listed[np.sort(first)]
    cell_numbers = np.argsort(np.argsort(first))[distinct]
    points = points[used]
    boundary = checked_boundary(points, cells)
    seam = find_seam(points, cells, boundary, rounding)

    groups = defaultdict(list)
    patches = []
    for piece, rows in zip(pieces, simplices, strict=True):
        if piece.dim == dim:
            members = cell_numbers[: len(rows)]
            cell_numbers = cell_numbers[len(rows) :]
        else:
            members = np.sort(rows[(rows >= 0).all(axis=1)], axis=1)
            if piece.patch and len(members):
                patches.append(Group(piece.dim, *piece.patch, members))
        for tag in piece.tags:
            groups[piece.dim, *tag].append(members)
    labels = Labels(
        in_order(groups),
        tuple(notes),
        rounding,
        patches=tuple(patches),
        seam=seam,
        pieces=count_pieces(cells),
        warnings=() if seam else hinge_warnings(points, cells, boundary),  # a seam has its own warning
        bulges=bulges and Bulges(node_number[bulges.edges], bulges.offsets),
    )
    return Tables(points, cells, labels)


def in_order(members: Mapping[tuple[int, int | None, str], list[np.ndarray]]) -> tuple[Group, ...]:
    """The groups, from the lists of members under each dimension, number and name."""
    keys = sorted(members, key=lambda key: (key[0], key[1] or 0, key[2]))
    return tuple(Group(*key, np.unique(np.concatenate(members[key]), axis=0)) for key in keys)


def _used(pieces: Sequence[Piece]) -> np.ndarray:
    return np.unique(np.concatenate([piece.corners.ravel() for piece in pieces]))


def _dimension(points: np.ndarray, pieces: Sequence[Piece]) -> int:
    filled = [piece for piece in pieces if len(piece.nodes)]
    dim = max((piece.dim for piece in filled), default=0)
    if dim < 2:
        raise InputError(
            "it has no triangles or tetrahedra. Mesh a surface or a volume, and give it a physical group: "
            "once there is any group, Gmsh saves only what is in one."
        )
    for piece in filled:
        if piece.nodes.min() < 0 or piece.nodes.max() >= len(points):
            raise InputError("an element refers to a node that is not there. Export the mesh again.")
        if not np.isfinite(points[piece.nodes]).all():
            raise InputError("a node has a coordinate that is not a number. Export the mesh again.")
    if points.shape[1] < dim:
        raise InputError("its solid cells have only two coordinates. Export the mesh again.")
    return dim


def sampling_step(nodes: int) -> int:
    """Every so many nodes are enough to tell how many digits a file has."""
    return max(1, nodes // 300)


def rounding_of(points: np.ndarray, largest: float) -> float:
    """How far a coordinate may be off, if a sample of points was written with few digits."""
    sample = points.ravel().tolist()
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
