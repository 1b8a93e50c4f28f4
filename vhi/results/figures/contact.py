"""Pressure and friction on the contact parts: along a line in 2D, as a map in 3D."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.tri import Triangulation

from vhi.results.figures.canvas import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    Area,
    Keyword,
    Style,
    colour_bar,
    colour_range,
    extent,
    graph,
    grid_shape,
    legend_below,
)
from vhi.storage.tables import Table

_MARKS = {
    "open": ("o", GREY),
    "closed": ("o", BLUE),
    "stick": ("s", BLUE),
    "slip": ("^", RED),
    "fixed": ("x", BLACK),
    "unloaded": ("o", GREY),  # these two are all that an earlier frame tells
    "loaded": ("o", BLUE),
}
_CLEAR = ("open", "unloaded")
_EXACT: Style = {"linewidth": 6, "alpha": 0.55, "zorder": 1.5}  # a band that shows behind the nodes


def rows(table: Table, chosen: np.ndarray) -> Table:
    """The chosen rows of every column."""
    return {name: column[chosen] for name, column in table.items()}


def parts(table: Table) -> dict[int, Table]:
    """The rows of each boundary entry."""
    return {int(entry): rows(table, table["boundary"] == entry) for entry in np.unique(table["boundary"])}


def vectors(table: Table, prefix: str = "") -> np.ndarray:
    """(rows, dim): the columns PREFIXx, PREFIXy and, in 3D, PREFIXz."""
    return np.column_stack([table[prefix + axis] for axis in "xyz" if prefix + axis in table])


def round_off(table: Table) -> float:
    """A penetration below this is zero to the solver."""
    return float(max(1e-6 * np.abs(table["penetration"]).max(), 1e-12 * np.abs(vectors(table)).max()))


def name_part(axes: Axes, entry: int, count: int) -> None:
    """Title the panel of an entry, if it is one of several."""
    if count > 1:
        axes.set_title(f"boundary {entry}", fontsize="medium")


def mark_nodes(axes: Axes, table: Table, *coordinates: np.ndarray, size: float | None = None) -> None:
    """A marker for each node, by its status, on a halo if it is at a rigid limit."""
    size = size or float(np.clip(45 / np.sqrt(len(table["status"])), 2.5, 5.5))
    style: Style = {"linestyle": "none", "rasterized": len(table["status"]) > 5000}
    held = table["at_limit"] != 0
    # A limit of zero says no more than the status does.
    if (np.abs(table["penetration"][held]) > round_off(table)).any():
        places = (along[held] for along in coordinates)
        axes.plot(*places, marker="o", ms=2 * size, color=ORANGE, mew=0, label="at the rigid limit", **style)
    for status, (marker, colour) in _MARKS.items():
        if (chosen := (table["status"] == status) & np.isfinite(coordinates[-1])).any():
            places, face = (along[chosen] for along in coordinates), "white" if status in _CLEAR else colour
            axes.plot(*places, marker=marker, ms=size, color=colour, mfc=face, mew=0.7, label=status, **style)


def _facing_axis(table: Table) -> int | None:
    """The axis along which the whole part can be seen, if there is one."""
    normals = vectors(table, "normal_")
    mean = table["area"] @ normals
    axis = int(np.abs(mean).argmax())
    return axis if (normals[:, axis] * np.sign(mean[axis]) > 1e-6).all() else None


def _chain(points: np.ndarray) -> np.ndarray:
    """The order of points along a curve, grown from whichever end has the nearer neighbour."""
    order, places = [0], points @ [1, 1j]
    taken = np.zeros(len(points))
    for _ in range(len(points) - 1):
        taken[[order[0], order[-1]]] = np.inf
        distances = np.abs(places - places[[order[-1], order[0]], None]) + taken
        at_head, nearest = divmod(int(distances.argmin()), len(points))
        order.insert(0 if at_head else len(order), nearest)
    return np.array(order if tuple(points[order[0]]) <= tuple(points[order[-1]]) else order[::-1])


def along_part(table: Table) -> tuple[Table, np.ndarray, str]:
    """The rows of a 2D part in order, the position of each, and what that position is."""
    facing = _facing_axis(table)
    if facing is not None:
        name = "xy"[1 - facing]
        table = rows(table, np.argsort(table[name], kind="stable"))
        return table, table[name], name
    table = rows(table, _chain(vectors(table)))
    points = vectors(table)
    position = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    return table, position, "arc length from ({:.3g}, {:.3g})".format(*points[0])


def _active_window(table: Table, position: np.ndarray) -> tuple[float, float]:
    """The whole part, or the surroundings of a contact zone too small to see on it."""
    low, high = extent(position)
    start, end = extent(position[~np.isin(table["status"], _CLEAR)])
    width = end - start
    return (max(low, start - width), min(high, end + width)) if 0 < width < (high - low) / 5 else (low, high)


def _friction_axes(axes: Axes, largest: float) -> Axes:
    """A scale of its own, on the right, for a friction too small to read beside the pressure."""
    second = axes.twinx()
    second.spines["top"].set_visible(False)
    second.set_ylim(-1.5 * largest, 1.5 * largest)
    second.set_ylabel("friction traction", color=GREEN)
    second.tick_params(axis="y", colors=GREEN)
    second.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    return second


def _draw_line(area: Area, place: tuple[int, int, int], table: Table) -> Axes:
    table, position, name = along_part(table)
    points, friction = vectors(table), vectors(table, "friction_")
    largest = np.abs(np.nan_to_num(friction)).max()
    shared = largest > 0.15 * np.abs(np.nan_to_num(table["pressure"])).max()
    axes = graph(area, place, name, "traction" if shared else "contact pressure")
    second = _friction_axes(axes, largest) if largest > 0 and not shared else axes
    # Neighbours share an edge, half of which is in the area of each; a longer step is a gap in the part.
    steps = np.diff(points, axis=0)
    gaps = 1 + np.flatnonzero(np.linalg.norm(steps, axis=1) > 1.01 * (table["area"][1:] + table["area"][:-1]))
    tangents = vectors(table, "normal_") @ [[0, 1], [-1, 0]]
    tangents = tangents * (np.sign((tangents[1:] * steps).sum()) or 1)
    free = table["status"] != "fixed"  # no law acts at the others, so their zeros are no tractions

    def curve(on: Axes, values: np.ndarray, **style: Keyword) -> None:
        values = np.where(free, values, np.nan)
        on.plot(
            *(np.insert(np.asarray(column, float), gaps, np.nan) for column in (position, values)), **style
        )

    if "exact_pressure" in table:
        curve(axes, table["exact_pressure"], color=SKY, label="exact pressure", **_EXACT)
    curve(axes, table["pressure"], color=BLACK, linewidth=1.3, label="pressure")
    if "exact_friction_x" in table:
        along = (vectors(table, "exact_friction_") * tangents).sum(axis=1)
        curve(second, along, color=PINK, label="exact friction", **_EXACT)
    if friction.any():
        label = f"friction along {name.split(' from')[0]}"
        curve(
            second, (friction * tangents).sum(axis=1), color=GREEN, linestyle="--", linewidth=1.3, label=label
        )
    axes.update_datalim([(position[0], 0), (position[-1], 0)])
    mark_nodes(axes, table, position, np.where(free, table["pressure"], np.nan))
    if (window := _active_window(table, position)) != extent(position):
        axes.set_xlim(window)
    return axes


def _triangles(table: Table, plane: np.ndarray) -> Triangulation | None:
    with suppress(ValueError, RuntimeError):  # the nodes lie on one line
        mesh = Triangulation(*plane.T)
        areas = np.abs(np.linalg.det(plane[mesh.triangles[:, 1:]] - plane[mesh.triangles[:, :1]])) / 2
        # A facet gives each corner a third of its area, so a much larger triangle spans a hole.
        mesh.set_mask(areas > 6 * table["area"][mesh.triangles].min(axis=1))
        return mesh
    return None


def _mapped(table: Table, what: str, prefix: str = "") -> np.ndarray:
    if what == "contact pressure":
        return table[f"{prefix}pressure"]
    return np.linalg.norm(vectors(table, f"{prefix}friction_"), axis=1)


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


def _draw_map(area: Area, place: tuple[int, int, int], table: Table, what: str) -> Axes:
    facing = _facing_axis(table)
    names = [name for axis, name in enumerate("xyz") if axis != facing]
    points = np.column_stack([table[name] for name in names])
    axes = area.add_subplot(*place[:2], place[2] + 1, projection="3d" if facing is None else None)
    axes.set(**{f"{own}label": name for own, name in zip("xyz", names, strict=False)})
    axes.locator_params(nbins=4)
    if what == "status":
        mark_nodes(axes, table, *points.T, size=float(np.clip(70 / np.sqrt(len(points)), 1, 5)))
    else:
        values = _mapped(table, what)
        norm = colour_range(*extent(values))
        mesh = None if facing is None else _triangles(table, points)
        colours: ScalarMappable
        if mesh is None:
            colours = axes.scatter(
                points[:, 0], points[:, 1], 12, values, norm=norm, cmap="viridis", rasterized=True
            )
        else:
            colours = axes.tripcolor(
                mesh, values, shading="gouraud", norm=norm, cmap="viridis", rasterized=True
            )
            if ("exact_pressure" if what == "contact pressure" else "exact_friction_x") in table:
                _draw_contours(axes, mesh, values, _mapped(table, what, "exact_"))
            if what == "friction traction":
                _draw_arrows(axes, points, np.column_stack([table[f"friction_{name}"] for name in names]))
        colour_bar(axes, colours, what)
    if facing is not None:
        for name, position in zip("xy", points.T, strict=True):
            if (window := _active_window(table, position)) != extent(position):
                axes.set(**{f"{name}lim": window})
    axes.set_aspect("equal")
    return axes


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


def _maps(table: Table, brief: bool) -> list[str]:
    friction = ["friction traction"] if vectors(table, "friction_").any() else []
    return ["contact pressure"] if brief else ["contact pressure", *friction, "status"]


def contact_grid(table: Table, *, brief: bool = False) -> tuple[int, int]:
    """The rows and columns of the panels of `draw_contact`."""
    count = len(parts(table))
    return (count, len(_maps(table, brief))) if "z" in table and not brief else grid_shape(count)


def draw_contact(area: Area, table: Table, *, brief: bool = False) -> None:
    """A panel for each boundary entry. In 3D, unless `brief`, friction and status get panels too."""
    shape, entries = contact_grid(table, brief=brief), parts(table)
    for number, (entry, part) in enumerate(entries.items()):
        if "z" not in table:
            name_part(_draw_line(area, (*shape, number), part), entry, len(entries))
            continue
        maps = _maps(table, brief)
        for column, what in enumerate(maps):
            name_part(_draw_map(area, (*shape, number * len(maps) + column), part, what), entry, len(entries))
    legend_below(area)
