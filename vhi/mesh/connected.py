"""The pieces of a mesh: the sets of cells that share no node with the others."""

import numpy as np
from dolfinx import la

from vhi.mesh.domain import Domain


def piece_numbers(domain: Domain) -> np.ndarray:
    """The piece of each local node, ghosts included.

    Pieces count from 0, in the order of their first nodes. Those of named bodies go by their first cells,
    and so body after body, even if a cut has left a piece with new nodes only.
    """
    if domain.is_box:
        return np.zeros(len(domain.points), int)
    cells = domain.cell_nodes
    edges = np.c_[np.repeat(cells[:, 0], domain.dim), cells[:, 1:].ravel()]
    first_node = _least_in_component(edges, domain.node_ids)

    # A ghost joins its piece on this rank to its piece on its owner.
    on_owner = la.vector(domain.scalars.dofmap.index_map, dtype=np.int64)
    on_owner.array[:] = first_node
    on_owner.scatter_forward()
    joins = np.concatenate(domain.comm.allgather(np.unique(np.c_[first_node, on_owner.array], axis=0)))
    names, places = np.unique(joins, return_inverse=True)
    numbers = np.unique(_least_in_component(places.reshape(-1, 2), names), return_inverse=True)[1]
    pieces = numbers[np.searchsorted(names, first_node)]
    if not domain.labels.bodies:
        return pieces
    first_cell = np.full(numbers.max() + 1, domain.num_cells)
    np.minimum.at(first_cell, pieces[cells[:, 0]], domain.cell_ids)
    return np.argsort(np.argsort(np.min(domain.comm.allgather(first_cell), axis=0)))[pieces]


def describe_piece(domain: Domain, pieces: np.ndarray, number: int) -> str:
    """Words by which a user can find a piece: where it lies, its body and its groups of cells."""
    points = domain.points[pieces == number, : domain.dim]
    low = np.min(domain.comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    high = np.max(domain.comm.allgather(points.max(axis=0, initial=-np.inf)), axis=0)
    spans = ", ".join(f"{'xyz'[i]} from {low[i]:.6g} to {high[i]:.6g}" for i in range(domain.dim))
    cells = domain.cell_ids[pieces[domain.cell_nodes[:, 0]] == number]
    groups = [
        group
        for group in domain.labels.groups
        if group.dim == domain.dim and any(domain.comm.allgather(np.isin(group.members, cells).any()))
    ]
    words = [spans, *(f"in the body {group}" for group in groups if group.body and group.name == group.body)]
    if others := [str(group) for group in groups if not group.body or group.name != group.body]:
        words.append(f"in the group {', '.join(others)}")
    return ", ".join(words)


def _least_in_component(edges: np.ndarray, names: np.ndarray) -> np.ndarray:
    """For each vertex of a graph, the least name among the vertices that it is connected to."""
    from scipy.sparse import coo_array, csgraph  # a box spares the time to load it

    if not len(names):
        return names
    graph = coo_array((np.ones(len(edges), bool), edges.T), shape=(len(names), len(names)))
    count, component = csgraph.connected_components(graph, directed=False)
    least = np.full(count, names.max())
    np.minimum.at(least, component, names)
    return least[component]
