"""The curved edges of a mesh of order 2: from a file of second order, or from a geometry."""

from dataclasses import replace

import basix
import numpy as np

from vhi.mesh.curved import shifts_onto
from vhi.mesh.tables import (
    REDUCED,
    STRAIGHT,
    Bulges,
    Labels,
    Tables,
    edge_lengths,
    faces,
    find_rows,
    set_numbers,
)

# The share of its straight size that a curved cell keeps, at every point that is tried.
LEAST_SIZE_KEPT = 0.05


def simplex(dim: int) -> basix.CellType:
    """The reference cell."""
    return (basix.CellType.interval, basix.CellType.triangle, basix.CellType.tetrahedron)[dim - 1]


def local_edges(dim: int) -> np.ndarray:
    """(edges, 2): the corners of a simplex's edges, in the order in which DOLFINx lists their nodes."""
    return np.array(basix.topology(simplex(dim))[1])


def at_order(tables: Tables, order: int) -> Tables:
    """The mesh for elements of this order. Only those of order 2 keep the curved edges of a file."""
    return replace(tables, labels=at_order_of(tables.labels, order))


def at_order_of(labels: Labels, order: int) -> Labels:
    """The labels of that mesh."""
    if order == 1:
        return replace(labels, order=order, bulges=None)
    notes = tuple(note for note in labels.notes if note != REDUCED or labels.bulges is None)
    return replace(labels, order=order, notes=notes)


def of_finer_mesh(bulges: Bulges, cells: np.ndarray, ends: np.ndarray) -> Bulges:
    """The bulges that keep the shape of each parent cell. `ends` has the old nodes that each node halves."""
    near = np.isin(ends, bulges.edges).any(axis=1)
    edges = faces(cells[near[cells].sum(axis=1) >= 2], 1).reshape(-1, 2)
    edges = edges[np.unique(set_numbers(edges), return_index=True)[1]]
    p, q = ends[edges[:, 0]], ends[edges[:, 1]]
    # In a parent, x = (its linear part) + 4 sum of l_i l_j b_ij, in barycentric coordinates l.
    across = sum(bulges.of(np.c_[start, end]) for start in p.T for end in q.T)
    offsets = (across - bulges.of(p) - bulges.of(q)) / 4
    curved = offsets.any(axis=1)
    return Bulges(edges[curved], offsets[curved])


def of_open_mesh(bulges: Bulges, cells: np.ndarray, original: np.ndarray) -> Bulges:
    """The bulges of a mesh that was cut open. `original` has the node that each node is a copy of."""
    near = np.isin(original, bulges.edges)
    edges = faces(cells[near[cells].sum(axis=1) >= 2], 1).reshape(-1, 2)
    edges = edges[np.unique(set_numbers(edges), return_index=True)[1]]
    edges = edges[find_rows(original[edges], bulges.edges) >= 0]
    return Bulges(edges, bulges.of(original[edges]))


def curved_cells(tables: Tables) -> tuple[np.ndarray, np.ndarray, int] | None:
    """The points and the cells with a node on each edge, and how many edges had to be flattened.

    The new nodes follow the vertices. It gives None if every edge is straight.
    """
    known = [bulges for bulges in (tables.labels.bulges, _from_geometry(tables)) if bulges is not None]
    if not any(len(bulges.edges) for bulges in known):
        return None
    points, cells = tables.points, np.sort(tables.cells, axis=1)
    listed = cells[:, local_edges(points.shape[1])].reshape(-1, 2)
    _, first, cell_edges = np.unique(set_numbers(listed), return_index=True, return_inverse=True)
    edges, cell_edges = listed[first], cell_edges.reshape(len(cells), -1)
    offsets = np.zeros((len(edges), points.shape[1]))
    for bulges in known:  # the geometry has the last word
        row = find_rows(edges, bulges.edges)
        offsets[row >= 0] = bulges.offsets[row[row >= 0]]
    flattened = _flatten(points, cells, cell_edges, offsets)
    middles = points[edges].mean(axis=1) + offsets
    return np.vstack([points, middles]), np.c_[cells, len(points) + cell_edges], flattened


def _from_geometry(tables: Tables) -> Bulges | None:
    """Each edge follows the patch of lowest dimension that it belongs to."""
    patches = sorted((patch for patch in tables.labels.patches if patch.dim), key=lambda patch: patch.dim)
    if all(patch.name.startswith(STRAIGHT) for patch in patches):
        return None
    listed = [faces(patch.members, 1).reshape(-1, 2) for patch in patches]
    _, first = np.unique(set_numbers(np.vstack(listed)), return_index=True)
    edges = np.vstack(listed)[first]
    owner = np.repeat(np.arange(len(patches)), [len(rows) for rows in listed])[first]
    moved = {
        patch: np.flatnonzero(owner == number)
        for number, patch in enumerate(patches)
        if not patch.name.startswith(STRAIGHT) and (owner == number).any()
    }
    offsets = shifts_onto(tables.labels, tables.points[edges].mean(axis=1), moved)
    # A straight edge on a curved patch, as along a cylinder, moves by rounding alone.
    curved = np.linalg.norm(offsets, axis=1) > 1e-10 * edge_lengths(tables.points, edges)
    return Bulges(edges[curved], offsets[curved])


def _flatten(points: np.ndarray, cells: np.ndarray, cell_edges: np.ndarray, offsets: np.ndarray) -> int:
    """Shrink `offsets` until no cell is crushed, and count the edges that this changes."""
    dim = points.shape[1]
    element = basix.create_element(
        basix.ElementFamily.P, simplex(dim), 2, basix.LagrangeVariant.equispaced, dtype=np.float64
    )
    # A little inside the cell: at a vertex its size may vanish, as at a cusp or at the tip of a crack.
    tried = 0.9 * element.points + 0.1 / (dim + 1)
    slopes = element.tabulate(1, tried)[1:, :, dim + 1 :, 0]  # (dim, tried, edges)
    curved = offsets.any(axis=1)[cell_edges].any(axis=1)
    straight = points[cells[curved, 1:]] - points[cells[curved, :1]]
    cell_edges = cell_edges[curved]
    changed = np.zeros(len(offsets), bool)
    while True:
        jacobians = straight[:, None] + np.einsum("ite,cej->ctij", slopes, offsets[cell_edges])
        crushed = (np.linalg.det(jacobians) / np.linalg.det(straight)[:, None]).min(axis=1) < LEAST_SIZE_KEPT
        if not crushed.any():
            return int(np.count_nonzero(changed & offsets.any(axis=1)))
        edges = np.unique(cell_edges[crushed])
        offsets[edges] *= 0.7
        changed[edges] = True
