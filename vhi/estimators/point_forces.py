"""The weight that keeps the estimators finite around a point force."""

import numpy as np

from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.physics.discrete_problem import DiscreteProblem

REACH = 0.1  # of the weight, as a share of the body's diameter


def point_force_weight(discrete: DiscreteProblem) -> Expr:
    """min(1, d / reach)^dim on each cell, with d the distance to the nearest point force; 1 if there is none.

    The exact energy around such a force is infinite, so without a weight no refinement would lower the error.
    """
    domain = discrete.domain
    if all(support.force is None for support in discrete.problem.supports):
        return 1
    centroids = domain.points[domain.cell_nodes].mean(axis=1)
    distance = np.full(len(centroids), np.inf)
    for position in _singular_positions(discrete):
        distance = np.minimum(distance, np.linalg.norm(centroids - position, axis=1))
    weight = discrete.discretisation.cell_field()
    set_cells(weight, np.minimum(1, distance / (REACH * domain.diameter)) ** domain.dim)
    return weight


def _singular_positions(discrete: DiscreteProblem) -> np.ndarray:
    """(n, 3): the loaded vertices of all ranks, less those of whole facets, which act as a traction."""
    discretisation, loaded = discrete.discretisation, discrete.boundaries.loaded
    cell_nodes = discretisation.cell_nodes
    spread = discretisation.marked_by_any_rank(
        cell_nodes[loaded[cell_nodes].sum(axis=1) >= discretisation.dim]
    )
    singular = np.flatnonzero((loaded & ~spread)[: discretisation.owned_nodes])
    return np.concatenate(discrete.comm.allgather(discretisation.points[singular]))
