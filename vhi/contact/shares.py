"""Each node's share of the contact facets around it, from which its points get their weights and normals."""

from collections.abc import Mapping

import numpy as np

from vhi.contact.node_normals import node_normals
from vhi.core.plain_data import plain_data
from vhi.fem.discretisation import Discretisation
from vhi.mesh.skin import unit


@plain_data
class Shares:
    """A row for each node and contact facet around it."""

    node: np.ndarray
    part: np.ndarray
    weighted: np.ndarray  # (n, dim) the facet's normal times the node's share of its size
    # The rest is as in `VertexNormals`.
    normal: np.ndarray
    error: np.ndarray
    flat: np.ndarray
    exact: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Shares":
        return Shares(*(column[chosen] for column in vars(self).values()))


def nodal_shares(
    discretisation: Discretisation, facets: Mapping[int, np.ndarray], directed: list[int]
) -> Shares:
    """The shares of the owned nodes, from the facets of any rank. The `directed` parts need no normals."""
    index_map, dim, comm = discretisation.scalars.dofmap.index_map, discretisation.dim, discretisation.comm
    chosen = np.concatenate([np.empty(0, np.int32), *facets.values()])
    part = np.repeat(list(facets), [len(of_part) for of_part in facets.values()])
    own = ~np.isin(part, directed)
    found = node_normals(discretisation, chosen[own])
    nodes_of_facets = discretisation.facet_nodes(chosen)
    # The columns are those of `Shares`, in one table that can be sent.
    table: np.ndarray = np.zeros((*nodes_of_facets.shape, 2 * dim + 5))
    table[:, :, 0] = nodes_of_facets
    table[:, :, 1] = part[:, None]
    table[:, :, 2 : 2 + dim] = discretisation.facet_weights(chosen)
    if discretisation.domain.is_curved:  # the normals of a curved facet partly cancel in that integral
        areas = discretisation.facet_shapes(chosen).areas()
        table[:, :, 2 : 2 + dim] = unit(table[:, :, 2 : 2 + dim]) * areas[..., None]
    flat = np.repeat(found.flat[:, None], nodes_of_facets.shape[1], axis=1)
    table[own, :, 2 + dim :] = np.dstack([found.normal, found.error, flat, found.exact])
    table = table.reshape(-1, table.shape[2])
    if comm.size > 1:
        nodes = table[:, 0].astype(np.int32)
        owner = np.r_[np.full(index_map.size_local, comm.rank), index_map.owners][nodes]
        table[:, 0] = index_map.local_to_global(nodes)
        table = np.concatenate(comm.alltoall([table[owner == rank] for rank in range(comm.size)]))
        table[:, 0] -= index_map.local_range[0]
    # By node, and then in an order that does not depend on the partition.
    table = table[np.lexsort([*unit(table[:, 2 : 2 + dim]).round(9).T, table[:, 0]])]
    weighted, normal = np.hsplit(table[:, 2:-3], 2)
    node, part = table[:, :2].T.astype(int)
    return Shares(node, part, weighted, normal, table[:, -3], table[:, -2] > 0, table[:, -1] > 0)
