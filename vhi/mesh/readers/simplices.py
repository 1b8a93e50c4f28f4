"""Splitting quadrilaterals, pyramids, prisms and hexahedra into simplices that conform.

In 3D each quadrilateral face is cut through its lowest-numbered node, so the cells on its two sides agree.
A cell is then the cone from its lowest-numbered node over the triangles that do not have that node.
A distorted cell gets a node at its centre for an apex, and if that is not enough, one on each face too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.mesh.readers.shapes import SIDES, Piece, sides_of
from vhi.mesh.tables import edge_lengths, faces, find_rows, position, set_numbers, signed_sizes

PLURALS = {
    "quadrilateral": "quadrilaterals",
    "pyramid": "pyramids",
    "prism": "prisms",
    "hexahedron": "hexahedra",
}
HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # of a quadrilateral, for each diagonal
# A cell whose smallest tetrahedron has less than this share of their mean volume tries a node at its centre.
POOR_SHARE = 0.1
NO_SHARE = 1e-6  # below this it is flat, to the digits of most files


@plain_data
class Cuts:
    """The faces that are not cut through their lowest-numbered node."""

    edges: np.ndarray  # (n, 2): diagonals that are edges already
    centred: np.ndarray  # (n, 4): faces that are cut in four, round the nodes from `first_centre` on
    first_centre: int

    def triangles(self, quadrilaterals: np.ndarray) -> np.ndarray:
        """Those of each face, of shape (n, 2 or 4, 3). Any that repeat a node only fill the array."""
        diagonal = quadrilaterals.argmin(axis=1) % 2
        for start in (0, 1) if len(self.edges) else ():
            diagonal[find_rows(quadrilaterals[:, start::2], self.edges) >= 0] = start
        halves = quadrilaterals[np.arange(len(diagonal))[:, None, None], HALVES[diagonal]]
        if not len(self.centred):
            return halves
        face = find_rows(quadrilaterals, self.centred)
        centres = np.repeat(self.first_centre + face[:, None], 4, axis=1)
        quarters = np.stack([quadrilaterals, np.roll(quadrilaterals, -1, axis=1), centres], axis=2)
        return np.where(face[:, None, None] >= 0, quarters, np.pad(halves, [(0, 0), (0, 2), (0, 0)]))

    def centring(self, quadrilaterals: np.ndarray) -> "Cuts":
        """With a centre on each of these faces that is free to have one."""
        free = ~_repeats_a_node(quadrilaterals)
        for start in (0, 1):
            free &= find_rows(quadrilaterals[:, start::2], self.edges) < 0
        listed = np.vstack([self.centred, quadrilaterals[free]])
        return replace(self, centred=listed[np.unique(set_numbers(listed), return_index=True)[1]])


def into_simplices(points: np.ndarray, pieces: Sequence[Piece]) -> tuple[np.ndarray, list[Piece]]:
    """The points, with any new ones last, and the same pieces made of simplices. Points are (nodes, dim)."""
    if points.shape[1] == 2:
        return points, [_split_in_plane(points, p) if p.shape == "quadrilateral" else p for p in pieces]
    edges = _edges_across_quadrilaterals([piece for piece in pieces if piece.dim == 3])
    cuts = Cuts(edges, np.empty((0, 4), np.int64), len(points))
    while True:
        more_points, simplices, twisted = _split_in_space(points, pieces, cuts)
        if not twisted:
            return more_points, simplices
        finer = cuts.centring(sides_of(twisted, 4))
        if len(finer.centred) == len(cuts.centred):
            raise InputError(
                f"the {twisted[0].shape} near {position(points, twisted[0].nodes[0])} has zero size, or is "
                "too twisted to be split. Check the order of its nodes, or mesh more finely there."
            )
        cuts = finer


def _split_in_space(
    points: np.ndarray, pieces: Sequence[Piece], cuts: Cuts
) -> tuple[np.ndarray, list[Piece], list[Piece]]:
    """The points, the pieces as simplices, and the cells that these cuts leave with one inside out."""
    points = np.vstack([points, points[cuts.centred].mean(axis=1)])
    result = list(pieces)
    twisted = []
    for shape in ("pyramid", "prism", "hexahedron"):
        places = [i for i, piece in enumerate(pieces) if piece.shape == shape]
        if not places:
            continue
        listed = np.vstack([pieces[i].corners for i in places])
        _, first, cell_of_row = np.unique(set_numbers(listed), return_index=True, return_inverse=True)
        points, cones, shares = _cones(points, shape, listed[first], cuts)
        if (shares < NO_SHARE).any():
            twisted.append(Piece(shape, listed[first][shares < NO_SHARE]))
        ends = np.cumsum([len(pieces[i].nodes) for i in places])
        for i, cells in zip(places, np.split(cell_of_row, ends[:-1]), strict=True):
            result[i] = replace(pieces[i], shape="tetrahedron", nodes=_proper(cones[cells].reshape(-1, 4)))
    for i, piece in enumerate(pieces):
        if piece.shape == "quadrilateral":
            triangles = cuts.triangles(piece.corners).reshape(-1, 3)
            result[i] = replace(piece, shape="triangle", nodes=_proper(triangles))
    return points, result, twisted


def split_note(body: Sequence[Piece]) -> list[str]:
    """A note that counts the cells that are no simplices, if there are any."""
    counts = {
        shape: int(set_numbers(np.vstack(rows)).max()) + 1
        for shape in reversed(PLURALS)
        if (rows := [piece.corners for piece in body if piece.shape == shape])
    }
    if not counts:
        return []
    listed = " and ".join(f"{n} {PLURALS[shape] if n > 1 else shape}" for shape, n in counts.items())
    verb = "were" if sum(counts.values()) > 1 else "was"
    simplices = "triangles" if body[0].dim == 2 else "tetrahedra"
    return [f"{listed.replace(' and', ',', max(len(counts) - 2, 0))} {verb} split into {simplices}"]


def _repeats_a_node(rows: np.ndarray) -> np.ndarray:
    return (np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1)


def _proper(simplices: np.ndarray) -> np.ndarray:
    return simplices[~_repeats_a_node(simplices)]


def _split_in_plane(points: np.ndarray, piece: Piece) -> Piece:
    corners = piece.corners
    splits = corners[:, HALVES]  # (cells, diagonal, half, 3)
    areas = signed_sizes(points, splits.reshape(-1, 3)).reshape(-1, 2, 2)
    valid = areas[..., 0] * areas[..., 1] > 1e-9 * areas.sum(axis=2) ** 2
    valid[(corners == np.roll(corners, 1, axis=1)).sum(axis=1) == 1] = True  # collapsed into a triangle
    diagonals = edge_lengths(points, corners[:, [[0, 2], [1, 3]]])
    # Take the shorter diagonal, unless it lies outside the quadrilateral.
    second = ~valid[:, 0] | valid[:, 1] & (diagonals[:, 1] < 0.999 * diagonals[:, 0])
    if not valid.any(axis=1).all():
        where = position(points, corners[~valid.any(axis=1)][0])
        raise InputError(f"the quadrilateral near {where} has zero size or is twisted. Mesh with triangles.")
    triangles = np.where(second[:, None, None], splits[:, 1], splits[:, 0])
    return replace(piece, shape="triangle", nodes=_proper(triangles.reshape(-1, 3)))


def _edges_across_quadrilaterals(solids: Sequence[Piece]) -> np.ndarray:
    """The diagonals that are edges already, as where two tetrahedra stand on a hexahedron. Shape (n, 2)."""
    diagonals = sides_of(solids, 4)[:, [[0, 2], [1, 3]]].reshape(-1, 2)
    if not len(diagonals):
        return diagonals
    edges = faces(sides_of(solids, 3), 1).reshape(-1, 2)
    return diagonals[find_rows(diagonals, edges) >= 0] if len(edges) else edges


def _cones(points: np.ndarray, shape: str, cells: np.ndarray, cuts: Cuts) -> tuple[np.ndarray, ...]:
    """The points, a tetrahedron on each triangle of each cell, (cells, triangles, 4), and the least shares.

    Those that repeat a node are empty: their triangle has the apex, or lies on a collapsed face.
    """
    apex = cells.min(axis=1)
    blocked = np.zeros(len(cells), bool)  # a face at the apex is not cut through it
    by_side = []
    for side in SIDES[shape]:
        face = cells[:, side]
        triangles = cuts.triangles(face) if len(side) == 4 else face[:, None]
        misses_apex = (triangles != apex[:, None, None]).all(axis=2) & ~_repeats_a_node(triangles)
        blocked |= (face == apex[:, None]).any(axis=1) & misses_apex.any(axis=1)
        by_side.append(triangles)
    cones = np.pad(np.concatenate(by_side, axis=1), [(0, 0), (0, 0), (0, 1)])
    cones[..., 3] = apex[:, None]
    shares = np.where(blocked, -np.inf, _least_share(points, cones))

    # A distorted cell may be seen whole only from its centre.
    poor = np.flatnonzero(shares < POOR_SHARE)
    centres = points[cells[poor]].mean(axis=1)
    centred = cones[poor]
    centred[..., 3] = len(points) + np.arange(len(poor))[:, None]
    centred_shares = _least_share(np.vstack([points, centres]), centred)
    better = centred_shares > shares[poor]
    cones[poor[better]] = centred[better]
    shares[poor[better]] = centred_shares[better]
    return np.vstack([points, centres]), cones, shares


def _least_share(points: np.ndarray, cones: np.ndarray) -> np.ndarray:
    """For each cell, its smallest tetrahedron over their mean. It is negative if one is inside out."""
    proper = ~_repeats_a_node(cones)
    volumes = np.zeros(proper.shape)
    volumes[proper] = signed_sizes(points, cones[proper])
    totals = volumes.sum(axis=1, keepdims=True)
    shares = np.divide(volumes, totals, out=np.zeros_like(volumes), where=totals != 0)
    return shares.min(axis=1, where=proper, initial=1) * proper.sum(axis=1)
