"""Refining a domain, so that the result does not depend on the number of ranks."""

from dataclasses import replace

import dolfinx
import numpy as np

from vhi.core.parallel import on_root, total
from vhi.core.spread import Spread, fetch, ranks_among_distinct, rows_before, to_holders
from vhi.mesh.cell_groups import membership
from vhi.mesh.curved import LEAST_SIZE_KEPT, new_nodes_by_patch, onto_geometry, shifts_onto
from vhi.mesh.distribute import Blocks, distribute, from_blocks, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.groups import Group
from vhi.mesh.subdivide import halved_edges, inherited_faces, subdivide
from vhi.mesh.tables import Labels, checksums, signed_sizes

# Cells. One rank refines a smaller mesh in about a second, and breaks ties between edges as vhi 0.1.0 did.
REFINED_TOGETHER_FROM = 100_000


def refined(domain: Domain, marked_cells: np.ndarray | None = None) -> Domain:
    """A finer, rebalanced domain. Old nodes keep their ids.

    Each marked cell (an owned local index) is split at every edge, and its neighbours as conformity needs.
    Without marks, every cell is.
    """
    if refines_together(domain.num_cells, domain.labels):
        return _refined_together(domain, marked_cells)
    marked = None
    if marked_cells is not None:
        marked = np.concatenate(domain.comm.allgather(domain.cell_ids[np.asarray(marked_cells, np.int64)]))
    whole = whole_mesh(domain)
    return distribute(domain.comm, lambda: subdivide(whole(), marked))


def refines_together(cells: int, labels: Labels) -> bool:
    """Whether the ranks share the work. Curved quadratic cells are made on one rank."""
    return cells >= REFINED_TOGETHER_FROM and not labels.may_curve_cells


def _refined_together(domain: Domain, marked: np.ndarray | None) -> Domain:
    """It numbers nodes and cells as `subdivide` does."""
    comm, dim, old_count = domain.comm, domain.dim, domain.num_nodes
    children, parents, ends = _split(domain, marked)
    points = domain.points[ends, :dim].mean(axis=1)
    ends = np.sort(domain.node_ids[ends], axis=1)
    is_new, ids = ends[:, 0] != ends[:, 1], ends[:, 0].copy()
    places, split_edges = ranks_among_distinct(comm, old_count, ends[is_new])
    ids[is_new] = old_count + places
    count = old_count + total(comm, len(split_edges))

    labels = domain.labels
    labels = labels.with_parts(_inherited(domain, children, ends, ids))
    labels = replace(labels, refinements=labels.refinements + 1)
    if labels.keeps_halved:
        labels = replace(labels, halved=np.vstack([labels.halved, *comm.allgather(split_edges)]))
    point_block = Spread(comm, count, ids, points).block()
    shifts = None if labels.held_back else _onto_geometry(domain, labels, count, point_block, ids)
    has_room = shifts is not None and not total(comm, _crushes(points, children, shifts))
    if has_room and shifts is not None:
        point_block = Spread(comm, count, ids, points + shifts).block()

    bits = membership(domain.labels, dim, domain.cell_ids[: domain.owned_cells])[parents]
    parent_ids, cells = domain.cell_ids[parents], np.sort(ids[children], axis=1)
    parent_ids, cells, bits = to_holders(comm, domain.num_cells, parent_ids, parent_ids, cells, bits)
    order = np.lexsort((*cells.T, parent_ids))
    finer = from_blocks(comm, Blocks(point_block, cells[order], bits[order]), labels)
    if has_room:
        return finer
    whole = whole_mesh(finer)  # inner nodes must give way to those on a curved side, which one rank decides
    return distribute(comm, lambda: onto_geometry(whole(), first_new=old_count))


def _split(domain: Domain, marked: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """This rank's new cells, the local parent of each, and the two local old nodes that each node halves."""
    mesh, dim = domain.mesh, domain.dim
    mesh.topology.create_entities(1)
    edges = None
    if marked is not None:
        mesh.topology.create_connectivity(dim, 1)
        edges = dolfinx.mesh.compute_incident_entities(mesh.topology, np.asarray(marked, np.int32), dim, 1)

    # DOLFINx halves a face's longest edge, and breaks a tie by numbers that depend on the ranks. So it is
    # given nodes that are shifted a little, each by its canonical number, and then finds no tie.
    noise = np.column_stack([checksums(domain.node_ids[:, None] * dim + axis) / 2**64 for axis in range(dim)])
    shifted = domain.points[:, :dim] + min(1e-9 * domain.diameter, 1e-4 * domain.labels.spacing) * noise
    true_points = mesh.geometry.x.copy()
    mesh.geometry.x[mesh.geometry.dofmaps[0], :dim] = shifted[domain.cell_nodes]
    try:
        fine, parents, _ = dolfinx.mesh.refine(mesh, edges, partitioner=None)
    finally:
        mesh.geometry.x[:] = true_points
    first = rows_before(domain.comm, len(parents))
    children = np.empty_like(fine.geometry.dofmaps[0])
    children[np.asarray(fine.topology.original_cell_index) - first] = fine.geometry.dofmaps[0]
    ends = halved_edges(shifted, domain.cell_nodes[parents], fine.geometry.x[:, :dim], children)
    return children, parents, ends


def _inherited(domain: Domain, children: np.ndarray, ends: np.ndarray, ids: np.ndarray) -> list[Group]:
    """The parts of the labels, with the new members of every group of curves or surfaces."""
    parts = domain.labels.parts
    found = {index: ids[rows] for index, rows in inherited_faces(parts, children, ends).items()}
    by_rank = domain.comm.allgather(found)
    for index in found:
        members = np.sort(np.vstack([of_rank[index] for of_rank in by_rank]), axis=1)
        parts[index] = replace(parts[index], members=np.unique(members, axis=0))
    return parts


def _onto_geometry(
    domain: Domain, labels: Labels, count: int, block: np.ndarray, ids: np.ndarray
) -> np.ndarray:
    """For the nodes `ids`, the shifts that take the new ones onto the curved sides."""
    comm, shifts = domain.comm, np.zeros((len(ids), domain.dim))
    if moved := new_nodes_by_patch(labels, domain.num_nodes):
        nodes = np.sort(np.concatenate(list(moved.values())))
        points = fetch(comm, count, block, nodes if comm.rank == 0 else nodes[:0])
        places = {patch: np.searchsorted(nodes, own) for patch, own in moved.items()}
        found = on_root(comm, lambda: shifts_onto(labels, points, places))
        moves = np.isin(ids, nodes)
        shifts[moves] = found[np.searchsorted(nodes, ids[moves])]
    return shifts


def _crushes(points: np.ndarray, cells: np.ndarray, shifts: np.ndarray) -> bool:
    moving = cells[shifts.any(axis=1)[cells].any(axis=1)]
    return bool(
        (signed_sizes(points + shifts, moving) / signed_sizes(points, moving) < LEAST_SIZE_KEPT).any()
    )
