"""What the nodes of a facet stand for: their shares of its area, and its normal at each."""

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.fem.integration import FINEST_DEGREE, gauss_rule
from vhi.fem.nodes import basis, reference_nodes
from vhi.mesh.skin import unit


@plain_data
class Facets:
    """Exterior facets, straight or curved. The nodes of each are in the order of `local_ends`."""

    control_points: np.ndarray  # (facets, nodes of a facet, dim)
    outwards: np.ndarray  # (facets, dim) the outer normal of the straight facet through the vertices
    degree: int
    axisymmetric: bool

    def areas(self) -> np.ndarray:
        """(facets, nodes of a facet): the integral of each node's function."""
        functions, elements = self._integration()
        return np.linalg.norm(elements, axis=2) @ functions

    def weights(self) -> np.ndarray:
        """(facets, nodes of a facet, dim): the integral of each node's function times the outer normal."""
        functions, elements = self._integration()
        return np.einsum("qn,fqi->fni", functions, elements)

    def normals(self) -> np.ndarray:
        """(facets, nodes of a facet, dim): the facet's own unit normal at each node."""
        return unit(self._scaled_normals(reference_nodes(self.outwards.shape[1] - 1, self.degree)))

    def _integration(self) -> tuple[np.ndarray, np.ndarray]:
        """At Gauss's points: the functions, (points, nodes), and n dS, (facets, points, dim)."""
        dim = self.outwards.shape[1]
        reference, weights = gauss_rule(dim - 1, FINEST_DEGREE)
        functions = basis(dim - 1, self.degree, reference)[0]
        if self.axisymmetric:
            weights = weights * 2 * np.pi * np.abs(self.control_points[:, :, 0] @ functions.T)
        return functions, weights[..., None] * self._scaled_normals(reference)

    def _scaled_normals(self, reference: np.ndarray) -> np.ndarray:
        """(facets, points, dim): outer normals whose length is the area for a unit of the reference facet."""
        dim = self.outwards.shape[1]
        relative = self.control_points - self.control_points[:, :1]  # so that no digits cancel
        tangents = np.einsum("aqn,fni->afqi", basis(dim - 1, self.degree, reference)[1:], relative)
        normals = tangents[0, ..., ::-1] * [1, -1] if dim == 2 else np.cross(*tangents)
        return normals * np.sign(np.vecdot(normals.sum(axis=1), self.outwards))[:, None, None]
