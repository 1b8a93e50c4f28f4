"""The table and the log-log plot of a convergence study."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from vhi.results.figures.style import own_style
from vhi.storage.files import remove
from vhi.studies.extrapolation import Limit
from vhi.studies.limits_report import limits_figure, limits_text
from vhi.studies.report import Column, Report, Row, aligned, write_rows

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

ERRORS = {
    "displacement_h1": "displacement H1",
    "stress_l2": "stress L2",
    "velocity_l2": "velocity L2",
    "damage_l2": "damage L2",
    "temperature_l2": "temperature L2",
}
ESTIMATES = {"estimator_space": "space estimate", "estimator_time": "time estimate"}


def _with_rates(headings: dict[str, str]) -> list[Column]:
    return [
        column
        for key, name in headings.items()
        for column in ((key, name, ".3e"), (f"{key}_rate", "rate", ".2f"))
    ]


@dataclass(repr=False)
class Convergence(Report):
    """Errors and observed rates, with a row for each level.

    `limits` has the `value`, the `error_bar` and the `verdict` of each reported number at the last time.
    """

    stem = "study"

    limits: dict[str, Limit] = field(default_factory=dict)
    chain: list[Row] = field(default_factory=list)  # the runs that they come from, with the reference

    @property
    def variable(self) -> str:
        """The size that rates refer to."""
        return "k" if self.settings["vary"] == "k" else "h"

    def save(self) -> None:
        """Also write the limits and their plot."""
        self.settings["limits"] = {name: asdict(limit) for name, limit in self.limits.items()}
        super().save()
        if self.folder and self.limits:
            from vhi.results.figures.canvas import save

            rows = [{"name": name} | limit for name, limit in self.settings["limits"].items()]
            write_rows(self.folder / "limits.csv", rows)
            save(self.folder / "limits.png", self.limits_figure().png())
        elif self.folder:
            remove(self.folder / "limits.csv", self.folder / "limits.png")

    @classmethod
    def files(cls) -> list[str]:
        """The names of the files that `save` writes."""
        return [*super().files(), "limits.csv", "limits.png"]

    def limits_figure(self, *names: str) -> "Picture":
        """Reported numbers against h, or against k if only that varies, with their limits and error bars."""
        return limits_figure(self.limits, self.chain, self.variable, names)

    def _blocks(self) -> list[str]:
        sizes = [("h", "h", ".4g"), ("k", "k", ".4g")]
        blocks = [
            aligned(
                self.rows, [*sizes, ("dofs", "unknowns", ","), ("steps", "steps", ","), *_with_rates(ERRORS)]
            )
        ]
        if "estimator_total" in self.columns:
            whole = [("estimator_relative", "relative", ".3e"), ("effectivity", "effectivity", ".3g")]
            blocks.append(aligned(self.rows, [*sizes, *_with_rates(ESTIMATES), *whole]))
        if published := [name for name in self.columns if name.startswith("paper_")]:
            blocks.append(aligned(self.rows, [*sizes, *((name, name[6:], ".3e") for name in published)]))
        if self.limits:
            blocks.append(limits_text(self.limits, self.chain))
        return blocks

    @own_style()
    def figure(self) -> "Picture":
        """Each error against h, or against k if only that varies."""
        from matplotlib.ticker import NullFormatter

        from vhi.results.figures.canvas import COLOURS, GREY, graph, grid_shape, legend_below, new_picture

        vary = self.settings["vary"]
        variable = self.variable
        panels = {key: name for key, name in (ERRORS | ESTIMATES).items() if key in self.columns}
        if self.limits and not panels:
            return self.limits_figure()
        shape = grid_shape(len(panels) or 1, 2 if len(panels) == 4 else 3)
        picture = new_picture(max(3.6 * shape[1], 6), 3 * shape[0] + 0.9, self.title)
        x = self[variable]
        orders = self.settings["orders"]
        order = orders.get(vary, min(orders.values()))  # the one to expect of a smooth solution
        steps = self["steps"]
        curves = {"computed": steps > 0}
        if vary == "grid":
            curves = {f"{count} steps": steps == count for count in np.unique(steps)}
        for place, (key, name) in enumerate(panels.items()):
            axes = graph(picture, (*shape, place), "h, and k with it" if vary == "both" else variable, name)
            y = self[key]
            if not (drawn := y > 0).any():
                axes.text(0.5, 0.5, "zero at every level", ha="center", transform=axes.transAxes)
                continue
            for number, (label, on) in enumerate(curves.items()):
                axes.loglog(
                    x[on & drawn], y[on & drawn], "o-", color=COLOURS[number % len(COLOURS)], label=label
                )
            ends = np.array([x.min(), x.max()])
            guide = 0.8 * y[drawn][-1] * (ends / x[drawn][-1]) ** order
            axes.loglog(ends, guide, "--", color=GREY, label="first order" if order == 1 else "second order")
            ticks = np.unique(x)[:: 1 + len(np.unique(x)) // 6]
            axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
            axes.xaxis.set_minor_formatter(NullFormatter())
            if (rate := self.rows[-1].get(f"{key}_rate")) is not None:
                axes.set_title(f"last rate {rate:.2f}", fontsize="medium")
        legend_below(picture)
        return picture
