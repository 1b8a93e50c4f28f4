"""The mesh, the stress and the strain as a frame stores them."""

from math import prod

import numpy as np

from vhi.core.spread import Spread
from vhi.fem.discretisation import Discretisation
from vhi.fem.nodes import local_ends, reference_nodes
from vhi.laws.elasticity import VOIGT
from vhi.storage.xdmf import VTK_EDGES


def spread_mesh(discretisation: Discretisation) -> tuple[Spread, Spread]:
    """Every node, and the nodes of each cell. Its vertices ascend, and its edges are as in VTK."""
    domain, dim = discretisation.domain, discretisation.dim
    if discretisation.degree == 1:
        return domain.spread_mesh()[:2]
    numbers = discretisation.node_ids[discretisation.cell_nodes]
    between = np.empty((dim + 1, dim + 1), int)  # the place in a cell of the node between two corners
    for place, (i, j) in enumerate(local_ends(dim, discretisation.degree)):
        between[i, j] = between[j, i] = place
    corners = np.argsort(numbers[:, : dim + 1], axis=1)
    starts, ends = np.transpose(VTK_EDGES[dim])
    places = np.c_[corners, between[corners[:, starts], corners[:, ends]]]
    points = discretisation.spread_nodal(discretisation.points[:, :dim])
    return points, domain.spread_cellwise(np.take_along_axis(numbers, places, axis=1))


def as_tensors(components: np.ndarray, dim: int) -> np.ndarray:
    """(n, 3, 3), from rows in Voigt's order. In 2D the component 33 follows."""
    tensors = np.zeros((len(components), 3, 3))
    for (i, j), values in zip([*VOIGT[dim], (2, 2)], components.T, strict=False):
        tensors[:, i, j] = tensors[:, j, i] = values
    return tensors


def as_stored(name: str, values: np.ndarray, dim: int) -> dict[str, np.ndarray]:
    """A field of any shape as a scalar, a vector or a 3 x 3 tensor, or else as one scalar a component."""
    shape = values.shape[1:]
    if shape == (2, 2):
        return {name: np.pad(values, [(0, 0), (0, 1), (0, 1)])}
    if shape in ((), (dim,), (3, 3)):
        return {name: values}
    return {f"{name}_{i}": column for i, column in enumerate(values.reshape(len(values), prod(shape)).T)}


def von_mises(stress: np.ndarray) -> np.ndarray:
    """Of (n, 3, 3) stresses."""
    squares = np.einsum("nij,nij->n", stress, stress) - np.einsum("nii->n", stress) ** 2 / 3
    return np.sqrt(1.5 * squares.clip(0))


def principal_stresses(stress: np.ndarray, dim: int) -> np.ndarray:
    """(3, n), the greatest first. In 2D, s33 is one of them."""
    if dim == 3:
        return _eigenvalues(stress)
    centre = (stress[:, 0, 0] + stress[:, 1, 1]) / 2
    radius = np.hypot(stress[:, 0, 0] - centre, stress[:, 0, 1])
    high, low, across = centre + radius, centre - radius, stress[:, 2, 2]
    return np.array([np.maximum(high, across), np.clip(across, low, high), np.minimum(low, across)])


def _eigenvalues(tensors: np.ndarray) -> np.ndarray:
    """(3, n), from the invariants and Lode's angle, in a fifth of LAPACK's time."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = np.ascontiguousarray(tensors.transpose(1, 2, 0))
    mean = (xx + yy + zz) / 3
    deviator = np.array([xx - mean, yy - mean, zz - mean, xy, xz, yz])
    radius = np.sqrt((deviator[:3] ** 2).sum(axis=0) / 6 + (deviator[3:] ** 2).sum(axis=0) / 3)
    a, b, c, d, e, f = deviator / np.where(radius > 0, radius, 1.0)
    cosine = (a * b * c + 2 * d * e * f - a * f**2 - b * e**2 - c * d**2) / 2
    angle = np.arccos(cosine.clip(-1, 1)) / 3
    values = mean + 2 * radius * np.cos(angle + 2 * np.pi / 3 * np.array([[0], [-1], [1]]))
    nearly_double = np.abs(cosine) > 1 - 1e-4  # there the arccosine loses half the digits
    values[:, nearly_double] = np.linalg.eigvalsh(tensors[nearly_double]).T[::-1]
    return values


def mean_at_nodes(discretisation: Discretisation, values: np.ndarray) -> np.ndarray:
    """A row for each owned node, from the (points, components) of quadratic elements. It is collective.

    Each cell's linear function through its quadrature points is read at its nodes, and cells are averaged.
    """
    dim, cells = discretisation.dim, discretisation.domain.owned_cells
    known, wanted = (
        np.c_[np.ones(len(points)), points]
        for points in (discretisation.reference_points, reference_nodes(dim, discretisation.degree))
    )
    counted = np.c_[values, np.ones(len(values))][: cells * len(known)]
    by_cell = wanted @ np.linalg.inv(known) @ counted.reshape(cells, len(known), counted.shape[1])
    sums = discretisation.summed_at_nodes(discretisation.cell_nodes[:cells], by_cell)
    return sums[:, :-1] / sums[:, -1:]
