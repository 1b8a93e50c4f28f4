"""Forces, energies and the other columns of the history, against time."""

import re

import numpy as np
from matplotlib.axes import Axes

from vhi.results.figures.canvas import BLACK, COLOURS, GREY, Area, graph, grid_shape
from vhi.results.look import in_words
from vhi.storage.tables import Table

_PANELS = {
    "force": r"(load|reaction|contact_force)_[xyz]",
    "force by entry": r"(?!contact_force_.$).+_force_[xyz]",
    "energy": r".*_(energy|work|dissipation)",
    "displacement": r"probe\d+_[xyz]",
    "damage (1 = intact)": r"damage_min",
    "nodes at the rigid limit": r"nodes_at_limit",
    "error estimator": r"estimator_(space|time)",
}
# These get a figure only when it is asked for.
_PLAIN = r"step|time|step_size|.*_(norm|iterations|moment_[xyz]|area|peak_pressure)|(probe\d+_)?damage.*"
_WORK, _SCHEME = "external_work", "scheme_dissipation"
_DASHES = {"_x": "--", "_y": "-", "_z": "-."}


def _panels(history: Table) -> dict[str, list[str]]:
    """The columns of each panel, without those that are only round-off beside the others."""
    entries = [name.removesuffix("force_x") for name in history if name.endswith("_force_x")]
    groups: dict[str, list[str]] = {label: [] for label in _PANELS}
    for name in history:
        if label := next((label for label, pattern in _PANELS.items() if re.fullmatch(pattern, name)), None):
            groups[label].append(name)
        elif not re.fullmatch(_PLAIN, name):
            groups.setdefault(_quantity(name, entries), []).append(name)
    panels = {}
    for label, names in groups.items():
        sizes = [np.abs(np.nan_to_num(history[name])).max(initial=0) for name in names]
        if shown := [name for name, size in zip(names, sizes, strict=True) if size > 1e-9 * max(sizes)]:
            panels[label] = shown
    return panels or {"energy": [name for name in history if name == "elastic_energy"]}


def _quantity(column: str, entries: list[str]) -> str:
    """What a further column measures: the temperature for `temperature_max` and for `probe0_temperature`."""
    owners = "|".join([r"probe\d+_", *map(re.escape, sorted(entries, key=len, reverse=True))])
    return in_words(re.sub(rf"^({owners})|_(min|max|[xyz])$", "", column))


def history_grid(history: Table) -> tuple[int, int]:
    """The rows and columns of the panels of `draw_history`."""
    return grid_shape(len(_panels(history)))


def draw_history(area: Area, history: Table) -> None:
    """A panel for each kind of column that the history has."""
    shape, times = history_grid(history), history.get("time", np.zeros(0))
    for number, (label, names) in enumerate(_panels(history).items()):
        axes = graph(area, (*shape, number), "time", label)
        balanced = label == "energy" and len(times) > 1 and np.isfinite(history.get(_WORK, np.nan)).all()
        (_draw_balance if balanced else _draw_curves)(axes, times, {name: history[name] for name in names})
        if 0 < len(names) <= 12 and names != ["nodes_at_limit"]:
            # Above the axes it covers no curve.
            axes.legend(fontsize="small", frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))


def _draw_curves(axes: Axes, times: np.ndarray, columns: Table) -> None:
    """A colour for each quantity, and a kind of line for each axis."""
    quantities = list(dict.fromkeys(re.sub(r"_[xyz]$", "", name) for name in columns))
    one_axis = len({name[-2:] for name in columns}) == 1
    for name, column in columns.items():
        if np.ptp(column) <= 1e-6 * np.abs(column).max():  # or round-off would fill the axis
            axes.update_datalim([(times[0], 0)])
        colour = COLOURS[quantities.index(re.sub(r"_[xyz]$", "", name)) % len(COLOURS)]
        style = "o" * (len(times) < 20) + ("-" if one_axis else _DASHES.get(name[-2:], "-"))
        axes.plot(times, column, style, color=colour, markersize=3, label=name.replace("_", " "))


def _draw_balance(axes: Axes, times: np.ndarray, columns: Table) -> None:
    """The energies and what has been dissipated, stacked under what has been supplied."""
    # The elastic energy is that of the whole strain, and a body that flows stores less.
    left_out = (_WORK, "elastic_energy") if "stored_energy" in columns else (_WORK,)
    names = sorted(
        set(columns) - set(left_out), key=lambda name: (not name.endswith("energy"), name == _SCHEME, name)
    )
    layers = np.array([columns[name] for name in names]).reshape(len(names), len(times))
    if names:
        colours = [
            GREY if name == _SCHEME else COLOURS[i % (len(COLOURS) - 1)] for i, name in enumerate(names)
        ]
        labels = [name.replace("_", " ") for name in names]
        axes.stackplot(times, layers, labels=labels, colors=colours, alpha=0.75, linewidth=0)
    at_first = layers[:, 0].sum()
    label = "external work" + " + initial energy" * bool(at_first)
    axes.plot(times, at_first + columns.get(_WORK, 0 * times), color=BLACK, linewidth=1.2, label=label)
