"""From the mortar integrals of linear facets to the weights of each vertex of each covered facet.

Row dim * f + v belongs to vertex v of the covered facet f. Columns are the canonical numbers of nodes.
SciPy is imported where it is used, so that a single body starts without it.
"""

from typing import TYPE_CHECKING

import numpy as np

from vhi.contact.pairing import polygons
from vhi.contact.pairing.boundary import Boundary, projected, sized_normals
from vhi.contact.pairing.cover import FACING, ROUNDING, Pieces
from vhi.contact.pairing.mortar import Integrals
from vhi.contact.pairing.search import least_of_each
from vhi.mesh.skin import unit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How many times larger than those of a plain extrapolation a row's weights may be, in the sum of their
# magnitudes. On a facet that is wholly covered that sum is below 3.
WILD = 10


def vertex_weights(
    boundary: Boundary, pieces: Pieces, integrals: Integrals, joined: np.ndarray
) -> "csr_array":
    """The weights, of which each row sums to 1. `joined` (covered, dim) marks the nodes of both sides."""
    dim, area = joined.shape[1], integrals.area
    columns = int(boundary.node_ids.max()) + 1
    other_nodes = boundary.node_ids[pieces.shadows.other]
    shape = area.size, columns
    weights = _blocks(
        integrals.coupling / area[integrals.place, :, None], integrals.place, other_nodes, shape
    )

    # A row that cannot stay is replaced by a plain one that is as exact for linear fields: the node itself
    # where the sides are joined, and else the extrapolation from the facet that covers most.
    covered = np.arange(len(area))
    largest = least_of_each(integrals.place, -polygons.fractions(pieces.polygons))
    extrapolation = pieces.shadows.onto_other[largest]
    magnitude = abs(weights).sum(axis=1).reshape(-1, dim)
    wild = ~joined & (magnitude > WILD * np.abs(extrapolation).sum(axis=2))
    plain = _blocks(extrapolation * wild[..., None], covered, other_nodes[largest], shape)
    plain += _blocks(_diagonal(joined), covered, boundary.node_ids[integrals.facets], shape)
    excess = _by_facet(_diagonal(wild | joined)) @ weights - plain
    # What it loses goes to the facet's rows by their areas, so that a uniform pressure crosses as before.
    heirs = np.where(joined, 0, area).sum(axis=1)[:, None, None]
    handed = np.divide(area[:, None], heirs, out=np.zeros((len(area), dim, dim)), where=~joined[..., None])
    weights = weights - excess + _by_facet(handed) @ excess

    weights = _by_facet(_onto_true_normals(boundary, integrals.facets, weights)) @ weights
    weights.data[np.abs(weights.data) < ROUNDING / 100] = 0  # matching meshes keep one weight a row
    weights.eliminate_zeros()
    return weights


def _onto_true_normals(boundary: Boundary, facets: np.ndarray, weights: "csr_array") -> np.ndarray:
    """(covered, dim, dim): the mixtures of a facet's rows whose points lie on the vertices' true normals.

    A row stands for the point sum_j w_j x_j, which lies on the facet's ray through the vertex. Off the true
    normal, a rigid rotation of both bodies, or of a pin in its hole, would open or close the gap.
    """
    dim = boundary.points.shape[1]
    positions = np.zeros((weights.shape[1], dim))
    positions[boundary.node_ids] = boundary.points
    opposite = (weights @ positions).reshape(-1, dim, dim)
    rays = boundary.vertex_ray[facets]
    turned = np.linalg.norm(rays - boundary.ray[facets, None], axis=2) > ROUNDING
    meets = np.abs(np.vecdot(rays, unit(sized_normals(opposite))[:, None])) > FACING / 2
    facet, vertex = np.nonzero(turned & meets)
    start = boundary.points[facets[facet], vertex]
    mixtures = np.tile(np.eye(dim), (len(facets), 1, 1))
    mixtures[facet, vertex] = projected(start[:, None], rays[facet, vertex], opposite[facet])[0][:, 0]
    return mixtures


def _diagonal(chosen: np.ndarray) -> np.ndarray:
    """(covered, dim, dim): the matrices that keep the chosen rows of each facet."""
    return np.where(chosen[..., None], np.eye(chosen.shape[1]), 0)


def _by_facet(blocks: np.ndarray) -> "csr_array":
    """The matrix with blocks (covered, dim, dim) on its diagonal."""
    count, dim, _ = blocks.shape
    return _blocks(blocks, np.arange(count), np.arange(count * dim).reshape(-1, dim), (count * dim,) * 2)


def _blocks(
    blocks: np.ndarray, facet: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> "csr_array":
    """The sum of blocks (n, dim, dim), each in the rows of its facet (n,) and in its columns (n, dim)."""
    from scipy.sparse import csr_array

    block, row, column = np.nonzero(blocks)
    places = blocks.shape[1] * facet[block] + row, columns[block, column]
    return csr_array((blocks[block, row, column], places), shape=shape)
