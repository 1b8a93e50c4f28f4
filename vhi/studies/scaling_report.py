"""The table and the plot of a scaling study."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.timing import PHASES
from vhi.results.figures.style import own_style
from vhi.studies.report import Report, aligned

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

_HEADINGS = {"strong": "strong scaling: one mesh", "weak": "weak scaling: the mesh grows with the ranks"}


class Scaling(Report):
    """Seconds by phase, iterations, memory and efficiency, with a row for each mode and rank count."""

    stem = "scale"

    def _by_mode(self) -> dict[str, "Scaling"]:
        modes = dict.fromkeys(row["mode"] for row in self.rows)
        return {mode: replace(self, rows=[row for row in self.rows if row["mode"] == mode]) for mode in modes}

    def _phases(self) -> list[str]:
        estimates = (self["estimate_seconds"] > 0.01 * self["total_seconds"]).any()
        return [name for name in (*PHASES, "other") if name != "estimate" or estimates]

    def _blocks(self) -> list[str]:
        if not self.rows:
            return []
        columns = [
            ("ranks", "ranks", "d"),
            ("dofs", "unknowns", ","),
            *((f"{name}_seconds", name, ".2f") for name in (*self._phases(), "total")),
            ("nonlinear_iterations", "Newton", ","),
            ("linear_iterations", "linear", ","),
            ("memory_mb", "MB/rank", ",.0f"),
            ("speedup", "speed-up", ".2f"),
            ("efficiency", "efficiency", ".0%"),
        ]
        return [f"{_HEADINGS[mode]}\n{aligned(part.rows, columns)}" for mode, part in self._by_mode().items()]

    @own_style()
    def figure(self) -> "Picture":
        """For each mode: time by phase, efficiency, iterations and memory, against the ranks."""
        from vhi.results.figures.canvas import BLACK, COLOURS, GREY, graph, new_picture

        parts = self._by_mode()
        picture = new_picture(13, 3 * len(parts) + 0.9, self.title)
        for line, (mode, part) in enumerate(parts.items()):
            labels = (f"{mode} scaling\nseconds", "efficiency", "iterations", "MB per rank")
            panels = [graph(picture, (len(parts), 4, 4 * line + i), "ranks", y) for i, y in enumerate(labels)]
            seconds, efficiency, iterations, memory = panels
            places, below = np.arange(len(part.rows)), np.zeros(len(part.rows))
            for name, colour in zip((*PHASES, "other"), (*COLOURS[:6], GREY), strict=False):
                if name in self._phases():
                    seconds.bar(places, part[f"{name}_seconds"], 0.6, below, color=colour, label=name)
                    below = below + part[f"{name}_seconds"]
            efficiency.axhline(1, color=GREY, linestyle="--")
            efficiency.plot(places, part["efficiency"], "o-", color=BLACK)
            iterations.plot(places, part["nonlinear_iterations"], "o-", color=BLACK, label="Newton")
            iterations.plot(places, part["linear_iterations"], "s:", color=BLACK, label="linear")
            iterations.legend(frameon=False, fontsize="small")
            memory.plot(places, part["memory_mb"], "o-", color=BLACK)
            for axes in panels:
                axes.set_xticks(places, [str(row["ranks"]) for row in part.rows])
                axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        if parts:
            bars = picture.axes[0].containers
            picture.legend(handles=bars, loc="outside lower left", ncols=len(bars), frameon=False)
        return picture
