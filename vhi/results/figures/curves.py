"""Single curves: a field along a line, a force against its displacement, and a column of the history."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from vhi.core.errors import InputError
from vhi.results.figures.canvas import BLUE, COLOURS, RED, Area, extent, graph, grid_shape, legend_below
from vhi.results.force_curves import ForceCurve
from vhi.results.look import Look, in_words
from vhi.storage.tables import Table

SAMPLES = 1000  # along a line: about one for each pixel
_DASHES = ("-", "--", "-.", ":")
_MARKED_UP_TO = 40  # time levels


def draw_line(area: Area, points: np.ndarray, values: np.ndarray, look: Look) -> None:
    """The values at points on a line. Unless the look picks a component, all those that are not zero."""
    if np.isnan(values).all():
        raise InputError("line: it does not meet the body. Give two points of the undeformed body.")
    (varying,) = np.nonzero(np.ptp(points, axis=0))
    if len(varying) == 1:
        position, name = points[:, varying[0]], "xyz"[varying[0]]
    else:
        position, name = np.linalg.norm(points - points[0], axis=1), "distance along the line"
    several = values.ndim > 1 and look.component is None
    axes = graph(area, (1, 1, 0), name, in_words(look.what) if several else look.label(values.shape[1:]))
    curves = _components(values, look) if several else {"_": look.number(values)}
    for (label, curve), colour, dashes in zip(curves.items(), cycle(COLOURS), cycle(_DASHES)):
        axes.plot(position, curve, color=colour, linestyle=dashes, label=label)
    axes.set_xlim(extent(position))
    _limit(axes, look)
    legend_below(area)


def _components(values: np.ndarray, look: Look) -> dict[str, np.ndarray]:
    axes = "xyz"[: values.shape[-1]]
    names = axes if values.ndim == 2 else ("xx", "yy", "zz", "xy", "xz", "yz")
    curves = {name: replace(look, component=name).number(values) for name in names}
    least = 1e-9 * extent(np.abs(values))[1]
    return {name: curve for name, curve in curves.items() if extent(np.abs(curve))[1] > least} or curves


def draw_forces(area: Area, curves: Sequence[ForceCurve], look: Look, time: float | None) -> None:
    """A panel for each curve, with a ring at this time."""
    for number, curve in enumerate(curves):
        axes = graph(area, (*grid_shape(len(curves)), number), curve.displacement_label, curve.force_label)
        _trace(axes, curve.times, curve.displacement, curve.force, time)
        _limit(axes, look)


def draw_column(area: Area, history: Table, look: Look, time: float | None) -> None:
    """One column against time or against another, with a ring at this time."""
    versus = look.versus or "time"
    if versus not in history:
        raise InputError(f"versus: the history has no column {versus!r}. It has: {', '.join(history)}.")
    axes = graph(area, (1, 1, 0), in_words(versus), in_words(look.what))
    _trace(axes, history["time"], history[versus], history[look.what], time)
    _limit(axes, look)


def _trace(axes: Axes, times: np.ndarray, x: np.ndarray, y: np.ndarray, time: float | None) -> None:
    axes.plot(x, y, color=BLUE, marker="o" if len(times) <= _MARKED_UP_TO else None, markersize=3.5)
    if time is not None:
        at = np.abs(times - time).argmin()
        axes.plot(x[at], y[at], "o", markersize=10, color=RED, markerfacecolor="none")


def _limit(axes: Axes, look: Look) -> None:
    if look.box is not None:
        axes.set(xlim=look.box[0], ylim=look.box[1])
    if look.limits is not None:
        axes.set_ylim(*look.limits)
