"""Refining a mesh that one rank holds. DOLFINx splits the cells; the groups follow by their node numbers."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.mesh.bulges import of_finer_mesh
from vhi.mesh.curved import onto_geometry
from vhi.mesh.distribute import simplex_mesh
from vhi.mesh.groups import Group
from vhi.mesh.tables import Tables, faces, find_rows, set_numbers


def subdivide(tables: Tables, marked: np.ndarray | None = None) -> Tables:
    """Split the marked cells, or all cells. The old nodes keep their numbers and the new ones follow."""
    return _finer(tables, *_split(tables, marked))


def bisect(tables: Tables, edges: np.ndarray) -> Tables:
    """Halve these distinct edges, of shape (n, 2), and no others. It is meant for a few edges."""
    is_near = np.isin(tables.cells, edges).sum(axis=1) >= 2
    parents = np.flatnonzero(is_near)
    cells = tables.cells[parents]
    for middle, (start, end) in enumerate(edges, len(tables.points)):
        around = (cells == start).any(axis=1) & (cells == end).any(axis=1)
        second_halves = np.where(cells[around] == start, middle, cells[around])
        cells[around] = np.where(cells[around] == end, middle, cells[around])
        cells = np.vstack([cells, second_halves])
        parents = np.r_[parents, parents[around]]
    cells = np.vstack([tables.cells[~is_near], cells])
    parents = np.r_[np.flatnonzero(~is_near), parents]
    order = np.argsort(parents, kind="stable")
    return _finer(tables, np.sort(cells[order], axis=1), parents[order], edges)


def _finer(tables: Tables, cells: np.ndarray, parents: np.ndarray, split_edges: np.ndarray) -> Tables:
    """The mesh of these cells, whose new nodes halve `split_edges` or lie on the geometry beside them."""
    points = np.vstack([tables.points, tables.points[split_edges].mean(axis=1)])
    old = np.arange(len(tables.points))
    ends = np.vstack([np.column_stack([old, old]), split_edges])
    labels = tables.labels.with_parts(_inherited(tables.labels.parts, cells, parents, ends))
    labels = replace(labels, refinements=labels.refinements + 1)
    if labels.bulges is not None:
        points[len(old) :] += labels.bulges.of(split_edges)
        labels = replace(labels, bulges=of_finer_mesh(labels.bulges, cells, ends))
    if labels.keeps_halved:
        labels = replace(labels, halved=np.vstack([labels.halved, split_edges]))
    return onto_geometry(Tables(points, cells, labels), first_new=len(old))


def _split(tables: Tables, marked: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """The new cells, the parent of each, and the edge that each new node halves."""
    points = tables.points
    cells = np.sort(tables.cells, axis=1)
    coarse = simplex_mesh(MPI.COMM_SELF, points, cells)
    coarse.topology.create_entities(1)
    chosen = None
    if marked is not None:
        edges = faces(cells[marked], 1)
        coarse.topology.create_connectivity(1, coarse.topology.dim)
        every = np.arange(coarse.topology.index_map(1).size_local, dtype=np.int32)
        nodes = coarse.geometry.input_global_indices[dolfinx.mesh.entities_to_geometry(coarse, 1, every)]
        chosen = every[find_rows(nodes, edges.reshape(-1, 2)) >= 0]
    fine, parents, _ = dolfinx.mesh.refine(coarse, chosen)
    # The parents are listed in the order in which the children were made.
    children = np.empty_like(fine.geometry.dofmaps[0])
    children[fine.topology.original_cell_index] = fine.geometry.dofmaps[0]
    parents = np.asarray(coarse.topology.original_cell_index)[parents]

    ends = halved_edges(points, cells[parents], fine.geometry.x[:, : points.shape[1]], children)
    new = ends[:, 0] != ends[:, 1]
    rank = set_numbers(ends[new])
    numbers = ends[:, 0].copy()
    numbers[new] = len(points) + rank
    children = np.sort(numbers[children], axis=1)
    order = np.lexsort((*children.T, parents))
    return children[order], parents[order], ends[new][np.argsort(rank)]


def halved_edges(
    points: np.ndarray, parents: np.ndarray, new_points: np.ndarray, children: np.ndarray
) -> np.ndarray:
    """(new points, 2): the old nodes that each lies between. `parents` has each child's parent's nodes."""
    # Each node is a corner, or the middle of an edge, of the parent of any cell that has it.
    child_of_node = np.empty(len(new_points), np.int64)
    child_of_node[children] = np.arange(len(children))[:, None]
    pairs = parents[child_of_node][:, np.transpose(np.triu_indices(parents.shape[1]))]
    misses = [np.abs(points[pair].mean(axis=1) - new_points).sum(axis=1) for pair in pairs.swapaxes(0, 1)]
    return pairs[np.arange(len(pairs)), np.argmin(misses, axis=0)]


def _inherited(groups: list[Group], cells: np.ndarray, parents: np.ndarray, ends: np.ndarray) -> list[Group]:
    """The groups on the finer mesh. `ends` has the two old nodes that each node lies between."""
    members = inherited_faces(groups, cells, ends)
    for i, group in enumerate(groups):
        if group.dim == cells.shape[1] - 1:
            members[i] = np.flatnonzero(np.isin(parents, group.members))
    return [replace(group, members=members.get(i, group.members)) for i, group in enumerate(groups)]


def inherited_faces(groups: list[Group], cells: np.ndarray, ends: np.ndarray) -> dict[int, np.ndarray]:
    """For each group of edges or facets, by its place: the faces of these cells that lie within it."""
    members = {}
    for dim in range(1, cells.shape[1] - 1):
        listed = {i: group for i, group in enumerate(groups) if group.dim == dim and len(group.members)}
        if listed:
            old = np.vstack([group.members for group in listed.values()])
            children, sources = _faces_within(old, cells, ends)
            numbers = set_numbers(np.vstack([old, sources]))
            of_old = numbers[: len(old)]
            of_children = numbers[len(old) :]
            for i, group in listed.items():
                own = of_old[: len(group.members)]
                of_old = of_old[len(group.members) :]
                members[i] = children[np.isin(of_children, own)]
    return members


def _faces_within(old: np.ndarray, cells: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The new faces that lie within an old face on the nodes of `old`, and that old face for each."""
    corners = old.shape[1]
    near = np.isin(ends, old).all(axis=1)
    children = faces(cells[near[cells].sum(axis=1) >= corners], corners - 1).reshape(-1, corners)
    children = np.unique(children[near[children].all(axis=1)], axis=0)
    spanned = np.sort(ends[children].reshape(-1, 2 * corners), axis=1)
    distinct = np.diff(spanned, axis=1, prepend=-1) != 0
    within = distinct.sum(axis=1) == corners
    return children[within], spanned[within][distinct[within]].reshape(-1, corners)
