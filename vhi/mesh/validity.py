"""Refusing simplices that are no mesh."""

import numpy as np

from vhi.core.errors import InputError
from vhi.mesh.tables import edge_lengths, faces, position, set_numbers, signed_sizes


def checked_boundary(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The boundary facets, of shape (n, dim). Refuses cells that are flat, crowd a facet or fold over."""
    dim = points.shape[1]
    cells = np.sort(cells, axis=1)
    sizes = signed_sizes(points, cells)
    flat = np.abs(sizes) <= 1e-12 * edge_lengths(points, faces(cells, 1)).max(axis=1) ** dim
    if flat.any():
        raise InputError(
            f"it has cells of zero size ({flat.sum()}), the first near {position(points, cells[flat][0])}. "
            "Remove repeated points and curves (Coherence in Gmsh) and mesh again."
        )
    facets = faces(cells, dim - 1).reshape(-1, dim)
    numbers = set_numbers(facets)
    cells_at = np.bincount(numbers)[numbers]
    if (crowded := cells_at > 2).any():
        raise InputError(
            f"its cells overlap near {position(points, facets[crowded][0])}. Cut the parts out of each "
            "other (BooleanFragments in Gmsh) and mesh again."
        )
    # The side of a facet on which its cell lies. From one facet to the next, two nodes change places.
    sides = np.outer(np.sign(sizes), (-1) ** np.arange(dim + 1)).ravel()
    if (folded := np.abs(np.bincount(numbers, sides))[numbers] == 2).any():
        raise InputError(
            f"it is folded near {position(points, facets[folded][0])}: two cells lie on the same side of the "
            "facet that they share. Move the node that turns a cell over, or mesh again more finely there."
        )
    return facets[cells_at == 1]
