"""The deformed bodies and their obstacles, coloured by a field."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from vhi.core.errors import InputError
from vhi.results.contact_table import vectors
from vhi.results.figures.canvas import Area, Style, colour_bar, colour_range, extent
from vhi.results.figures.lines import creases, joined, strokes
from vhi.results.figures.obstacle import Obstacle
from vhi.results.figures.paint import Paint, Surface
from vhi.results.figures.sheet import Sheet
from vhi.results.figures.space import VIEW, eye_of, on_paper, space
from vhi.results.look import Look, Plane, plane_of
from vhi.results.magnification import magnification
from vhi.results.patches import Patch, zone
from vhi.results.setting import Setting
from vhi.results.snapshot import Snapshot
from vhi.storage.tables import Table

_COLOUR_MAPS = {"damage": "cividis", "indicator": "plasma"}
_TINTS = ("#F2F2F2", "#CFE5F5", "#F8DFC5", "#CDEBDD", "#F0D8E6")  # of the bodies of a bare mesh
_OUTLINE: Style = {"color": "black", "linewidth": 0.7}
_CONTOUR: Style = {"color": "0.2", "linewidth": 0.5}
_UNDEFORMED: Style = {"color": "0.25", "linewidth": 0.8, "linestyle": (0, (4, 2))}


class Body:
    """Draws any of the given frames, all with the same limits, colours and magnification.

    Attributes:
        window: (axes, 2), the range of each axis that is drawn.
    """

    def __init__(self, frames: Sequence[tuple[Snapshot, Table]], look: Look, setting: Setting) -> None:
        """Each frame comes with its contact table."""
        self._frames, self._look, self._bare = [frame for frame, _ in frames], look, look.what == "mesh"
        self._grid = grid = self._frames[-1].grid
        self._axisymmetric = setting.axisymmetric
        self._view = VIEW if look.view is None else look.view
        self._patches, largest = [], np.zeros_like(grid.points)
        for frame, table in frames:
            moved = self._displacement(frame)
            self._patches.append([*Patch.each(table, grid, moved, setting)])
            largest = moved if np.abs(moved).max() >= np.abs(largest).max() else largest
        patches = [patch for of_frame in self._patches for patch in of_frame]
        if look.on_contact and not patches:
            raise InputError(
                "zoom: this result has no contact part. Give (left, right, bottom, top) instead."
            )
        self._plane = self._chosen_plane(patches)
        self._sheet = Sheet(grid, self._plane, all_edges=self._bare)
        self._points = self._sheet.vectors(grid.points)
        self._size = grid.size
        if look.zoom is not None:
            self._size = min(grid.size, float(np.ptp(self._zoomed(0.0), axis=1).max()))
        self.scale = magnification(grid, largest, patches, self._size, look.scale)
        self.window = self._whole() if look.box is None else look.box
        if look.on_contact:
            near = self._zoomed(self.scale.displacement)
            self.window = np.c_[np.maximum(near, self.window)[:, 0], np.minimum(near, self.window)[:, 1]]
        self._range = extent(np.array([self._seen_range(frame) for frame in self._frames]))

    def _chosen_plane(self, patches: Sequence[Patch]) -> Plane | None:
        """A solid's contact zone is hidden, so a zoom to it slices through the peak of the pressure."""
        look = self._look
        if look.slice is not None:
            return plane_of(look.slice)
        if self._grid.dim == 2 or look.zoom is None:
            return None
        if not look.on_contact:
            raise InputError('zoom: a box in a 3D body needs a plane. Give a slice too, such as "y=0.5".')
        patch = max(patches, key=lambda patch: extent(patch.table["pressure"])[1])
        pressure, points = np.nan_to_num(patch.table["pressure"]), vectors(patch.table)
        peak = np.lexsort([np.nan_to_num(patch.table["penetration"]), pressure])[-1]
        # The plane holds the normal there. Of two that do, it is the one along the longer side.
        lengths = np.ptp(points, axis=0) / self._grid.size
        axis = int(np.argmin(np.abs(patch.normals[peak]).round(1) + 0.01 * lengths - [0, 1e-6, 0]))
        return Plane(axis, float(points[peak, axis]))

    def _zoomed(self, scale: float) -> np.ndarray:
        """The look's box, or the surroundings of the contact zone at this magnification."""
        if (box := self._look.box) is not None:
            return box
        patches = [patch for of_frame in self._patches for patch in of_frame]
        places = []
        for patch, chosen in zip(patches, zone(patches), strict=True):
            chosen = np.union1d(np.flatnonzero(chosen), patch.facets[chosen[patch.facets].any(axis=1)])
            places.append((vectors(patch.table) + scale * patch.own)[chosen][:, self._sheet.axes])
        low, high = np.concatenate(places).min(axis=0), np.concatenate(places).max(axis=0)
        length = (high - low).max() or self._grid.size
        half = np.maximum(0.5 * (high - low) + 0.35 * length, 0.7 * length)
        return np.c_[(low + high) / 2 - half, (low + high) / 2 + half]

    def _whole(self) -> np.ndarray:
        """A window for the bodies, deformed and not, and their obstacles."""
        shown = [self._points.min(axis=0), self._points.max(axis=0)]
        for number, frame in enumerate(self._frames):
            for points in self._moved(frame), *(part.extent(self._size) for part in self._obstacles(number)):
                shown += [points.min(axis=0), points.max(axis=0)] if len(points) else []
        margin = 0.03 * self._size
        return np.c_[np.min(shown, axis=0) - margin, np.max(shown, axis=0) + margin]

    def _displacement(self, frame: Snapshot) -> np.ndarray:
        if self._bare:
            return np.zeros_like(frame.grid.points)
        return np.nan_to_num(frame.array("displacement"), posinf=0, neginf=0)

    def _moved(self, frame: Snapshot) -> np.ndarray:
        return self._points + self.scale.displacement * self._sheet.vectors(self._displacement(frame))

    def _obstacles(self, number: int) -> list[Obstacle]:
        patches = self._patches[number] if self._look.obstacle and not self._bare else []
        return [found for patch in patches if (found := Obstacle.of(patch, self.scale, self._plane))]

    def _surface(self, frame: Snapshot) -> Surface:
        look, sheet, name = self._look, self._sheet, self._look.field_of(frame)
        nodal = name in frame.nodal
        if self._bare:
            values = self._grid.bodies[sheet.owners] % len(_TINTS) + 0.5
        else:
            values = look.number(
                sheet.values(frame.array(name)) if nodal else frame.array(name, sheet.owners)
            )
        return Surface(self._moved(frame), sheet.triangles, values, nodal)

    def _seen_range(self, frame: Snapshot) -> tuple[float, float]:
        """Of the values on the triangles that reach into the window."""
        surface = self._surface(frame)
        if self._look.zoom is None:
            return extent(surface.values)
        corners = surface.points[surface.triangles]
        seen = ((corners.max(axis=1) >= self.window[:, 0]) & (corners.min(axis=1) <= self.window[:, 1])).all(
            axis=1
        )
        if not seen.any():
            raise InputError(
                "zoom: no part of the body lies in that window. Give (left, right, bottom, top)."
            )
        return extent(surface.values[surface.triangles[seen] if surface.nodal else seen])

    def height(self, width: float) -> float:
        """The height in inches that suits a picture of this width."""
        spans = np.ptp(self.window, axis=1)
        if len(spans) == 3:
            spans = spans @ np.abs(on_paper(self._view))
        return float(np.clip(0.73 * width * spans[1] / spans[0] + 0.9, 2.6, 6))

    def draw(self, area: Area, number: int = -1) -> None:
        """Add the body to the area, at this one of its frames."""
        look, frame = self._look, self._frames[number]
        if self._bare:
            colours = ScalarMappable(Normalize(0, len(_TINTS)), ListedColormap(_TINTS))
        else:
            colours = ScalarMappable(
                colour_range(*(self._range if look.limits is None else look.limits)),
                _COLOUR_MAPS.get(look.what, "viridis"),
            )
        draw = self._draw_flat if len(self.window) == 2 else self._draw_solid
        axes = draw(area, self._surface(frame), colours, self._obstacles(number))
        where = f"{self._plane}, " if self._plane else ""
        pad = 30 if len(self.window) == 3 and self._view[0] < 0 else None  # from below, the axes are on top
        if self._bare:
            counts = f"{len(self._grid.points):,} nodes, {len(self._grid.cell_rows):,} cells"
            axes.set_title(where + counts, fontsize="medium", pad=pad)
            return
        axes.set_title(f"{where}t = {frame.time:.4g}, {self.scale}", fontsize="medium", pad=pad)
        colour_bar(axes, colours, look.label(frame.row_shape(look.what)), self._range)

    def _edge_style(self) -> Style:
        count = max(len(self._sheet.edges), 1) * (self._size / self._grid.size) ** 2
        return {
            "color": "black",
            "alpha": 0.8 if self._bare else 0.15,
            "linewidth": min(0.5, 37 / np.sqrt(count)),
        }

    def _draw_flat(
        self, area: Area, surface: Surface, colours: ScalarMappable, obstacles: list[Obstacle]
    ) -> Axes:
        axes, sheet = area.add_subplot(aspect="equal"), self._sheet
        for own, axis, limits in zip("xy", sheet.axes, self.window, strict=True):
            axes.set(**{f"{own}label": "xyz"[axis], f"{own}lim": limits})
        axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
        for obstacle in obstacles:
            obstacle.draw_flat(axes, self._size)
        Paint(axes, surface, colours)
        if self._axisymmetric:
            axes.set_xlabel("x (radius)")
            axes.axvline(0, color="0.25", linewidth=0.7, linestyle=(0, (10, 2, 1, 2)))
        if not self._bare:
            axes.plot(*joined(self._points, sheet.rim).T, **_UNDEFORMED)
        many = len(sheet.edges) > 50_000
        axes.plot(*strokes(surface.points[sheet.edges]).T, rasterized=many, **self._edge_style())
        axes.plot(*strokes(surface.points[sheet.rim]).T, **_OUTLINE)
        return axes

    def _draw_solid(
        self, area: Area, surface: Surface, colours: ScalarMappable, obstacles: list[Obstacle]
    ) -> Axes:
        axes, eye = space(area, (1, 1, 0), self.window, self._view), eye_of(*self._view)
        lines = [(strokes(surface.points[self._sheet.edges]), self._edge_style())]
        if not self._bare:
            lines.append((joined(self._points, creases(self._points, surface.triangles, eye)), _UNDEFORMED))
        lines.append((strokes(surface.points[creases(surface.points, surface.triangles, eye)]), _OUTLINE))
        lines += [(obstacle.contours(self._size), _CONTOUR) for obstacle in obstacles]
        Paint(axes, surface, colours, lines, [obstacle.veil(self._size) for obstacle in obstacles])
        return axes
