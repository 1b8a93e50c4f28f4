"""From the mortar integrals to the weights of each node of each covered facet.

With k nodes to a facet, row k f + i belongs to node i of the covered facet f.
Columns are the canonical numbers of nodes.
SciPy is imported where it is used, so that a single body starts without it.
"""

from typing import TYPE_CHECKING

import numpy as np

from vhi.contact.pairing import polygons
from vhi.contact.pairing.boundary import Boundary, projected, sized_normals
from vhi.contact.pairing.cover import FACING, ROUNDING, Pieces
from vhi.contact.pairing.mortar import Integrals
from vhi.contact.pairing.search import least_of_each
from vhi.fem.nodes import local_ends
from vhi.mesh.skin import unit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How many times larger than those of a plain extrapolation a row's weights may be, in the sum of their
# magnitudes. On a facet that is wholly covered that sum is below 3 at degree 1.
WILD = 10


def node_weights(boundary: Boundary, pieces: Pieces, integrals: Integrals, joined: np.ndarray) -> "csr_array":
    """The weights, of which each row sums to 1. `joined` (covered, k) marks the nodes of both sides."""
    k, area = joined.shape[1], integrals.area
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
    at_nodes = np.eye(boundary.dim)[local_ends(boundary.dim - 1, boundary.degree)].mean(axis=1)  # (k, dim)
    values = boundary.shapes(at_nodes @ pieces.shadows.onto_other[largest])
    extrapolation = np.linalg.solve(boundary.shapes(at_nodes), values)
    magnitude = abs(weights).sum(axis=1).reshape(-1, k)
    wild = ~joined & (magnitude > WILD * np.abs(extrapolation).sum(axis=2))
    plain = _blocks(extrapolation * wild[..., None], covered, other_nodes[largest], shape)
    plain += _blocks(_diagonal(joined), covered, boundary.node_ids[integrals.facets], shape)
    excess = _by_facet(_diagonal(wild | joined)) @ weights - plain
    # What it loses goes to the facet's rows by their areas, so that a uniform pressure crosses as before.
    heirs = np.where(joined, 0, area).sum(axis=1)[:, None, None]
    handed = np.divide(area[:, None], heirs, out=np.zeros((len(area), k, k)), where=~joined[..., None])
    weights = weights - excess + _by_facet(handed) @ excess

    weights = _by_facet(_onto_true_normals(boundary, integrals.facets, weights)) @ weights
    weights.data[np.abs(weights.data) < ROUNDING / 100] = 0  # matching meshes keep one weight a row
    weights.eliminate_zeros()
    return weights


def _onto_true_normals(boundary: Boundary, facets: np.ndarray, weights: "csr_array") -> np.ndarray:
    """(covered, k, k): the mixtures of a facet's rows whose points lie on the nodes' true normals.

    A row stands for the point sum_j w_j x_j, which lies on the facet's ray through the node. Off the true
    normal, a rigid rotation of both bodies, or of a pin in its hole, would open or close the gap. Differences
    of the vertices' rows move it there.
    """
    dim, k = boundary.dim, boundary.node_ids.shape[1]
    positions = np.zeros((weights.shape[1], dim))
    positions[boundary.node_ids] = boundary.controls
    opposite = (weights @ positions).reshape(-1, k, dim)
    planes, rays = opposite[:, :dim], boundary.node_ray[facets]
    off_the_ray = opposite - boundary.controls[facets]
    off_the_ray -= np.vecdot(off_the_ray, rays)[..., None] * rays
    width = boundary.size[facets, None] ** (1 / (dim - 1))
    misses = np.linalg.norm(off_the_ray, axis=2) > ROUNDING * width
    is_curved = np.linalg.norm(rays - boundary.ray[facets, None], axis=2) > ROUNDING
    meets = np.abs(np.vecdot(rays, unit(sized_normals(planes))[:, None])) > FACING / 2
    facet, node = np.nonzero((is_curved | (misses & (boundary.degree > 1))) & meets)
    both = np.stack([boundary.controls[facets[facet], node], opposite[facet, node]], axis=1)
    wanted, present = projected(both, rays[facet, node], planes[facet])[0].swapaxes(0, 1)
    mixtures = np.tile(np.eye(k), (len(facets), 1, 1))
    mixtures[facet, node, :dim] += wanted - present
    return mixtures


def _diagonal(chosen: np.ndarray) -> np.ndarray:
    """(covered, k, k): the matrices that keep the chosen rows of each facet."""
    return np.where(chosen[..., None], np.eye(chosen.shape[1]), 0)


def _by_facet(blocks: np.ndarray) -> "csr_array":
    """The matrix with blocks (covered, k, k) on its diagonal."""
    count, k, _ = blocks.shape
    return _blocks(blocks, np.arange(count), np.arange(count * k).reshape(-1, k), (count * k,) * 2)


def _blocks(
    blocks: np.ndarray, facet: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> "csr_array":
    """The sum of blocks (n, k, k), each in the rows of its facet (n,) and in its columns (n, k)."""
    from scipy.sparse import csr_array

    block, row, column = np.nonzero(blocks)
    places = blocks.shape[1] * facet[block] + row, columns[block, column]
    return csr_array((blocks[block, row, column], places), shape=shape)
