"""The deformed body, coloured by a field."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from vhi.core.errors import InputError
from vhi.results.figures.canvas import Area, Style, colour_bar, colour_range, extent
from vhi.storage.fields import Frame

_LABELS = {"von_mises": "von Mises stress", "indicator": "error indicator", "damage": "damage (1 = intact)"}
_COLOUR_MAPS = {"damage": "cividis", "indicator": "plasma"}
_EDGES_UP_TO = 3000  # triangles; more would darken the picture
_OUTLINE: Style = {"color": "0.25", "linewidth": 0.8, "linestyle": (0, (4, 2))}


@dataclass(frozen=True)
class Look:
    """What to show of a body, and how. See `Result.plot`."""

    field: str = "von_mises"
    component: str | None = None
    scale: float | None = None
    view: tuple[float, float] | None = None

    def values(self, frame: Frame) -> np.ndarray:
        """The number that is drawn, for each node or cell."""
        if self.field == "mesh":
            return np.zeros(len(frame.cells))
        values = frame.array(self.field)
        if self.component is None:
            return values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
        axes = ["xyz"[: values.shape[-1]].find(letter) for letter in self.component]
        if len(axes) != values.ndim - 1 or -1 in axes:
            raise InputError(
                f"component: {self.field} has no component {self.component!r}. "
                "A vector takes one such as 'x', a tensor one such as 'xy', and a scalar none."
            )
        return np.moveaxis(values, 0, -1)[tuple(axes)]

    def label(self, frame: Frame) -> str:
        """The name of that number."""
        name = _LABELS.get(self.field, self.field.replace("_", " "))
        if self.component:
            return f"{name} {self.component}"
        return name if frame.array(self.field).ndim == 1 else f"{name} magnitude"


def _sides(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All sides in order, the simplex of each, and whether each is the same as the next."""
    corners = simplices.shape[1]
    sides = np.sort(simplices, axis=1)[:, list(combinations(range(corners), corners - 1))].reshape(
        -1, corners - 1
    )
    order = np.lexsort(sides.T)
    sides = sides[order]
    return sides, order // corners, np.r_[(sides[1:] == sides[:-1]).all(axis=1), False]


def _surface(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The boundary facets, and the cell of each."""
    sides, owners, paired = _sides(cells)
    alone = ~(paired | np.roll(paired, 1))
    return sides[alone], owners[alone]


def _unit_normals(triangles: np.ndarray) -> np.ndarray:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)


def _strokes(segments: np.ndarray) -> np.ndarray:
    """Segments as the coordinates of one broken line, which draws far faster than many lines."""
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, segments.shape[2]).T


def _joined(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Like `_strokes`, but edges that meet run on, so that dashes show however short the edges are."""
    neighbours: dict[int, set[int]] = {}
    for one, other in [*edges.tolist(), *edges[:, ::-1].tolist()]:
        neighbours.setdefault(one, set()).add(other)
    path = []
    for start, left in neighbours.items():
        while left:
            path.append(start)
            while ahead := neighbours[path[-1]]:
                path.append(ahead.pop())
                neighbours[path[-1]].remove(path[-2])
            path.append(-1)
    return np.vstack([points, np.full(points.shape[1], np.nan)])[path].T


def magnification(largest: float, size: float) -> float:
    """1 if the displacement shows as it is; else a round factor that brings it near a tenth of the body."""
    if not 1e-100 * size < largest < 0.02 * size:
        return 1.0
    return _rounded(0.1 * size / largest)


def _rounded(wanted: float) -> float:
    """Down to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(wanted))
    return float(decade * max(lead for lead in (1, 2, 5) if lead == 1 or lead * decade <= wanted))


def _scale_in_words(scale: float) -> str:
    if scale == 1:
        return "true scale"
    lead, _, power = f"{scale:,g}".partition("e")
    factor = rf"${lead} \cdot 10^{{{int(power)}}}$" if power else lead
    return f"displacement \N{MULTIPLICATION SIGN} {factor}"


class Body:
    """Draws any of the given frames, all with the same limits, colours and magnification."""

    def __init__(self, frames: Iterable[Frame], look: Look):
        self._look = look
        ranges, low, high = [], np.zeros(1), np.zeros(1)
        for frame in frames:
            ranges.append(extent(look.values(frame)))
            moved = self._displacement(frame)
            low, high = np.minimum(low, moved), np.maximum(high, moved)
        self._points, self._cells = frame.points[:, : frame.dim], frame.cells
        self._facets, self._owners = _surface(self._cells)
        largest = float(np.abs([low, high]).max())
        size = float(np.ptp(self._points, axis=0).max())
        self._scale = (
            self._unfolded(magnification(largest, size), moved) if look.scale is None else look.scale
        )
        reach = np.concatenate([self._points + self._scale * moved for moved in (low, high)])
        margin = 0.03 * np.ptp(reach, axis=0).max()
        self._limits = np.c_[reach.min(axis=0) - margin, reach.max(axis=0) + margin]
        self._colours = ScalarMappable(
            colour_range(*extent(np.array(ranges))), _COLOUR_MAPS.get(look.field, "viridis")
        )

    def _unfolded(self, scale: float, moved: np.ndarray) -> float:
        """The factor, lowered until it turns no cell inside out."""

        def orientations(factor: float) -> np.ndarray:
            corners = (self._points + factor * moved)[self._cells]
            return np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0

        if scale == 1:
            return scale
        before = orientations(0)
        while scale > 1 and (orientations(scale) != before).any():
            scale = _rounded(0.9 * scale)
        return max(scale, 1.0)

    def _displacement(self, frame: Frame) -> np.ndarray:
        if self._look.field == "mesh":
            return np.zeros((len(frame.points), frame.dim))
        return np.nan_to_num(frame.array("displacement")[:, : frame.dim], posinf=0, neginf=0)

    def height(self, width: float) -> float:
        """The height in inches that suits a picture of this width."""
        spans = np.ptp(self._limits, axis=1)
        return (
            0.72 * width
            if len(spans) == 3
            else float(np.clip(0.73 * width * spans[1] / spans[0] + 0.9, 2.6, 6))
        )

    def draw(self, area: Area, frame: Frame) -> None:
        """Add the body at this frame to the area."""
        look, moved = self._look, self._points + self._scale * self._displacement(frame)
        draw = self._draw_flat if frame.dim == 2 else self._draw_solid
        axes = draw(area, moved, look.values(frame), look.field in frame.nodal)
        for name, limits in zip("xyz", self._limits, strict=False):
            axes.set(**{f"{name}label": name, f"{name}lim": limits})
        axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
        if look.field == "mesh":
            axes.set_title(f"{len(moved):,} nodes, {len(self._cells):,} cells", fontsize="medium")
            return
        axes.set_title(f"t = {frame.time:.4g}, {_scale_in_words(self._scale)}", fontsize="medium")
        colour_bar(axes, self._colours, look.label(frame))

    def _draw_flat(self, area: Area, moved: np.ndarray, values: np.ndarray, nodal: bool) -> Axes:
        axes = area.add_subplot(aspect="equal")
        cells, bare = self._cells, self._look.field == "mesh"
        if not bare:
            # With its own three corners each triangle can take one colour in the fast, smooth renderer.
            x, y = moved[cells.ravel()].T
            axes.tripcolor(
                Triangulation(x, y, np.arange(cells.size).reshape(-1, 3)),
                values[cells.ravel()] if nodal else np.repeat(values, 3),
                shading="gouraud",
                norm=cast(Normalize, self._colours.norm),
                cmap=self._colours.cmap,
                rasterized=True,
            )
            axes.plot(*_joined(self._points, self._facets), **_OUTLINE)
        if bare or len(cells) <= _EDGES_UP_TO:
            width = min(0.5, 30 / np.sqrt(len(cells)))
            many = len(cells) > 10 * _EDGES_UP_TO
            axes.triplot(
                *moved.T, cells, color="black", alpha=0.8 if bare else 0.15, lw=width, rasterized=many
            )
        axes.plot(*_strokes(moved[self._facets]), color="black", linewidth=0.7)
        return axes

    def _draw_solid(self, area: Area, moved: np.ndarray, values: np.ndarray, nodal: bool) -> Axes:
        view = self._look.view or (22, -58)
        up, around = np.radians(view)
        eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        axes: Axes3D = area.add_subplot(projection="3d", proj_type="ortho", computed_zorder=False)
        axes.view_init(*view)
        spans = np.ptp(self._limits, axis=1)
        axes.set_box_aspect(spans, zoom=0.92)
        for name, span in zip("xyz", spans, strict=True):
            axes.locator_params(name, nbins=max(2, round(5 * span / spans.max())))
            getattr(axes, f"{name}axis").labelpad = 4 + 12 * max(span / np.median(spans) - 2, 0)
        triangles, bare = moved[self._facets], self._look.field == "mesh"
        colours = self._colours.to_rgba(values[self._facets].mean(axis=1) if nodal else values[self._owners])
        if bare:
            colours[:, :3] = 0.95
        colours[:, :3] *= 0.8 + 0.2 * np.abs(_unit_normals(triangles) @ eye)[:, None]
        few = len(triangles) <= _EDGES_UP_TO
        edges = colours * ([0.3, 0.3, 0.3, 1] if bare else [0.85, 0.85, 0.85, 1] if few else 1)
        surface = Poly3DCollection(
            triangles, facecolors=colours, edgecolors=edges, lw=0.3, rasterized=not few
        )
        axes.add_collection3d(surface)
        if not bare:
            axes.plot(*_joined(self._points, self._creases(eye)), zorder=3, **_OUTLINE)
        return axes

    def _creases(self, eye: np.ndarray) -> np.ndarray:
        """The edges that outline the undeformed body: sharp ones facing the eye, and the silhouette."""
        triangles = self._points[self._facets]
        normals = _unit_normals(triangles)
        outward = triangles[:, 0] - self._points[self._cells[self._owners]].mean(axis=1)
        normals *= np.sign((normals * outward).sum(axis=1))[:, None]
        edges, owners, paired = _sides(self._facets)
        one, other = normals[owners[paired]], normals[owners[np.roll(paired, 1)]]
        facing = (one @ eye > 0).astype(int) + (other @ eye > 0)
        return edges[paired][(facing == 1) | ((facing == 2) & ((one * other).sum(axis=1) < 0.7))]
