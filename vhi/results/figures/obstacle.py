"""The obstacle of a contact part, as far as the gap at the part's nodes tells its shape."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from vhi.results.contact_table import vectors
from vhi.results.figures.lines import rim, strokes
from vhi.results.figures.paint import Surface
from vhi.results.figures.sheet import heights
from vhi.results.look import Plane
from vhi.results.magnification import Magnification
from vhi.results.patches import Patch
from vhi.results.simplices import Cut

# Shares of the size of what is shown.
_THICKNESS = 0.05
_REACH = 0.07  # of the clearance, beyond its least, that is drawn
_OVERHANG = 0.03
_RIGID, _SOFT, _EDGE = "0.76", "#EADFC8", "0.3"


@dataclass(frozen=True)
class Obstacle:
    """Its surface, with a point before each node of the deformed part."""

    points: np.ndarray
    normals: np.ndarray  # into it
    clearance: np.ndarray  # from the body, as drawn
    facets: np.ndarray
    give: float | None  # the depth of its soft layer, as drawn; None if it is soft throughout
    one_way: bool
    overhang: float  # of a plane one beyond the part, as a share of the size

    @classmethod
    def of(cls, patch: Patch, scale: Magnification, plane: Plane | None) -> Self | None:
        """Magnified with the body, and cut like it. None if the patch has no obstacle there."""
        if not patch.side.obstacle or not np.isfinite(patch.gap).all():
            return None
        moved, normals = scale.displacement * patch.own, patch.normals
        clearance = scale.gap * patch.gap - np.vecdot(moved, normals)
        points = vectors(patch.table) + moved + clearance[:, None] * normals
        give = patch.side.give and patch.side.give * scale.displacement
        whole = cls(
            points, normals, clearance, patch.facets, give, patch.one_way, _OVERHANG * patch.stands_out
        )
        if plane is not None:
            cut = Cut(patch.facets, heights(vectors(patch.table), plane, patch.grid))
            points, normals = (np.delete(cut.values(part), plane.axis, axis=1) for part in (points, normals))
            whole = replace(
                whole, points=points, normals=normals, clearance=cut.values(clearance), facets=cut.simplices
            )
        return whole if len(whole.facets) else None

    def _near(self, size: float) -> np.ndarray:
        return self.clearance <= max(self.clearance.min(), 0) + _REACH * size

    def _is_plane(self, size: float) -> bool:
        return self.one_way and np.ptp(self.points @ self.normals[0]) < 1e-6 * size

    def extent(self, size: float) -> np.ndarray:
        """Points that the picture must hold to show it."""
        if self.points.shape[1] == 2:
            return self._band(size, 0.0).reshape(-1, 2)
        return self._plate(size) if self._is_plane(size) else self.points[self._near(size)]

    def _band(self, size: float, depth: float) -> np.ndarray:
        """(facets, 4, 2): in a plane, the quadrilaterals from this depth to its back."""
        thickness = _THICKNESS * size + min(self.give or 0, _REACH * size)
        front, normals, facets = self.points + depth * self.normals, self.normals, self.facets
        if self._is_plane(size):
            along = normals[0, ::-1] * [1, -1]
            place = (front - front[0]) @ along
            ends = [place.min() - self.overhang * size, place.max() + self.overhang * size]
            front, normals, facets = front[0] + np.outer(ends, along), normals[[0, 0]], np.array([[0, 1]])
        if self.one_way:  # a punch, with a flat back
            nearest = self.clearance <= max(self.clearance.min(), 0) + 0.1 * _THICKNESS * size
            left = (self.points[nearest] @ normals[0]).max() + thickness - front @ normals[0]
            front, back = front + np.minimum(left, 0)[:, None] * normals, front + left[:, None] * normals
            facets = facets[(left[facets] > 0).any(axis=1)]
        else:
            back = front + max(thickness - depth, 0) * normals
            facets = facets[self._near(size)[facets].all(axis=1)]
        return np.concatenate([front[facets], back[facets[:, ::-1]]], axis=1)

    def draw_flat(self, axes: Axes, size: float) -> None:
        """Grey where it is rigid, and sand where it gives."""
        layers = [] if self.give == 0 else [(0.0, _SOFT)]
        for depth, colour in layers if self.give is None else [*layers, (self.give, _RIGID)]:
            band = self._band(size, depth)
            axes.add_collection(
                PolyCollection(list(band), color=colour, linewidth=0.4, zorder=0.5), autolim=False
            )
            axes.plot(*strokes(band[:, :2]).T, color=_EDGE, linewidth=0.7, zorder=1.5, label="_obstacle")

    def _plate(self, size: float) -> np.ndarray:
        """(4, 3): a rectangle of a plane obstacle, with its sides along the axes if it can."""
        normal = self.normals[0]
        first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
        sides = np.array([first, np.cross(normal, first)]) / np.linalg.norm(first)
        place = (self.points - self.points[0]) @ sides.T
        (left, bottom), (right, top) = (
            place.min(axis=0) - 2 * self.overhang * size,
            place.max(axis=0) + 2 * self.overhang * size,
        )
        return self.points[0] + np.array([[left, bottom], [right, bottom], [right, top], [left, top]]) @ sides

    def veil(self, size: float) -> Surface:
        """In space, as a surface that ends where its values pass 1."""
        if self._is_plane(size):
            return Surface(self._plate(size), np.array([[0, 1, 2], [0, 2, 3]]), np.zeros(4))
        shares = (self.clearance - max(self.clearance.min(), 0)) / (_REACH * size)
        return Surface(self.points, self.facets[(shares[self.facets] <= 1).any(axis=1)], shares)

    def contours(self, size: float) -> np.ndarray:
        """A broken line that shows the veil's shape: its rim, and where its clearance is the same."""
        veil = self.veil(size)
        edges = rim(veil.triangles)
        segments = [veil.points[edges[(veil.values[edges] <= 1).all(axis=1)]]]
        for level in 0.25, 0.5, 0.75, 1:
            cut = Cut(veil.triangles, veil.values - level)
            segments.append(cut.values(veil.points)[cut.simplices])
        return strokes(np.concatenate(segments))
