"""The nodes that a support selects, and the unknowns by which it holds the middle of an edge."""

from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import total
from vhi.fem.discretisation import Discretisation
from vhi.problem.problem import Support

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def support_nodes(discretisation: Discretisation, support: Support) -> np.ndarray:
    """The local nodes, with ghosts. A force acts on vertices alone. It is collective."""
    domain = discretisation.domain
    if discretisation.degree == 1 or support.force is not None:
        return np.sort(discretisation.vertex_nodes[domain.nodes(support.part)])
    edges = np.unique(discretisation.cell_nodes[:, domain.dim + 1 :])
    middles = edges[
        domain.selects_edges(support.part, discretisation.parents[edges], discretisation.points[edges])
    ]
    try:
        vertices = discretisation.vertex_nodes[domain.nodes(support.part)]
    except InputError:
        if not total(domain.comm, len(middles)):
            raise
        vertices = middles[:0]
    return np.flatnonzero(discretisation.marked_by_any_rank(np.r_[vertices, middles]))


def middle_rows(discretisation: Discretisation, lone: np.ndarray) -> "csr_array":
    """The rows of M, in y = u - M u, that make the `lone` components' unknowns their values.

    Where an end of an edge is free, fixing the edge's coefficient c would not hold its middle. The unknown
    is then the value there, c / 2 + (a + b) / 4. `lone` is (owned nodes, dim).
    """
    from scipy.sparse import csr_array

    (node, axis), dim = np.nonzero(lone), discretisation.dim
    local = np.c_[node, discretisation.ends[node]].astype(np.int32)
    numbers = discretisation.scalars.dofmap.index_map.local_to_global(local.ravel()).reshape(-1, 3)
    places = np.repeat(dim * node + axis, 3), (dim * numbers + axis[:, None]).ravel()
    return csr_array((np.tile([0.5, -0.25, -0.25], len(node)), places), (lone.size, discretisation.num_dofs))
