"""Taking the mass off the nodes that may hit a rigid bound (Khenous, Laborde and Renard, 2008).

A node with mass loses its kinetic energy when it is stopped, and its force chatters. Without mass it follows
its neighbours, and the energy is kept. The cells at those nodes hand their mass to the next layer of cells.
"""

import numpy as np
from dolfinx import la

from vhi.contact.foundation import Foundation
from vhi.core.values import Expr
from vhi.fem.discretisation import Discretisation
from vhi.physics.regions import Regions
from vhi.problem.problem import Problem


def mass_factor(
    problem: Problem, discretisation: Discretisation, regions: Regions, foundation: Foundation
) -> Expr:
    """What multiplies the density in each cell. Each body keeps its mass. It is collective."""
    rigid = [part for part, (law, _) in foundation.laws.items() if law.lower < law.upper < np.inf]
    if problem.time.order == 1 or not problem.material.density or not rigid:
        return 1
    cells = discretisation.domain.owned_cells
    nodes, mass = discretisation.cell_nodes[:cells], _cell_masses(discretisation, regions)
    outer = _hitting(discretisation, foundation, rigid)[nodes].any(axis=1)

    def at_nodes(amounts: np.ndarray) -> np.ndarray:
        """(cells, nodes of a cell): the sum of these amounts over all the cells around each node."""
        sums = la.vector(discretisation.scalars.dofmap.index_map)
        np.add.at(sums.array, nodes, amounts)
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        return sums.array[nodes]

    # A cell's mass goes in equal shares to those of its nodes that inner cells have too, and from each node
    # to those cells in proportion to their own. A cell without such a node, in a thin part, keeps its mass.
    inner_mass = at_nodes(np.where(outer, 0.0, mass)[:, None])
    passes = outer[:, None] & (inner_mass > 0)
    ways = passes.sum(axis=1)
    handed = at_nodes(passes * (mass / np.maximum(ways, 1))[:, None])
    gain = (handed / np.where(inner_mass > 0, inner_mass, 1.0)).sum(axis=1)
    factor = discretisation.cell_field()
    factor.x.array[factor.function_space.dofmap.list[:cells, 0]] = np.where(outer, ways == 0, 1 + gain)
    factor.x.scatter_forward()
    return factor


def _hitting(discretisation: Discretisation, foundation: Foundation, parts: list[int]) -> np.ndarray:
    """For each local node, whether it lies on one of these parts, or on a side that such a part faces."""
    points = foundation.points
    chosen = np.isin(points.part, parts)
    faced = np.flatnonzero(foundation.interfaces.onto_opposite(points.area * chosen))
    return discretisation.marked_by_any_rank(np.r_[foundation.surface.node[chosen], faced])


def _cell_masses(discretisation: Discretisation, regions: Regions) -> np.ndarray:
    """Of the owned cells."""
    volumes, cells = discretisation.quadrature_weights, discretisation.domain.owned_cells
    density = np.zeros(len(discretisation.quadrature_rows(np.arange(len(discretisation.cell_nodes)))))
    for material, points in regions:
        density[points] = material.density
    return (density[: len(volumes)] * volumes).reshape(cells, len(volumes) // max(cells, 1)).sum(axis=1)
