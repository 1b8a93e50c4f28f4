"""Figures that need neither pyplot nor a display, and the look they share."""

import warnings
from base64 import b64encode
from collections.abc import Iterable
from io import BytesIO
from os import PathLike
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import ScalarFormatter
from PIL import Image

from vhi.results.figures.style import own_style
from vhi.storage.files import FIGURE_MARK, atomic

type Area = Figure | SubFigure
type Keyword = Any  # an argument that is passed on to matplotlib
type Style = dict[str, Keyword]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, RED, GREEN, ORANGE, PINK, SKY, BLACK = COLOURS
GREY = "#777777"
_OF_THE_FILE = ("savefig.", "pdf.", "ps.", "svg.", "pgf.")  # matplotlib's settings


class Picture(Figure):
    """A matplotlib figure that shows itself in Jupyter."""

    @own_style(keeping=_OF_THE_FILE)
    def draw(self, renderer: RendererBase) -> None:
        """In vhi's style, since ticks and fonts are chosen only now."""
        super().draw(renderer)

    @own_style(keeping=_OF_THE_FILE)
    def savefig(self, *arguments: Keyword, **keywords: Keyword) -> None:
        """In vhi's style, but with the user's settings for the file."""
        super().savefig(*arguments, **keywords)

    @own_style()
    def file(self, kind: str, dpi: int) -> bytes:
        """The picture as a file of this kind, such as "pdf". A PNG file is marked as vhi's."""
        data = BytesIO()
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42}):
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a title in another script
            self.savefig(
                data, format=kind, dpi=dpi, metadata={"Comment": FIGURE_MARK} if kind == "png" else None
            )
        return data.getvalue()

    def png(self, dpi: int = 150) -> bytes:
        """The picture as a PNG file."""
        return self.file("png", dpi)

    def _repr_png_(self) -> bytes:
        return self.png(100)


def new_picture(width: float, height: float, title: str = "") -> Picture:
    """An empty picture of this size in inches."""
    picture = Picture(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(picture)
    if title:
        picture.suptitle(fill(title, int(10 * width), max_lines=2), parse_math=False)
    return picture


def save(path: Path, data: bytes) -> Path:
    """Write a whole file, or leave the old one."""
    with atomic(path) as file:
        file.write(data)
    return path


class Animation:
    """A looping GIF that shows itself in Jupyter."""

    def __init__(self, pictures: Iterable[Picture], seconds: float):
        # The default palette goes to the commonest colours, which leaves bands in the colour bar.
        images = (Image.open(BytesIO(picture.png(90))).convert("RGB") for picture in pictures)
        first, *rest = (image.quantize(method=Image.Quantize.MAXCOVERAGE) for image in images)
        data = BytesIO()
        pause = min(max(1000 * seconds / (1 + len(rest)), 20), 500)
        first.save(
            data, "GIF", save_all=True, append_images=rest, duration=pause, loop=0, comment=FIGURE_MARK
        )
        self.gif = data.getvalue()

    def save(self, path: str | PathLike[str]) -> Path:
        """Write the GIF file."""
        return save(Path(path), self.gif)

    def _repr_html_(self) -> str:
        return f'<img alt="animation" src="data:image/gif;base64,{b64encode(self.gif).decode()}">'


def grid_shape(panels: int, columns: int = 2) -> tuple[int, int]:
    """The rows and columns that hold so many panels."""
    return -(-panels // columns), min(panels, columns)


def graph(area: Area, place: tuple[int, int, int], xlabel: str, ylabel: str) -> Axes:
    """Labelled axes for curves, at (rows, columns, number from 0)."""
    axes = area.add_subplot(*place[:2], place[2] + 1, xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    axes.locator_params(nbins=6)
    return axes


def legend_below(area: Area) -> None:
    """One legend for all the panels, where it covers no node."""
    lines = {str(line.get_label()): line for axes in area.axes for line in axes.lines}
    if named := [line for label, line in lines.items() if not label.startswith("_")]:
        columns = len(named) if len(named) <= 5 else -(-len(named) // 2)
        area.legend(handles=named, loc="outside lower center", ncols=columns, fontsize="small", frameon=False)


def extent(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest finite value; zeros if there is none."""
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def colour_range(low: float, high: float) -> Normalize:
    """A field that is constant up to round-off gets one colour."""
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = min(low, 0), max(high, 0)
    return Normalize(low, high if high > low else 1.0)


def colour_bar(
    axes: Axes, colours: ScalarMappable, label: str, drawn: tuple[float, float] | None = None
) -> None:
    """Beside the axes and as tall as they are, or below them if they are long and flat.

    An end is pointed if the range of the `drawn` values passes it.
    """
    numbers = ScalarFormatter(useMathText=True)
    numbers.set_powerlimits((-3, 4))
    low, high = np.asarray(colours.norm(np.array(drawn))) if drawn else (0, 1)
    extend = ("neither", "min", "max", "both")[int(low < -1e-6) + 2 * int(high > 1 + 1e-6)]
    style: Style = {"label": label, "format": numbers, "extend": extend}
    if axes.name != "3d" and axes.get_data_ratio() < 0.3:
        axes.figure.colorbar(colours, ax=axes, location="bottom", shrink=0.6, **style)
    elif axes.name == "3d":
        axes.figure.colorbar(colours, ax=axes, shrink=0.7, pad=0.07, **style)
    else:
        width = 0.035 * max(1.0, axes.get_data_ratio())
        axes.figure.colorbar(colours, axes.inset_axes((1 + width, 0, width, 1)), **style)
