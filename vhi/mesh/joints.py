"""How the cells of a whole mesh hang together: in how many pieces, and whether by a hinge."""

import numpy as np

from vhi.mesh.tables import faces, position, set_numbers


def count_pieces(cells: np.ndarray) -> int:
    """The sets of cells that share no node with the others."""
    return len(np.unique(_components(cells)))


def hinge_warnings(points: np.ndarray, cells: np.ndarray, boundary: np.ndarray) -> tuple[str, ...]:
    """For parts that share nodes but no facet. They can turn against each other with no strain."""
    if not _touches_itself(boundary):  # which is quick to tell
        return ()
    part = _components(_side_numbers(cells))
    part_at_node = np.empty(len(points), part.dtype)
    part_at_node[cells] = part[:, None]
    shared = cells[part_at_node[cells] != part[:, None]]
    if not len(shared):
        return ()
    joint = "a vertex" if points.shape[1] == 2 else "a vertex or an edge"
    return (
        f"two parts of the mesh share only {joint}, near {position(points, shared[:1])}. That is a hinge,"
        " and its stress grows as the mesh is refined. Hold each part against turning, or join them along"
        " a side",
    )


def _touches_itself(boundary: np.ndarray) -> bool:
    """Whether more than two facets meet in one side, or two closed surfaces in a vertex."""
    sides = _side_numbers(boundary)
    return int(np.bincount(sides.ravel()).max()) > 2 or count_pieces(sides) > count_pieces(boundary)


def _side_numbers(simplices: np.ndarray) -> np.ndarray:
    """A number for each side of each simplex, which its neighbour across that side has too."""
    corners = simplices.shape[1]
    sides = faces(np.sort(simplices, axis=1), corners - 2).reshape(-1, corners - 1)
    return set_numbers(sides).reshape(simplices.shape)


def _components(rows: np.ndarray) -> np.ndarray:
    """For each row of numbers, the least number that a chain of overlapping rows links it to."""
    root = np.arange(rows.max() + 1)
    while np.ptp(roots := root[rows], axis=1).any():
        np.minimum.at(root, roots.ravel(), np.repeat(roots.min(axis=1), rows.shape[1]))
        while (root != root[root]).any():
            root = root[root]
    return roots[:, 0]
