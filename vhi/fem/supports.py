"""The nodes that a support selects."""

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.fem.discretisation import Discretisation
from vhi.problem.problem import Support


def support_nodes(discretisation: Discretisation, support: Support) -> np.ndarray:
    """The local nodes, with ghosts. A force acts on vertices alone. It is collective.

    The value in the middle of an edge is no unknown by itself, so an edge is held with both its ends.
    """
    domain, cell_nodes = discretisation.domain, discretisation.cell_nodes
    vertices = discretisation.vertex_nodes[domain.nodes(support.part)]
    if discretisation.degree == 1 or support.force is not None:
        return np.sort(vertices)
    middles = np.unique(cell_nodes[:, domain.dim + 1 :])
    inside = domain.selects_edges(
        support.part, discretisation.parents[middles], discretisation.points[middles]
    )
    middles = middles[inside]

    beside = discretisation.marked_by_any_rank(cell_nodes[np.isin(cell_nodes, vertices).any(axis=1)])
    alone = np.concatenate(domain.comm.allgather(discretisation.points[middles[~beside[middles]]]))
    if len(alone):
        where = ", ".join(f"{x:g}" for x in min(alone.tolist())[: domain.dim])
        problem = (
            f"({where}) is the middle of an edge, which can be held only with the whole edge."
            " Select a vertex, or give the mesh one there"
        )
        raise InputError(Fault(f"{support.part.key}.where", problem))
    held = np.concatenate([vertices, middles, discretisation.ends[middles].ravel()])
    return np.flatnonzero(discretisation.marked_by_any_rank(held))
