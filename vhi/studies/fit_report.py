"""The table, the plot and the files of a fit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from vhi.case.case import Case
from vhi.results.figures.style import own_style
from vhi.storage.files import write_text
from vhi.storage.tables import Table, write_csv
from vhi.studies.quantities import kind_sizes
from vhi.studies.report import Report, aligned

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

FITTED = "fitted.toml"
_HISTORY = "fitted-history.csv"
_SENSITIVITY = "sensitivity.csv"
_MOST_DRAWN = 4


@dataclass(repr=False)
class Fit(Report):
    """A row for each key, with its `start`, its fitted `value` and its `standard_error`.

    `case` is the fitted case and `history` its history. `sensitivity` has `time`, and the derivative
    `d(COLUMN)/d(KEY)` of each column of the data with respect to each key.
    """

    stem = "fit"

    case: Case = field(default_factory=Case)
    data: Table = field(default_factory=dict)
    history: Table = field(default_factory=dict)
    first_history: Table = field(default_factory=dict)  # at the starting values
    sensitivity: Table = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted values, by key."""
        return self.settings["parameters"]

    @property
    def standard_errors(self) -> dict[str, float]:
        """By key; infinite for one that the data do not determine."""
        return self.settings["standard_errors"]

    @property
    def misfit(self) -> float:
        """The root mean square of the residuals, each relative to the root mean square of its column."""
        return self.settings["misfit"]

    def _blocks(self) -> list[str]:
        rows = [
            row | ({} if np.isfinite(row["standard_error"]) else {"standard_error": "undetermined"})
            for row in self.rows
        ]
        columns = [("key", "key", ""), ("start", "start", ".6g"), ("value", "fitted", ".6g")]
        return [
            aligned(rows, [*columns, ("standard_error", "standard error", ".2g")]),
            f"misfit {100 * self.misfit:.3g} % of the data's size, after {self.settings['runs']} runs",
        ]

    def save(self) -> None:
        """Also write the fitted case, its history and the sensitivities."""
        if self.folder:
            write_text(self.folder / FITTED, self.case.to_toml())
            write_csv(self.folder / _HISTORY, self.history)
            write_csv(self.folder / _SENSITIVITY, self.sensitivity)
        super().save()

    @classmethod
    def files(cls) -> list[str]:
        """The names of the files that `save` writes."""
        return [*super().files(), FITTED, _HISTORY, _SENSITIVITY]

    @own_style()
    def figure(self, *columns: str) -> "Picture":
        """For each column, the data with the first and the fitted run, and how each key moves the latter."""
        from vhi.results.figures.canvas import BLACK, BLUE, COLOURS, GREY, graph, new_picture

        # Of many columns, those that the fit has changed most.
        names = list(columns) or sorted(self.settings["misfit_by_column"], key=self._gain)[-_MOST_DRAWN:]
        names = [name for name in self.data if name in names] if not columns else names
        picture = new_picture(9, 2.7 * len(names) + 0.9, self.title)
        times = self.history["time"]
        for row, name in enumerate(names):
            axes = graph(picture, (len(names), 2, 2 * row), "time", name.replace("_", " "))
            axes.plot(self.first_history["time"], self.first_history[name], "--", color=GREY, label="start")
            axes.plot(times, self.history[name], color=BLUE, label="fitted", zorder=3)
            size = 4 if len(self.data["time"]) < 100 else 1.5
            axes.plot(self.data["time"], self.data[name], "o", color=BLACK, mfc="none", ms=size, label="data")
            slopes = graph(picture, (len(names), 2, 2 * row + 1), "time", "change if a key grows by 1 %")
            for number, (key, value) in enumerate(self.parameters.items()):
                change = 0.01 * value * self.sensitivity[f"d({name})/d({key})"]
                slopes.plot(times, change, color=COLOURS[(number + 1) % len(COLOURS)], label=key)
        longest = max(map(len, self.parameters))
        for axes, across in zip(picture.axes, (3, max(50 // (longest + 8), 1)), strict=False):
            axes.legend(
                fontsize="small", frameon=False, ncols=across, loc="lower right", bbox_to_anchor=(1, 1)
            )
        return picture

    def _gain(self, name: str) -> float:
        size = np.nanmax(np.abs(self.data[name]))
        first = np.interp(self.history["time"], self.first_history["time"], self.first_history[name])
        is_rounding = size <= 1e-7 * kind_sizes(self.history)[name]
        return 0.0 if is_rounding else float(np.abs(first - self.history[name]).max() / size)
