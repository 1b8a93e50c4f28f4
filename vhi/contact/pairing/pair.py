"""Pairing two sides of a distributed mesh."""

from itertools import pairwise

import numpy as np

from vhi.contact.directions import Direction
from vhi.contact.pairing.boundary import Boundary, gather_boundary
from vhi.contact.pairing.cover import cover
from vhi.contact.pairing.gaps import node_gaps, true_points
from vhi.contact.pairing.mortar import integrate, sizes
from vhi.contact.pairing.rows import Rows, Shares
from vhi.contact.pairing.weights import node_weights
from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively
from vhi.core.plain_data import plain_data
from vhi.fem.discretisation import Discretisation
from vhi.mesh.domain import Domain

NOT_FACING = (
    "the two sides do not face each other anywhere: no normal of the `on` side meets the front of the other "
    "side with nothing in between. Check the names of the sides, and where the bodies lie."
)
ALL_JOINED = (
    "the two sides share every node where they face each other, so they cannot move apart. "
    "Name two different sides, or give a crack more than one cell."
)


@plain_data
class Pairing:
    """The rows of this rank's nodes, and figures of the whole pair that are the same on every rank.

    A node has no row if none of its facets is covered, or if it belongs to both sides.
    """

    shares: Shares
    covered_area: float
    part_area: float  # of the whole `on` side
    part_diameter: float  # the diagonal of its bounding box
    smallest_gap: float
    largest_gap: float

    def by_node(self) -> Rows:
        """One row for each node, ascending. `shares.grouped` can keep the sides of a corner apart."""
        return self.shares.grouped(self.shares.node)


def pair(
    discretisation: Discretisation,
    on_facets: np.ndarray,
    against_facets: np.ndarray,
    key: str,
    direction: Direction | None = None,
    joined: np.ndarray | None = None,
) -> Pairing:
    """Pair two sides, given by each rank's owned exterior facets. It is collective.

    `direction` replaces the normals of the `on` side, and `key` names the pair in messages. The owned nodes
    `joined` are treated as a crack's front. Rank 0 works on the whole boundary in canonical order, so the
    number of ranks does not show.
    """
    domain = discretisation.domain
    boundary = gather_boundary(discretisation, on_facets, against_facets, direction)
    first_nodes = domain.comm.allgather(discretisation.scalars.dofmap.index_map.local_range[0])
    node_bounds = [*first_nodes, discretisation.num_nodes]
    by_rank = domain.comm.gather([] if joined is None else joined + node_bounds[domain.comm.rank])
    with collectively(domain.comm):
        pairings = None
        if boundary is not None and by_rank is not None:
            pairings = _pairings(domain, boundary, node_bounds, key, np.concatenate(by_rank))
    return domain.comm.scatter(pairings)


def _pairings(
    domain: Domain, boundary: Boundary, node_bounds: list[int], key: str, also_joined: np.ndarray
) -> list[Pairing]:
    """The pairing of each rank, which owns the nodes from its entry in `node_bounds` to the next."""
    from scipy.sparse import csr_array  # a single body spares the time to load it

    pieces = cover(boundary, domain.tolerance)
    if not len(pieces):
        raise InputError(Fault(key, NOT_FACING))
    degree = 2 * boundary.degree + boundary.axisymmetric  # exact on straight facets
    integrals = integrate(pieces, boundary.shapes, boundary.shapes, boundary.measure, degree)
    joined = np.isin(boundary.nodes[integrals.facets], boundary.nodes[boundary.against])
    if joined.all():
        raise InputError(Fault(key, ALL_JOINED))
    with_others = joined | np.isin(boundary.nodes[integrals.facets], also_joined)
    joined = np.where(with_others.all(axis=1, keepdims=True), joined, with_others)  # someone must inherit
    canonical = node_weights(boundary, pieces, integrals, joined)
    gaps = node_gaps(boundary, true_points(boundary, domain.labels.halved, domain.num_nodes), pieces)
    index_of_id = np.zeros(canonical.shape[1], np.int64)
    index_of_id[boundary.node_ids] = boundary.nodes
    weights = csr_array(
        (canonical.data, index_of_id[canonical.indices], canonical.indptr), shape=(gaps.size, node_bounds[-1])
    )

    nodes = boundary.nodes[integrals.facets].ravel()
    rows = np.flatnonzero(~joined)
    rows = rows[np.argsort(nodes[rows], kind="stable")]

    def shares(first_node: int, end: int) -> Shares:
        own = rows[slice(*np.searchsorted(nodes[rows], [first_node, end]))]
        place, own_node = np.unravel_index(own, joined.shape)
        facet = integrals.facets[place]
        return Shares(
            node=(nodes[own] - first_node).astype(np.int32),
            area=integrals.area[place, own_node],
            gap=gaps[place, own_node],
            weights=weights[own],
            facet_ids=boundary.vertex_ids[facet],
            facet_normal=boundary.normal[facet],
            normal=boundary.node_ray[facet, own_node],
        )

    return [
        Pairing(
            shares(first_node, end),
            covered_area=float(integrals.area.sum()),
            part_area=float(sizes(np.flatnonzero(boundary.on), boundary.measure, boundary.dim, degree).sum()),
            part_diameter=float(np.linalg.norm(np.ptp(boundary.points[boundary.on], axis=(0, 1)))),
            smallest_gap=float(gaps[~joined].min()),
            largest_gap=float(gaps[~joined].max()),
        )
        for first_node, end in pairwise(node_bounds)
    ]
