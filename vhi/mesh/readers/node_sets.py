"""Making a set of nodes select the boundary that it covers."""

from collections.abc import Mapping, Sequence

import numpy as np

from vhi.mesh.readers.shapes import SIDE_SHAPES, Piece, Tag, sides_of
from vhi.mesh.tables import set_numbers


def node_set_pieces(sets: Mapping[Tag, np.ndarray], pieces: Sequence[Piece]) -> tuple[list[Piece], list[str]]:
    """For each set its nodes, and the boundary sides whose corners are all in it; and notes.

    `pieces` are the file's elements before any is split, so no set takes half of a quadrilateral.
    """
    filled = [piece for piece in pieces if len(piece.nodes)]
    dim = max((piece.dim for piece in filled), default=0)
    if dim < 2 or not sets:
        return [], []
    boundary = _boundary([piece for piece in filled if piece.dim == dim])
    result = []
    notes = []
    for tag, nodes in sets.items():
        # Where the file also lists sides under this name, those are the group's sides.
        listed = [piece.corners for piece in filled if piece.dim == dim - 1 and tag in piece.tags]
        if not all(np.isin(rows, nodes).all() for rows in listed):
            name = tag[1] or tag[0]
            notes.append(f"{name!r} means the surface of that name; the node set is 'nodes:{name}'")
            tag = (None, f"nodes:{name}")
            listed = []
        result.append(Piece("point", np.reshape(nodes, (-1, 1)), [tag]))
        if not listed:
            result += [Piece(SIDE_SHAPES[rows.shape[1]], rows, [tag]) for rows in _covered(boundary, nodes)]
    return result, notes


def _boundary(body: Sequence[Piece]) -> list[np.ndarray]:
    """The sides that only one cell has: an array for each number of corners."""
    distinct = []
    for shape in {piece.shape for piece in body}:
        cells = np.vstack([piece.corners for piece in body if piece.shape == shape])
        distinct.append(Piece(shape, cells[np.unique(set_numbers(cells), return_index=True)[1]]))
    boundary = []
    for corners in SIDE_SHAPES:
        if len(sides := sides_of(distinct, corners)):
            numbers = set_numbers(sides)
            boundary.append(sides[np.bincount(numbers)[numbers] == 1])
    return boundary


def _covered(boundary: Sequence[np.ndarray], nodes: np.ndarray) -> list[np.ndarray]:
    """The sides within a set, and its edges off those sides, so that a line stays held when it is refined."""
    sides = [rows[np.isin(rows, nodes).all(axis=1)] for rows in boundary]
    edges = np.vstack(
        [np.stack([rows, np.roll(rows, 1, axis=1)], axis=2).reshape(-1, 2) for rows in boundary]
    )
    edges = edges[np.isin(edges, nodes).all(axis=1) & (edges[:, 0] != edges[:, 1])]
    on_sides = np.isin(edges, np.concatenate([rows.ravel() for rows in sides])).all(axis=1)
    return [rows for rows in (*sides, edges[~on_sides]) if len(rows)]
