"""The weight that keeps the estimators finite around a point force."""

import numpy as np
from dolfinx import la

from vhi.core.values import Expr
from vhi.fem.forms import set_cells
from vhi.stepping.stepper import Stepper

REACH = 0.1  # of the weight, as a share of the body's diameter


def point_force_weight(stepper: Stepper) -> Expr:
    """min(1, d / reach)^dim on each cell, with d the distance to the nearest point force; 1 if there is none.

    The exact energy around such a force is infinite, so without a weight no refinement would lower the error.
    """
    domain = stepper.domain
    if all(support.force is None for support in stepper.problem.supports):
        return 1
    centroids = domain.points[domain.cell_nodes].mean(axis=1)
    distance = np.full(len(centroids), np.inf)
    for position in _singular_positions(stepper):
        distance = np.minimum(distance, np.linalg.norm(centroids - position, axis=1))
    weight = stepper.state.cell_field()
    set_cells(weight, np.minimum(1, distance / (REACH * domain.diameter)) ** domain.dim)
    return weight


def _singular_positions(stepper: Stepper) -> np.ndarray:
    """(n, 3): the loaded vertices of all ranks, less those of whole facets, which act as a traction."""
    domain, loaded = stepper.domain, stepper.boundaries.loaded
    spread = la.vector(domain.scalars.dofmap.index_map)
    spread.array[domain.cell_nodes[loaded[domain.cell_nodes].sum(axis=1) >= domain.dim]] = 1
    spread.scatter_reverse(la.InsertMode.add)
    singular = np.flatnonzero((loaded & (spread.array == 0))[: domain.owned_nodes])
    return np.concatenate(domain.comm.allgather(domain.points[singular]))
