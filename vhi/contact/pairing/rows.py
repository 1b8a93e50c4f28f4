"""What a pairing says of the `on` side's nodes, facet by facet and gathered into contact points."""

from typing import TYPE_CHECKING

import numpy as np

from vhi.core.plain_data import plain_data

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@plain_data
class Rows:
    """Points of the `on` side. The jump of u at each is u[node] - weights @ u."""

    node: np.ndarray  # (n,) local, and owned
    area: np.ndarray  # (n,) the integral of the node's shape function over the covered part; positive
    gap: np.ndarray  # (n,) negative where the sides overlap
    weights: (
        "csr_array"  # (n, nodes of the mesh) by global index in `Discretisation.scalars`; each row sums to 1
    )


@plain_data
class Shares(Rows):
    """A row for each node and covered facet around it: by node, and then in the facets' canonical order."""

    facet_ids: np.ndarray  # (n, dim) the canonical numbers of the facet's vertices, ascending
    facet_normal: np.ndarray  # (n, dim) the facet's own outer normal, of length 1
    normal: np.ndarray  # (n, dim) along which the gap runs: the true normal at the node, or the direction

    def grouped(self, point: np.ndarray) -> Rows:
        """A row for each distinct number in `point` (n,), ascending. Only one node's shares may have it."""
        from scipy.sparse import csr_array  # a single body spares the time to load it

        _, first, group = np.unique(point, return_index=True, return_inverse=True)
        area = np.zeros(len(first))
        np.add.at(area, group, self.area)
        places = group, np.arange(len(group))
        mean = csr_array((self.area / area[group], places), shape=(len(first), len(group)))
        return Rows(self.node[first], area, mean @ self.gap, (mean @ self.weights).sorted_indices())
