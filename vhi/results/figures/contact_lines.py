"""Results along a contact part in 2D."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from vhi.results.contact_table import has_friction, quantities, rows, touching, vectors
from vhi.results.figures.canvas import BLACK, GREEN, PINK, SKY, Keyword, Style, graph
from vhi.results.figures.marks import Panel, facing_axis, mark_nodes
from vhi.storage.tables import Table

_EXACT: Style = {"linewidth": 6, "alpha": 0.55, "zorder": 1.5}  # a band that shows behind the nodes
_LONG_STEP = 2.5  # times the steps beside it: more than the grading of a mesh, so a gap in the part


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


def _start(table: Table) -> int:
    """The row to begin with. A ring is opened where it is farthest from its load, or else on its right."""
    points = vectors(table)
    steps = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    if len(points) < 4 or steps[0] > 1.5 * max(steps[1], steps[-1]):
        return 0
    if touching(table).all() or not touching(table).any():
        return int(points[:, 0].argmax())
    away = np.linalg.norm(points - points[touching(table)].mean(axis=0), axis=1)
    return int(np.where(touching(table), -1, away).argmax())


def along_part(table: Table) -> tuple[Table, np.ndarray, str]:
    """The rows of a 2D part in order, the position of each, and what that position is."""
    facing = facing_axis(table)
    if facing is not None:
        name = "xy"[1 - facing]
        table = rows(table, np.argsort(table[name], kind="stable"))
        return table, table[name], name
    table = rows(table, _chain(vectors(table)))
    table = rows(table, np.roll(np.arange(len(table["x"])), -_start(table)))
    points = vectors(table)
    position = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    start = np.where(np.abs(points[0]) < 1e-9 * position[-1], 0, points[0])
    return table, position, "arc length from ({:.3g}, {:.3g})".format(*start)


class _Path:
    """A panel's part, with its rows in order along it."""

    def __init__(self, panel: Panel) -> None:
        self.table, self.position, self.name = along_part(panel.table)
        self._panel = replace(panel, table=self.table)
        self._gaps = 1 + np.flatnonzero(~self._joined())
        self._free = (
            self.table["status"] != "fixed"
        )  # no law acts at the others, so their zeros are no tractions

    def _joined(self) -> np.ndarray:
        """Whether each row and the next are neighbours."""
        steps = np.linalg.norm(np.diff(vectors(self.table), axis=0), axis=1)
        if (facets := self._panel.facets()) is None:
            beside = np.maximum(np.r_[0, steps][:-1], np.r_[steps, 0][1:])
            return (steps <= _LONG_STEP * beside) | (beside == 0)
        # The two rows of a corner may come in either order, so a facet can pass over one.
        first, last = np.sort(facets[np.ptp(facets, axis=1) <= 3], axis=1).T
        count = len(steps) + 1
        return (
            np.cumsum(np.bincount(first, minlength=count) - np.bincount(last, minlength=count))[:-1] > 0
        ) | (steps == 0)

    def along(self, prefix: str) -> np.ndarray:
        """The component of a vector's columns in the direction of the position."""
        tangents = vectors(self.table, "normal_") @ [[0, 1], [-1, 0]]
        forwards = np.sign((tangents[1:] * np.diff(vectors(self.table), axis=0)).sum()) or 1
        return forwards * np.vecdot(vectors(self.table, prefix), tangents)

    def curve(self, axes: Axes, values: np.ndarray, **style: Keyword) -> None:
        """Broken at the part's gaps and at its fixed nodes."""
        columns = self.position, np.where(self._free, values, np.nan)
        axes.plot(*(np.insert(np.asarray(column, float), self._gaps, np.nan) for column in columns), **style)

    def finish(self, axes: Axes, values: np.ndarray) -> None:
        """Mark the nodes at these values, and set the limits."""
        axes.update_datalim([(self.position[0], 0), (self.position[-1], 0)])
        mark_nodes(axes, self.table, self.position, np.where(self._free, values, np.nan))
        if window := self._panel.window(self.name, self.position):
            axes.set_xlim(window)
        if (limits := self._panel.look.limits) is not None:
            axes.set_ylim(*limits)


def _friction_axes(axes: Axes, largest: float) -> Axes:
    """A scale of its own, on the right, for a friction too small to read beside the pressure."""
    second = axes.twinx()
    second.spines["top"].set_visible(False)
    second.set_ylim(-1.5 * largest, 1.5 * largest)
    second.set_ylabel("friction traction", color=GREEN)
    second.tick_params(axis="y", colors=GREEN)
    second.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    return second


def draw_tractions(panel: Panel) -> Axes:
    """The pressure and the friction, with their closed forms if the table has them."""
    path = _Path(panel)
    table = path.table
    friction = np.abs(np.nan_to_num(vectors(table, "friction_"))).max() if has_friction(table) else 0.0
    shared = friction > 0.15 * np.abs(np.nan_to_num(table["pressure"])).max()
    axes = graph(panel.area, panel.place, path.name, "traction" if shared else "contact pressure")
    second = _friction_axes(axes, friction) if friction > 0 and not shared else axes
    if "exact_pressure" in table:
        path.curve(axes, table["exact_pressure"], color=SKY, label="exact pressure", **_EXACT)
    path.curve(axes, table["pressure"], color=BLACK, linewidth=1.3, label="pressure")
    if "exact_friction_x" in table:
        path.curve(second, path.along("exact_friction_"), color=PINK, label="exact friction", **_EXACT)
    if friction > 0:
        label = f"friction along {path.name.split(' from')[0]}"
        path.curve(second, path.along("friction_"), color=GREEN, linestyle="--", linewidth=1.3, label=label)
    path.finish(axes, table["pressure"])
    return axes


def draw_column(panel: Panel) -> Axes:
    """The quantity of the table that the look names."""
    path, look = _Path(panel), panel.look
    known = quantities(path.table)
    values = look.number(known[look.what])
    axes = graph(panel.area, panel.place, path.name, look.label(known[look.what].shape[1:]))
    if (exact := known.get(f"exact_{look.what}")) is not None:
        path.curve(axes, look.number(exact), color=SKY, label="exact", **_EXACT)
    path.curve(axes, values, color=BLACK, linewidth=1.3)
    path.finish(axes, values)
    return axes
