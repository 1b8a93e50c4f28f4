"""The contact traction on the `against` sides, which have no contact points of their own."""

import numpy as np
from dolfinx import fem

from vhi.contact.foundation import Foundation
from vhi.fem.discretisation import Discretisation


class OtherSides:
    """Each node's force over its area. Like a contact point's, it is the traction that the side exerts.

    Attributes:
        tractions: a nodal field for each pair, as of the last `set`.
        areas: (owned nodes, 1) for each pair; 0 off its `against` side.
    """

    def __init__(self, discretisation: Discretisation, foundation: Foundation) -> None:
        self._discretisation = discretisation
        self._foundation = foundation
        pairs = foundation.interfaces.pairs
        self.tractions = {part: fem.Function(discretisation.vectors) for part in pairs}
        self.areas = {part: _nodal_areas(discretisation, pair.against) for part, pair in pairs.items()}

    def set(self, traction: np.ndarray) -> None:
        """From the tractions of the contact points, (points, dim) along the axes. It is collective."""
        points, interfaces = self._foundation.points, self._foundation.interfaces
        for part, field in self.tractions.items():
            forces = interfaces.onto_opposite(-traction * (points.area * (points.part == part))[:, None])
            area = self.areas[part]
            self._discretisation.owned(field)[:] = forces / np.where(area > 0, area, np.inf)
            field.x.scatter_forward()


def _nodal_areas(discretisation: Discretisation, facets: np.ndarray) -> np.ndarray:
    shares = np.linalg.norm(discretisation.facet_weights(facets), axis=2, keepdims=True)
    return discretisation.summed_at_nodes(discretisation.facet_nodes(facets), shares)
