"""The table and the plot of a sweep."""

import json
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from vhi.case.description import plain
from vhi.case.objects import Written
from vhi.core.errors import InputError, VhiError
from vhi.results.figures.style import own_style
from vhi.storage.tables import Table
from vhi.studies.batch import Outcome
from vhi.studies.quantities import kind, kind_sizes, reported
from vhi.studies.report import Report, Row, aligned

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

RUNS = "runs"
_MOST_SHOWN = 6
_NOISE = 1e-7  # of the largest column of a kind: a hundred times the solver's default tolerance


def as_cell(value: Written) -> float | str:
    """A number as it is, and any other value as text."""
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        return value
    return described if isinstance(described := plain(value), str) else json.dumps(described)


@dataclass(repr=False)
class Sweep(Report):
    """A row for each run: its values, its status and the last row of its history.

    `histories` has each run's whole history, which is empty if it failed, and `failures` its error or None.
    """

    stem = "sweep"

    histories: list[Table] = field(default_factory=list)
    failures: list[VhiError | None] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)  # the columns to print and plot

    @property
    def _keys(self) -> list[str]:
        return self.settings["vary"]

    def check_names(self, history: list[str]) -> None:
        """Refuse a key that would head the same column as a result, and a column to show that is none."""
        for key in self._keys:
            if key in ("status", *history):
                raise InputError(f"--vary {key}: the table has another column {key}; write parameters.{key}")
        by_lower_case = {name.lower(): name for name in history} | {name: name for name in history}
        for place, name in enumerate(self.shown if history else ()):
            if not (known := by_lower_case.get(name) or by_lower_case.get(name.lower())):
                raise InputError(f"--show {name}: is no column of the history; use {', '.join(history)}")
            self.shown[place] = known

    def add(self, values: dict[str, Written], name: str, outcome: Outcome) -> None:
        """Record a run. One that did not reach its end has no results."""
        row: Row = {key: as_cell(value) for key, value in values.items()} | {"status": outcome.status}
        last = {column: history[-1].item() for column, history in outcome.history.items()}
        self.rows.append(row | last | row)
        self.histories.append(outcome.history)
        self.failures.append(outcome.failure)
        self.settings.setdefault("runs", []).append(
            {
                "folder": f"{RUNS}/{name}" if self.folder and (self.folder / RUNS / name).exists() else None,
                "message": outcome.failure and str(outcome.failure),
                "warnings": outcome.warnings,
            }
        )

    def conclude(self) -> None:
        """Set the status of the whole."""
        statuses = {row["status"] for row in self.rows}
        self.settings["status"] = (
            "interrupted" if "unfinished" in statuses else "failed" if "failed" in statuses else "completed"
        )
        if self.folder and "unfinished" in statuses:
            self.notes.append(f"go on by running the same sweep with -o {self.folder} --resume")

    def alerts(self) -> list[str]:
        """The runs' failures and warnings. Those that differ only in their numbers are given once."""
        alike: dict[str, list[str]] = {}
        for row, run in zip(self.rows, self.settings["runs"], strict=True):
            failed = [f"the run failed: {'; '.join(run['message'].splitlines())}"] if run["message"] else []
            for text in failed + run["warnings"]:
                alike.setdefault(re.sub(r"[-+.\de]*\d", "", text), []).append(
                    f"with {_label(row, self._keys)}: {text}"
                )
        alerts = [first + f" (and so in {len(rest)} more)" * bool(rest) for first, *rest in alike.values()]
        return alerts + self.notes[-1:] * (self.settings["status"] == "interrupted")

    def _results(self) -> list[str]:
        """The columns asked for, or else those that users report, the ones that vary most first."""
        if self.shown:
            return [name for name in self.shown if name in self.columns]
        table = {name: self[name] for name in reported(self.columns) if name not in self._keys}
        sizes = kind_sizes(table)
        distinct: dict[str, np.ndarray] = {}
        for name, values in table.items():
            values = values[np.isfinite(values)] / (sizes[name] or 1)
            # In equilibrium two entries often carry opposite forces, and one of them will do.
            twins = (other for known, other in distinct.items() if kind(known) == kind(name))
            if np.abs(values).max(initial=0) > _NOISE and not any(
                other.shape == values.shape and np.abs(other + values).max() < _NOISE for other in twins
            ):
                distinct[name] = values
        change = {name: np.ptp(values) for name, values in distinct.items()}
        varying = [name for name in distinct if change[name] > _NOISE] or list(distinct)
        chosen = sorted(varying, key=lambda name: -change[name])[:_MOST_SHOWN]
        return [name for name in distinct if name in chosen] or ["elastic_energy"]

    def _blocks(self) -> list[str]:
        return [
            aligned(self.rows, [(name, name, ".6g") for name in (*self._keys, "status", *self._results())])
        ]

    @own_style()
    def figure(self, *columns: str) -> "Picture":
        """Each column against the key with the most values, with a curve for each value of the others."""
        from matplotlib import colormaps

        from vhi.results.figures.canvas import COLOURS, graph, grid_shape, new_picture

        names = list(columns) or [name for name in self._results() if name in self.columns]
        along = max(self._keys, key=lambda key: len({row[key] for row in self.rows}))
        x, ticks = _axis([row[along] for row in self.rows])
        labels = np.array([_label(row, [key for key in self._keys if key != along]) for row in self.rows])
        curves = list(dict.fromkeys(labels))
        many = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
        shape = grid_shape(len(names) or 1, 2 if len(names) == 4 else 3)
        picture = new_picture(max(3.6 * shape[1], 5), 2.8 * shape[0] + 0.8, self.title)
        if not names:
            picture.text(0.5, 0.5, "no run has reached its end", ha="center")
        for place, name in enumerate(names):
            axes = graph(picture, (*shape, place), _verbatim(along), name.replace("_", " "))
            for number, label in enumerate(curves):
                on = np.flatnonzero(labels == label)
                on = on[np.argsort(x[on], kind="stable")]
                axes.plot(
                    x[on],
                    self[name][on],
                    "os^Dv"[number % 5] + "-" * (not ticks),
                    markerfacecolor="none" if len(curves) > 1 else None,
                    color=COLOURS[number] if len(curves) <= len(COLOURS) else many[number],
                    markersize=5 if len(on) < 25 else 2,
                    label=_verbatim(label),
                )
            if ticks:
                axes.set_xticks(range(len(ticks)), ticks, rotation=20, ha="right")
                axes.set_xlim(-0.5, len(ticks) - 0.5)
            elif x.min() > 0 and x.max() > 30 * x.min() and np.median(x) < x.max() / 4:
                axes.set_xscale("log")
        if picture.axes and 1 < len(curves) <= 12:
            across = int(picture.get_figwidth() / (0.7 + 0.07 * max(map(len, curves))))  # inches an entry
            picture.legend(
                handles=list(picture.axes[0].lines),
                loc="outside lower center",
                ncols=max(across, 1),
                fontsize="small",
                frameon=False,
            )
        return picture


def _label(row: Row, keys: list[str]) -> str:
    return ", ".join(f"{key} = {row[key] if isinstance(row[key], str) else f'{row[key]:g}'}" for key in keys)


def _verbatim(text: str) -> str:
    """Matplotlib reads what stands between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _axis(values: list[float | str]) -> tuple[np.ndarray, list[str]]:
    """The place of each value and, unless all are numbers, the text at each place."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values, float), []
    distinct = list(dict.fromkeys(values))
    return np.array([distinct.index(value) for value in values]), [_verbatim(str(v)[:24]) for v in distinct]
