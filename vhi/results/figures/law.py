"""The graph of each contact law, with every node's place on it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from vhi.laws.curves import Curve, Polyline
from vhi.laws.friction import FrictionResponse, friction_response
from vhi.laws.normal import NormalResponse, normal_response
from vhi.problem.problem import Boundary
from vhi.results.contact_table import has_friction, parts, rows, vectors
from vhi.results.figures.canvas import Area, Style, extent, graph, legend_below
from vhi.results.figures.marks import mark_nodes, name_part, round_off
from vhi.results.setting import Setting
from vhi.storage.tables import Table

type Line = tuple[np.ndarray, np.ndarray]

_LAW: Style = {"color": "black", "linewidth": 1.2}


def _corners(curve: Curve) -> np.ndarray:
    return curve.r if isinstance(curve, Polyline) else np.zeros(1)


def _sampled(curve: Curve, low: float, high: float) -> Line:
    """With both sides of every corner, so that a jump is drawn upright."""
    corners = _corners(curve)
    r = np.unique(np.r_[np.linspace(low, high, 300), corners, np.nextafter(corners, np.inf)].clip(low, high))
    return r, curve.value(r)


def normal_graph(law: NormalResponse, r: np.ndarray, p: np.ndarray) -> Line | None:
    """The law over the nodes' range and its own corners. None if p is no graph of r alone."""
    if law.of_velocity or not isinstance(law.stress, int | float):
        return None
    low, high = extent(np.r_[r, _corners(law.curve), law.upper])
    margin = 0.1 * (high - low)
    x, y = _sampled(law.curve, max(low - margin, law.lower), min(high + margin, law.upper))
    y = y - law.stress
    bottom, top = extent(np.r_[p, y])
    beyond = 0.15 * (top - bottom)
    if np.isfinite(law.lower):
        x, y = np.r_[law.lower, x], np.r_[bottom - beyond, y]
    if np.isfinite(law.upper):
        x, y = np.r_[x, law.upper], np.r_[y, top + beyond]
    return x, y


def _draw_normal(area: Area, place: tuple[int, int, int], table: Table, law: NormalResponse | None) -> None:
    axes = graph(area, place, "penetration", "contact pressure")
    r, p = table["penetration"], table["pressure"]
    line = law and normal_graph(law, r, p)
    low, high = extent(np.r_[r, line[0]] if line else r)
    if law and (law.lower == law.upper or high - low <= round_off(table)):  # or round-off would fill the axis
        reach = max(1e-6 * np.ptp(vectors(table), axis=0).max(), 1.1 * (high - low)) or 1
        axes.set_xlim(high - reach, high + reach)
        line = line and normal_graph(law, np.r_[r, high - reach], p)
    elif law and law.upper > 0 and 0 < high < -low:  # wide open nodes would squeeze the law into a corner
        axes.set_xlim(-0.5 * high, 1.05 * high)
    if line:
        axes.plot(*line, label="law", **_LAW)
    mark_nodes(axes, table, r, p)
    if law and line and np.isfinite(law.upper) and 0 < (top := line[1][:-1].max()) < p.max() / 5:
        _magnify(axes, table, line, top)


def _magnify(axes: Axes, table: Table, line: Line, top: float) -> None:
    """An inset up to the pressure `top`, for a graph that the rigid reactions dwarf."""
    inset = axes.inset_axes((0.1, 0.3, 0.72, 0.65), xlim=axes.get_xlim(), ylim=(-0.08 * top, 1.3 * top))
    inset.plot(*line, **_LAW)
    mark_nodes(inset, table, table["penetration"], table["pressure"])
    inset.tick_params(labelsize="small")
    inset.locator_params(nbins=4)


def _draw_friction(
    area: Area, place: tuple[int, int, int], table: Table, law: FrictionResponse | None
) -> None:
    coulomb = law is not None and law.wear is not None
    axes = graph(area, place, "contact pressure" if coulomb else "slip speed", "friction traction")
    x = table["pressure" if coulomb else "slip"]
    low, high = extent(np.r_[0, 1.1 * x])
    if law and isinstance(law.bound, int | float):
        if coulomb:
            p = np.linspace(low, high, 300)
            axes.plot(p, law.bound * law.pressure_factor(p)[0], label="Coulomb bound", **_LAW)
        else:
            speed, size = _sampled(law.curve, 0, high or _corners(law.curve).max() or 1)
            axes.plot(speed, law.bound * size, label="law", **_LAW)
    mark_nodes(axes, table, x, np.linalg.norm(vectors(table, "friction_"), axis=1))


def law_grid(table: Table) -> tuple[int, int]:
    """The rows and columns of the panels of `draw_laws`."""
    return len(parts(table)), 1 + has_friction(table)


def draw_laws(area: Area, table: Table, boundaries: Sequence[Boundary], setting: Setting) -> None:
    """A row for each boundary entry. Without `boundaries`, the nodes alone."""
    shape = law_grid(table)
    for number, (entry, part) in enumerate(parts(table).items()):
        free = part["status"] != "fixed"  # no law acts at the others
        part = rows(part, free) if free.any() else part
        known = boundaries[entry] if entry < len(boundaries) else None
        _draw_normal(
            area, (*shape, number * shape[1]), part, normal_response(known.normal) if known else None
        )
        name_part(area.axes[-1], entry, shape[0], setting)
        if shape[1] == 2:
            _draw_friction(
                area, (*shape, 2 * number + 1), part, friction_response(known.friction) if known else None
            )
    legend_below(area)
