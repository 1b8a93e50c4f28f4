"""What the contact figures share: a part's panel, its window, and a mark for each node."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes

from vhi.results.contact_table import CLEAR, facets_of, vectors
from vhi.results.figures.canvas import BLACK, BLUE, GREY, ORANGE, RED, Area, Style, extent
from vhi.results.grid import Grid
from vhi.results.look import Look
from vhi.results.setting import Setting
from vhi.storage.tables import Table

MARKS = {
    "open": ("o", GREY),
    "closed": ("o", BLUE),
    "stick": ("s", BLUE),
    "slip": ("^", RED),
    "fixed": ("x", BLACK),
    "unloaded": ("o", GREY),  # these two are all that a frame's tractions tell
    "loaded": ("o", BLUE),
}


@dataclass(frozen=True)
class Panel:
    """Where one part's table is drawn, and how. A result without fields has no `grid`."""

    area: Area
    place: tuple[int, int, int]  # rows, columns, and its number from 0
    table: Table
    look: Look
    grid: Grid | None = None
    ranges: dict[str, np.ndarray] = field(default_factory=dict)  # of the coordinates, if a zoom gives them

    def facets(self) -> np.ndarray | None:
        """As rows of the table, if the mesh is known."""
        return None if self.grid is None else facets_of(self.table, self.grid)

    def window(self, name: str, position: np.ndarray) -> tuple[float, float] | None:
        """The range to show of this position, if it is not the whole part.

        That is the zoom's, or the surroundings of a contact zone that would be too small to see.
        """
        if name in self.ranges:
            return self.ranges[name][0], self.ranges[name][1]
        low, high = extent(position)
        start, end = extent(position[~np.isin(self.table["status"], (*CLEAR, "fixed"))])
        width = end - start
        if self.look.on_contact and width > 0:
            return max(low - 0.02 * width, start - 0.25 * width), min(high + 0.02 * width, end + 0.25 * width)
        return (max(low, start - width), min(high, end + width)) if 0 < width < (high - low) / 5 else None


def round_off(table: Table) -> float:
    """A penetration below this is zero to the solver."""
    return float(max(1e-6 * extent(np.abs(table["penetration"]))[1], 1e-12 * np.abs(vectors(table)).max()))


def name_part(axes: Axes, entry: int, count: int, setting: Setting) -> None:
    """Title the panel of an entry, if it is one of several."""
    if count > 1:
        side = setting.boundary(entry)
        axes.set_title(side.name if side.named else f"boundary {entry}", fontsize="medium")


def mark_nodes(axes: Axes, table: Table, *coordinates: np.ndarray, size: float | None = None) -> None:
    """A marker for each node, by its status, on a halo if it is at a rigid limit."""
    size = size or float(np.clip(45 / np.sqrt(len(table["status"])), 2.5, 5.5))
    style: Style = {"linestyle": "none", "rasterized": len(table["status"]) > 5000}
    held = table["at_limit"] != 0
    # A limit of zero says no more than the status does.
    if (np.abs(table["penetration"][held]) > round_off(table)).any():
        places = (along[held] for along in coordinates)
        axes.plot(*places, marker="o", ms=2 * size, color=ORANGE, mew=0, label="at the rigid limit", **style)
    for status, (marker, colour) in MARKS.items():
        if (chosen := (table["status"] == status) & np.isfinite(coordinates[-1])).any():
            places, face = (along[chosen] for along in coordinates), "white" if status in CLEAR else colour
            axes.plot(*places, marker=marker, ms=size, color=colour, mfc=face, mew=0.7, label=status, **style)


def facing_axis(table: Table) -> int | None:
    """The axis along which the whole part can be seen, if there is one."""
    normals = vectors(table, "normal_")
    mean = table["area"] @ normals
    axis = int(np.abs(mean).argmax())
    return axis if (normals[:, axis] * np.sign(mean[axis]) > 1e-6).all() else None
