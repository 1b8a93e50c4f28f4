"""Axes in 3D, with one scale in all directions and no more room than their box takes."""

from collections.abc import Sequence
from itertools import product
from typing import cast

import numpy as np
from matplotlib.transforms import Bbox
from mpl_toolkits.mplot3d import Axes3D, proj3d

from vhi.results.figures.canvas import Area

VIEW = (22.0, -58.0)  # the elevation and the azimuth from which a solid is seen
_TICK_GAP, _LABEL_GAP = 15, 35  # points from an axis to the middle of its numbers, and of its name


def eye_of(elevation: float, azimuth: float) -> np.ndarray:
    """The unit vector towards the viewer, from angles in degrees."""
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def on_paper(view: Sequence[float]) -> np.ndarray:
    """(3, 2): how far each axis's unit vector leads to the right and up."""
    return np.column_stack([eye_of(0, view[1] + 90), eye_of(view[0] + 90, view[1])])


class Space(Axes3D):
    """Matplotlib's own are square, which leaves a slender body small."""

    def apply_aspect(self, position: Bbox | None = None) -> None:
        """Fit the axes around their box."""
        ranges = self.get_xlim(), self.get_ylim(), self.get_zlim()
        x, y, _ = proj3d.proj_transform(*np.transpose(list(product(*ranges))), self.get_proj())
        x, y = (
            np.array([v.min(), v.max()]) + np.array([-0.02, 0.02]) * np.ptp([x, y], axis=1).max()
            for v in (x, y)
        )
        self.viewLim.intervalx, self.viewLim.intervaly = x, y
        room = self.get_position(original=True) if position is None else position
        fitted = room.shrunk_to_aspect(
            np.ptp(y) / np.ptp(x), room, self.figure.bbox.height / self.figure.bbox.width
        )
        in_layout = self.get_in_layout()
        self.set_position(fitted.anchored(self.get_anchor(), room), "active")
        self.set_in_layout(in_layout)
        self._space_labels(np.ptp(ranges, axis=1))

    def _space_labels(self, spans: np.ndarray) -> None:
        """Matplotlib moves a label by a share of the other two ranges, too little if they are short."""
        arms = spans[:, None] * on_paper((self.elev, self.azim))  # (3, 2): the box's edges as they are seen
        for number, axis in enumerate((self.xaxis, self.yaxis, self.zaxis)):
            across = arms[number, ::-1] * [1, -1] / max(np.linalg.norm(arms[number]), 1e-300)
            # A pad of one point moves it by this many: see Axis.draw in mpl_toolkits.mplot3d.axis3d.
            shift = max(4 * np.abs(arms @ across).sum() / np.abs(arms).sum(), 0.05)
            axis.labelpad = _LABEL_GAP / shift - 21
            for tick in axis.get_major_ticks():
                tick.set_pad(_TICK_GAP / shift - 8)


def space(area: Area, place: tuple[int, int, int], window: np.ndarray, view: Sequence[float]) -> Space:
    """Labelled axes at (rows, columns, number from 0). `window` (3, 2) has their ranges."""
    axes = cast(Space, area.add_subplot(*place[:2], place[2] + 1, axes_class=Space, proj_type="ortho"))
    axes.view_init(*view)
    spans = np.ptp(window, axis=1)
    axes.set_box_aspect(spans)
    seen = spans * np.linalg.norm(on_paper(view), axis=1)
    for name, limits, length in zip("xyz", window, seen / seen.max(), strict=True):
        axes.set(**{f"{name}label": name, f"{name}lim": limits})
        axes.locator_params(name, nbins=max(2, round(5 * length)), steps=[1, 2, 5, 10])
        axis = getattr(axes, f"{name}axis")
        axis.set_pane_color("white", 0)
        axis.set_rotate_label(False)
        axis.label.set_rotation(0)
    axes.grid(False)
    axes.ticklabel_format(scilimits=(-3, 4), useMathText=True)
    return axes
