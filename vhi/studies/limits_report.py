"""The table and the plot of the limits that a convergence study finds."""

from collections.abc import Sequence
from math import ceil, floor, log10
from typing import TYPE_CHECKING

import numpy as np

from vhi.results.figures.style import own_style
from vhi.studies.extrapolation import DIVERGING, IRREGULAR, TOO_FEW, UNCHANGED, Limit
from vhi.studies.quantities import kind
from vhi.studies.report import Row, aligned

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

_MOST_DRAWN = 9
_MEANINGS = {
    IRREGULAR: "no steady rate shows, so the value is the finest run's, and the bar assumes first order",
    DIVERGING: "do not report it; a sharp corner or a point force makes it infinite, unless h is too large",
    TOO_FEW: "an error bar takes three runs that refine one another; give more --levels",
}


def rounded(limit: Limit) -> tuple[str, str]:
    """The value and the error bar as text: the bar rounded up to two digits, and the value to match."""
    if limit.value is None or not limit.error_bar:
        return "-", "-"
    place = floor(log10(limit.error_bar)) - 1
    digits = max(floor(log10(abs(limit.value) or limit.error_bar)) - place + 1, 1)
    return f"{limit.value:#.{digits}g}".replace(".e", "e").rstrip(
        "."
    ), f"{ceil(limit.error_bar / 10**place) * 10**place:.2g}"


def limits_text(limits: dict[str, Limit], chain: list[Row]) -> str:
    """The table, and what its doubtful verdicts mean."""
    rows = [
        {"name": name, "finest": limit.finest, "rate": limit.rate, "verdict": limit.verdict}
        | dict(zip(("value", "bar"), rounded(limit), strict=True))
        for name, limit in limits.items()
    ]
    columns = [
        ("name", f"at t = {chain[-1]['time']:g}", ""),
        ("finest", "finest run", ".7g"),
        ("value", "limit", ""),
        ("bar", "error bar", ""),
        ("rate", "rate", ".2f"),
        ("verdict", "verdict", ""),
    ]
    verdicts = {limit.verdict for limit in limits.values()}
    meanings = [f"{verdict}: {meaning}" for verdict, meaning in _MEANINGS.items() if verdict in verdicts]
    return "\n".join([aligned(rows, columns), *meanings])


def _title(limit: Limit) -> str:
    if limit.value is None or not limit.error_bar:
        return limit.verdict
    power = floor(log10(max(abs(limit.value), limit.error_bar)))
    power = 0 if -1 <= power <= 1 else power
    decimals = max(power + 1 - floor(log10(limit.error_bar)), 0)
    value, bar = (float(text) / 10.0**power for text in rounded(limit))
    both = rf"{value:.{decimals}f} \pm {bar:.{decimals}f}"
    return rf"$({both}) \times 10^{{{power}}}$" if power else f"${both}$"


@own_style()
def limits_figure(
    limits: dict[str, Limit], chain: list[Row], variable: str, names: Sequence[str]
) -> "Picture":
    """A panel for each name; by default for those that change, and for forces last."""
    from vhi.results.figures.canvas import BLUE, RED, graph, grid_shape, legend_below, new_picture

    changing = [name for name, limit in limits.items() if limit.verdict != UNCHANGED] or list(limits)
    # Of forces that balance each other, one will do.
    distinct = {(kind(name), f"{abs(limits[name].finest):.6g}"): name for name in changing}
    names = names or sorted(distinct.values(), key=lambda name: kind(name) == "force")[:_MOST_DRAWN]
    shape = grid_shape(len(names) or 1, 2 if len(names) == 4 else 3)
    picture = new_picture(max(3.6 * shape[1], 5), 2.8 * shape[0] + 0.6)
    sizes = np.array([row[variable] for row in chain])
    for place, name in enumerate(names):
        limit = limits[name]
        axes = graph(picture, (*shape, place), variable, name.replace("_", " "))
        axes.semilogx(sizes, [row[name] for row in chain], "o-", color=BLUE, label="runs")
        if limit.value is not None and limit.error_bar is not None:
            axes.axhline(limit.value, color=RED, linewidth=1, label="limit, with its error bar")
            axes.axhspan(
                limit.value - limit.error_bar, limit.value + limit.error_bar, color=RED, alpha=0.15, lw=0
            )
        axes.set_title(_title(limit), fontsize="medium", loc="right")
        ticks = sizes[:: 1 + len(sizes) // 6]
        axes.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
        axes.minorticks_off()
        axes.ticklabel_format(axis="y", useOffset=False)
    legend_below(picture)
    return picture
