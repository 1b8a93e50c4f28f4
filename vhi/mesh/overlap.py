"""Finding the pieces of a mesh that have moved into each other."""

import numpy as np

from vhi.mesh.connected import piece_numbers
from vhi.mesh.domain import Domain
from vhi.mesh.locate import near_cells, within
from vhi.mesh.selector import Selector
from vhi.mesh.tables import signed_sizes

# The share of a boundary cell's height by which another piece may enter it. It is far above the rounding
# of a mesh file, and below the displacements of a stiff body.
ALLOWED_DEPTH = 1e-3


def overlapping_pieces(domain: Domain, displacement: np.ndarray) -> list[tuple[int, int]]:
    """The pairs of pieces that overlap once deformed, in order and with the lower number first.

    `displacement` has a row for each local node, ghosts included. Pieces are numbered as by
    `piece_numbers`. It is collective, and every rank gets the whole answer.
    """
    pieces = piece_numbers(domain)
    if not max(domain.comm.allgather(pieces.max(initial=0))):
        return []
    dim = domain.dim
    points = domain.points[:, :dim] + np.reshape(displacement, (-1, dim))
    own_places, own_pieces = _under_boundary(domain, points, pieces)
    places = np.concatenate(domain.comm.allgather(own_places))
    piece_of_place = np.concatenate(domain.comm.allgather(own_pieces))

    cells = domain.cell_nodes[: domain.owned_cells]
    cells = cells[signed_sizes(points, cells) != 0]
    slack = 1e-12 * domain.diameter  # so that no place is lost between two cells
    found: set[tuple[int, int]] = set()
    for cell, place in near_cells(points, cells, places, slack):
        pairs = np.column_stack([pieces[cells[cell, 0]], piece_of_place[place]])
        foreign = pairs[:, 0] != pairs[:, 1]
        inside = within(points, cells, cell[foreign], places[place[foreign]], slack)
        found.update(map(tuple, np.unique(np.sort(pairs[foreign][inside], axis=1), axis=0).tolist()))
    return sorted(set().union(*domain.comm.allgather(found)))


def _under_boundary(domain: Domain, points: np.ndarray, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places just under the vertices and the centre of each exterior facet, (n, dim), and their pieces."""
    dim = domain.dim
    facets = domain.facets(Selector("mesh"))
    nodes = domain.facet_nodes(facets)
    to_cell = domain.mesh.topology.connectivity(dim - 1, dim)
    centroids = points[domain.cell_nodes[to_cell.array[to_cell.offsets[facets]]]].mean(axis=1, keepdims=True)
    on_facet = np.concatenate([points[nodes], points[nodes].mean(axis=1, keepdims=True)], axis=1)
    # A centroid lies at 1 / (dim + 1) of its cell's height.
    places = on_facet + ALLOWED_DEPTH * (dim + 1) * (centroids - on_facet)
    return places.reshape(-1, dim), np.repeat(pieces[nodes[:, 0]], dim + 1)
