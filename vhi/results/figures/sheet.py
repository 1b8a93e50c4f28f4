"""The triangles on which a field is drawn: a plane body, the boundary of a solid, or a slice through one."""

import numpy as np

from vhi.core.errors import InputError
from vhi.results.figures.lines import rim
from vhi.results.grid import Grid, blocks
from vhi.results.look import Plane
from vhi.results.simplices import Cut, faces, straight

EDGES_UP_TO = 3000  # triangles; more would darken the picture


def heights(points: np.ndarray, plane: Plane, grid: Grid) -> np.ndarray:
    """Above the plane, or below it if the whole mesh is. They are 0 for a point that is meant to be in it."""
    rounding = 1e-9 * grid.size
    height = points[:, plane.axis] - plane.position
    side = 1 if grid.points[:, plane.axis].max() > plane.position + rounding else -1
    return np.where(np.abs(height) <= rounding, 0, side * height)


class Sheet:
    """Triangles between points of its own.

    Attributes:
        axes: those that are drawn: two, or three for a boundary.
        owners: the mesh's cell of each triangle.
        rim: the edges of a flat sheet's outline.
        edges: those of the mesh, if there are few enough to draw, or if `all_edges`.
    """

    def __init__(self, grid: Grid, plane: Plane | None = None, all_edges: bool = False) -> None:
        self.axes = [axis for axis in range(grid.dim) if plane is None or axis != plane.axis]
        self._cut: Cut | None = None
        self._nodes: np.ndarray | slice = slice(None)
        self.rim = self.edges = np.zeros((0, 2), int)
        if plane is not None:
            self._cut, self.owners = _cut(grid, plane)
            self.triangles = self._cut.simplices
            self.rim = rim(self.triangles)
            return
        if grid.dim == 2:
            whole, owners = grid.cells, np.arange(len(grid.cells))
            self.rim = straight(grid.skin.facets, 1)[0]
        else:
            self._nodes, whole = np.unique(grid.skin.facets, return_inverse=True)
            whole, owners = whole.reshape(grid.skin.facets.shape), grid.skin.owners
        self.triangles, parents = straight(whole, 2)
        self.owners = owners[parents]
        if all_edges or len(whole) <= EDGES_UP_TO:
            sides = faces(whole, 2, 1)
            self.edges = np.unique(np.sort(straight(sides.reshape(-1, sides.shape[2]), 1)[0], axis=1), axis=0)

    def values(self, nodal: np.ndarray) -> np.ndarray:
        """A row for each of its points, from a row for each of the mesh's nodes."""
        return nodal[self._nodes] if self._cut is None else self._cut.values(nodal)

    def vectors(self, nodal: np.ndarray) -> np.ndarray:
        """Likewise, with the components that are drawn."""
        return self.values(nodal)[:, self.axes]


def _cut(grid: Grid, plane: Plane) -> tuple[Cut, np.ndarray]:
    """The slice, and the cell of each of its triangles."""
    if grid.dim == 2:
        raise InputError("slice: this body is 2D. Give `line` for a field along a line.")
    height, crossed, numbers = heights(grid.points, plane, grid), [], []
    for start, cells in blocks(grid.cell_rows):
        above = height[cells] > 0
        chosen = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
        crossed.append(cells[chosen])
        numbers.append(start + chosen)
    pieces, parents = straight(np.concatenate(crossed), 3)
    cut = Cut(pieces, height)
    if not len(cut.simplices):
        along = grid.points[:, plane.axis]
        raise InputError(
            f"slice: the plane {plane} misses the body, "
            f"which lies between {along.min():g} and {along.max():g}."
        )
    return cut, np.concatenate(numbers)[parents[cut.parents]]
