"""The curved edges of a file's second-order elements."""

from collections.abc import Sequence

import numpy as np

from vhi.mesh.readers.shapes import SHAPES, SIDES, Piece
from vhi.mesh.tables import Bulges, edge_lengths, set_numbers

# The numbers of nodes that a shape of second order may have, without and with those in its faces.
SECOND_ORDER = {
    "triangle": (6, 7),
    "quadrilateral": (8, 9),
    "tetrahedron": (10,),
    "pyramid": (13, 14),
    "prism": (15, 18),
    "hexahedron": (20, 27),
}
ELEMENTS_ASKED = 200  # which of its nodes lies on which edge


def file_bulges(points: np.ndarray, body: Sequence[Piece], rounding: float) -> Bulges | None:
    """Those of the cells `body`, by the file's node numbers. None unless their order is 2 at most."""
    higher = [piece for piece in body if piece.nodes.shape[1] > SHAPES[piece.shape][1]]
    if not higher or any(piece.nodes.shape[1] not in SECOND_ORDER[piece.shape] for piece in higher):
        return None
    edges, offsets = (np.vstack(parts) for parts in zip(*(_of_piece(points, p) for p in higher), strict=True))
    curved = np.linalg.norm(offsets, axis=1) > 2 * rounding + 1e-10 * edge_lengths(points, edges)
    curved &= edges[:, 0] != edges[:, 1]
    edges, offsets = edges[curved], offsets[curved]
    first = np.unique(set_numbers(edges), return_index=True)[1]
    return Bulges(edges[first], offsets[first])


def _of_piece(points: np.ndarray, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
    """The edges, (n, 2), and their offsets, (n, dim). Both diagonals of a four-sided face are among them."""
    from scipy.optimize import linear_sum_assignment

    corners = piece.corners
    rounds = SIDES[piece.shape] if piece.dim == 3 else (tuple(range(corners.shape[1])),)
    rims = [[tuple(sorted(pair)) for pair in zip(r, (*r[1:], r[0]), strict=True)] for r in rounds]
    pairs = sorted({pair for rim in rims for pair in rim})
    edges, others = corners[:, pairs], piece.nodes[:, corners.shape[1] :].astype(np.int64)
    middles = points[edges].mean(axis=2)  # (elements, edges, dim)

    # Each format lists these nodes in its own order, so a sample of the elements tells which it is.
    asked = slice(None, None, 1 + len(corners) // ELEMENTS_ASKED)
    misses = np.linalg.norm(middles[asked, :, None] - points[others[asked]][:, None], axis=3)
    _, on_edge = linear_sum_assignment((misses / misses.max(axis=(1, 2), keepdims=True)).sum(axis=0))
    offsets = points[others[:, on_edge]] - middles

    all_edges, all_offsets = [edges.reshape(-1, 2)], [offsets.reshape(-1, points.shape[1])]
    for face, rim in zip(rounds, rims, strict=True):
        if len(face) == 4:  # at its centre, the function of each edge's node is 1/2
            all_edges += [corners[:, face[0::2]], corners[:, face[1::2]]]
            all_offsets += 2 * [offsets[:, [pairs.index(pair) for pair in rim]].sum(axis=1) / 2]
    return np.vstack(all_edges), np.vstack(all_offsets)
