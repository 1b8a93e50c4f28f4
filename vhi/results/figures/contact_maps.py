"""Results on a contact part in 3D: a map of one that is nearly flat, and else its surface in space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.tri import Triangulation

from vhi.results.contact_table import CLEAR, quantities, touching, vectors
from vhi.results.figures.canvas import BLACK, RED, Style, colour_bar, colour_range, extent
from vhi.results.figures.lines import creases, strokes
from vhi.results.figures.marks import MARKS, Panel, facing_axis, mark_nodes
from vhi.results.figures.paint import Paint, Surface
from vhi.results.figures.sheet import EDGES_UP_TO
from vhi.results.figures.space import VIEW, eye_of, space
from vhi.results.look import in_words
from vhi.results.simplices import faces
from vhi.results.triangulation import triangles_between
from vhi.storage.tables import Table

_STEEP = 0.8  # the cosine of the tilt, 37 degrees, beyond which a map would foreshorten the contact zone
_EDGES: Style = {"color": "white", "linewidth": 0.3, "alpha": 0.22}  # they show the curve where all is open
_OUTLINE: Style = {"color": BLACK, "linewidth": 0.7}


def draw_map(panel: Panel, what: str) -> Axes:
    """`what` is "status", or a quantity of the table."""
    table, facing = panel.table, facing_axis(panel.table)
    in_contact = vectors(table, "normal_")[touching(table)]
    if facing is None or panel.look.view is not None or (np.abs(in_contact[:, facing]) < _STEEP).any():
        return _draw_in_space(panel, what)
    names = [name for axis, name in enumerate("xyz") if axis != facing]
    points = np.column_stack([table[name] for name in names])
    axes = panel.area.add_subplot(*panel.place[:2], panel.place[2] + 1, aspect="equal")
    for own, name, position in zip("xy", names, points.T, strict=True):
        margin = (0.04 if what == "status" else 0.0) * np.ptp(points, axis=0).max()
        limits = panel.window(name, position) or (position.min() - margin, position.max() + margin)
        axes.set(**{f"{own}label": name, f"{own}lim": limits})
    axes.locator_params(nbins=4)
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    if what == "status":
        low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        shown = max(((points >= low) & (points <= high)).all(axis=1).sum(), 1)
        mark_nodes(axes, table, *points.T, size=float(np.clip(70 / np.sqrt(shown), 1, 5)))
        return axes
    triangles = _triangles(panel)
    values, exact = _colour(axes, panel, Surface(points, triangles, np.zeros(0)), what)
    if exact is not None and len(triangles):
        _draw_contours(axes, Triangulation(points[:, 0], points[:, 1], triangles), values, exact)
    if what == "friction" and panel.look.component is None:
        _draw_arrows(axes, points, np.column_stack([table[f"friction_{name}"] for name in names]))
    return axes


def _triangles(panel: Panel) -> np.ndarray:
    facets = panel.facets()
    return triangles_between(panel.table) if facets is None else facets


def _colour(
    axes: Axes, panel: Panel, surface: Surface, what: str, lines: Sequence[tuple[np.ndarray, Style]] = ()
) -> tuple[np.ndarray, np.ndarray | None]:
    """Paint a quantity on the surface. Gives its values, and its exact ones if the table has them."""
    known, look = quantities(panel.table), panel.look
    if look.what != what:  # one of the panels of "contact", whose limits are those of the pressure
        look = replace(look, what=what, component=None, limits=look.limits if what == "pressure" else None)
    values, exact = look.number(known[what]), known.get(f"exact_{what}")
    colours = ScalarMappable(
        colour_range(*(extent(values) if look.limits is None else look.limits)), "viridis"
    )
    Paint(axes, replace(surface, values=values), colours, lines)
    colour_bar(
        axes, colours, look.label(known[what].shape[1:]) if look.component else in_words(what), extent(values)
    )
    return values, None if exact is None else look.number(exact)


def _draw_in_space(panel: Panel, what: str) -> Axes:
    table, points, triangles = panel.table, vectors(panel.table), _triangles(panel)
    if panel.look.on_contact and (near := touching(table)[triangles].any(axis=1)).any():
        triangles = triangles[near]
    shown = points[np.unique(triangles)] if len(triangles) else points
    margin = 0.04 * np.ptp(shown, axis=0).max()
    window = np.c_[shown.min(axis=0) - margin, shown.max(axis=0) + margin]
    view = _view(table) if panel.look.view is None else panel.look.view
    axes = space(panel.area, panel.place, window, view)
    outline: list[tuple[np.ndarray, Style]] = []
    if panel.grid:  # without it the triangles are guessed, and their edges mean nothing
        edges = np.unique(np.sort(faces(triangles, 2, 1).reshape(-1, 2), axis=1), axis=0)
        outline = [(strokes(points[edges]), _EDGES)] if len(triangles) <= EDGES_UP_TO else []
        outline.append((strokes(points[creases(points, triangles, eye_of(*view))]), _OUTLINE))
    if what != "status":
        _colour(axes, panel, Surface(points, triangles, np.zeros(0)), what, outline)
        return axes
    statuses, numbers = np.unique(table["status"], return_inverse=True)
    tints = ["0.92" if status in CLEAR else MARKS[status][1] for status in statuses]
    colours = ScalarMappable(Normalize(0, len(tints)), ListedColormap(tints))
    Paint(axes, _by_nearest_node(points, triangles, numbers + 0.5), colours, outline)
    for status, tint in zip(statuses, tints, strict=True):
        axes.plot([], [], [], "s", color=tint, mec="0.4", mew=0.4, label=status)
    return axes


def _view(table: Table) -> tuple[float, float]:
    """From the outside of the curve, a little to one side of where the pressure acts."""
    points, area = vectors(table), table["area"]
    load = area * np.abs(np.nan_to_num(table["pressure"]))
    if not load.any():
        return VIEW
    towards = np.average(points, axis=0, weights=load) - np.average(points, axis=0, weights=area)
    if np.linalg.norm(towards) < 0.02 * np.ptp(points, axis=0).max():
        return VIEW
    x, y, z = towards / np.linalg.norm(towards)
    elevation = np.degrees(np.arcsin(z)) if abs(z) > 0.4 else VIEW[0]
    azimuth = np.degrees(np.arctan2(y, x)) + 30 if abs(z) < 0.9 else VIEW[1]
    return float(np.clip(elevation, -45, 45)), float(azimuth)


def _by_nearest_node(points: np.ndarray, triangles: np.ndarray, values: np.ndarray) -> Surface:
    """Each triangle in six, so that a node's value fills its own third."""
    corners = points[triangles]
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    centres = np.broadcast_to(corners.mean(axis=1, keepdims=True), corners.shape)
    sixths = [
        np.stack([corners, middle, centres], axis=2) for middle in (middles, np.roll(middles, 1, axis=1))
    ]
    own = np.reshape(sixths, (-1, 3))
    return Surface(
        own, np.arange(len(own)).reshape(-1, 3), np.tile(values[triangles].ravel(), 2), nodal=False
    )


def _draw_contours(axes: Axes, mesh: Triangulation, values: np.ndarray, exact: np.ndarray) -> None:
    """The same levels of the computed and of the exact field."""
    low, high = extent(np.r_[values, exact])
    if high > low:
        levels = np.linspace(low, high, 6)[1:-1]
        for field, colour, dashes, label in (values, BLACK, "-", "computed"), (exact, RED, "--", "exact"):
            axes.tricontour(
                mesh, np.nan_to_num(field), levels, colors=colour, linestyles=dashes, linewidths=1
            )
            axes.plot([], [], color=colour, linestyle=dashes, linewidth=1, label=label)


def _draw_arrows(axes: Axes, points: np.ndarray, arrows: np.ndarray) -> None:
    """At most one arrow in each square of a coarse grid."""
    lengths = np.linalg.norm(arrows, axis=1)
    points, arrows = points[lengths > 0], arrows[lengths > 0]
    if len(points) > 1 and (spacing := np.ptp(points, axis=0).max() / 10):
        _, some = np.unique(np.round(points / spacing), axis=0, return_index=True)
        scale = np.nanmax(lengths) / (0.8 * spacing)
        axes.quiver(
            *points[some].T,
            *arrows[some].T,
            color="white",
            ec="black",
            lw=0.4,
            pivot="mid",
            scale_units="x",
            scale=scale,
        )
