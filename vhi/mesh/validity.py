"""Refusing simplices that are no mesh."""

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.tables import edge_lengths, faces, position, set_numbers, signed_sizes


def checked_boundary(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The boundary facets, of shape (n, dim). Refuses cells that are flat, crowd a facet or fold over."""
    dim = points.shape[1]
    cells = np.sort(cells, axis=1)
    if (flat := flat_cells(points, cells)).any():
        raise InputError(
            f"it has cells of zero size ({flat.sum()}), the first near {position(points, cells[flat][0])}. "
            "Remove repeated points and curves (Coherence in Gmsh) and mesh again."
        )
    facets = faces(cells, dim - 1).reshape(-1, dim)
    alone, crowded, folded = facet_faults(facets, facet_sides(points, cells))
    if crowded.any():
        raise InputError(
            f"its cells overlap near {position(points, facets[crowded][0])}. Cut the parts out of each "
            "other (BooleanFragments in Gmsh) and mesh again."
        )
    if folded.any():
        raise InputError(
            f"it is folded near {position(points, facets[folded][0])}: two cells lie on the same side of the "
            "facet that they share. Move the node that turns a cell over, or mesh again more finely there."
        )
    return facets[alone]


def flat_cells(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Whether each has no size."""
    longest = np.max([edge_lengths(points, edges) for edges in faces(cells, 1).swapaxes(0, 1)], axis=0)
    return np.abs(signed_sizes(points, cells)) <= 1e-12 * longest ** points.shape[1]


def facet_sides(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each facet of each cell, whose nodes ascend: 1 or -1, by the side on which the cell lies."""
    # From one facet to the next, two nodes change places.
    return np.outer(np.sign(signed_sizes(points, cells)), (-1) ** np.arange(cells.shape[1])).ravel()


def facet_faults(facets: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each listed facet has one cell, more than two, and two on the same side."""
    numbers = set_numbers(facets)
    cells_at = np.bincount(numbers)[numbers]
    return cells_at == 1, cells_at > 2, np.abs(np.bincount(numbers, sides))[numbers] == 2
