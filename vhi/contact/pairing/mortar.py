"""The dual mortar integrals over the covered parts of facets, for any shape functions and any measure."""

from collections.abc import Callable

import basix
import numpy as np

from vhi.contact.pairing import polygons
from vhi.contact.pairing.cover import Pieces
from vhi.core.plain_data import plain_data

# From barycentric coordinates (..., dim) to the values (..., functions) of a facet's shape functions.
type Shapes = Callable[[np.ndarray], np.ndarray]
# From facets (n,) and barycentric coordinates (n, points, dim) to what the whole facet would measure if
# it were everywhere as at that point (n, points): its size, times 2 pi r in a body of revolution.
type Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]


@plain_data
class Integrals:
    """N are the `on` side's shape functions, psi their duals on the covered part, M the other side's."""

    facets: np.ndarray  # (covered,) the `on` facets that have pieces, ascending
    place: np.ndarray  # (pieces,) of each piece's facet in `facets`
    area: np.ndarray  # (covered, i) the integral of N_i over the covered part
    coupling: np.ndarray  # (pieces, i, j) the integral of psi_i M_j over the piece


def integrate(pieces: Pieces, on: Shapes, against: Shapes, measure: Measure, degree: int) -> Integrals:
    """Integrate with a rule that is exact to `degree`. The functions `on` must be positive."""
    facets, place = np.unique(pieces.shadows.facet, return_inverse=True)
    piece, points, weights = _quadrature(pieces.polygons, degree)
    facet = place[piece]
    weights = (weights * measure(facets[facet], points))[..., None]
    shapes = on(points)  # (simplices, points, i)
    area = sums(facet, (weights * shapes).sum(axis=1), len(facets))

    # psi = diag(area) mass^-1 N. On a narrow cover the mass matrix loses digits, which a second pass, with
    # the first psi in the place of N, wins back.
    duals = shapes
    for _ in range(2):
        mass = sums(facet, (weights * duals).mT @ shapes, len(facets))
        duals = duals @ (area[:, :, None] * np.linalg.inv(mass))[facet].mT

    others = against(points @ pieces.shadows.onto_other[piece])
    return Integrals(facets, place, area, sums(piece, (weights * duals).mT @ others, len(pieces)))


def sizes(facets: np.ndarray, measure: Measure, dim: int, degree: int) -> np.ndarray:
    """(facets,): what each measures as a whole."""
    _, points, weights = _quadrature(np.eye(dim)[None], degree)
    return (measure(facets, np.repeat(points, len(facets), axis=0)) * weights).sum(axis=1)


def sums(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count, ...): the sum of the rows of `values` in each group."""
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, group, values)
    return totals


def _quadrature(parts: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each simplex of the polygons: its polygon, its points (points, dim), their shares of the facet."""
    cell = basix.CellType.interval if parts.shape[2] == 2 else basix.CellType.triangle
    points, weights = basix.make_quadrature(cell, degree)
    barycentric = np.c_[1 - points.sum(axis=1), points]
    corners, sizes = polygons.simplices(parts)
    real = sizes > 0
    return np.nonzero(real)[0], barycentric @ corners[real], np.outer(sizes[real], weights / weights.sum())
