"""What a run gives back."""

import json
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from vhi.core.errors import InputError, OutputError
from vhi.results import report
from vhi.results.contact_table import from_tractions
from vhi.results.grid import Grid
from vhi.results.look import Look
from vhi.results.snapshot import Snapshot, stored_grid
from vhi.storage.fields import Frame
from vhi.storage.files import check_format, damaged, read_text
from vhi.storage.folder import CONTACT, FORMAT, HISTORY, SUMMARY, holds_results, saved_case
from vhi.storage.tables import read_csv
from vhi.storage.xdmf import Entry, read_index

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure
    from pyvista import DataSet, Plotter

    from vhi.case.case import Case
    from vhi.results.figures.canvas import Animation
    from vhi.results.functions import FunctionMaker

type Summary = dict[str, Any]  # the content of summary.json, whose keys docs/results.md lists


def _read_summary(path: Path) -> Summary | None:
    if (text := read_text(path)) is None:
        return None
    try:
        summary = json.loads(text)
    except ValueError as error:
        raise damaged(path, error) from error
    check_format(path, summary.get("format") if isinstance(summary, dict) else None, FORMAT)
    return summary


class Result:
    """The outcome of a run, from memory or from its folder.

    `summary` is the content of summary.json. `history` and `contact` map the column names of history.csv
    and contact.csv to arrays. Fields come in frames, numbered like a list: frame -1 is the last.
    A run without a folder keeps only its last frame. A folder's arrays are read when they are asked for.
    """

    def __init__(
        self,
        summary: Summary,
        history: dict[str, np.ndarray],
        contact: dict[str, np.ndarray] | None,
        final: Frame | Snapshot | None,
        folder: Path | None = None,
        case: "Case | None" = None,
    ):
        self.summary, self.history, self.contact, self.folder = summary, history, contact or {}, folder
        self._final = Snapshot.of(final) if isinstance(final, Frame) else final
        self._case = case
        self._where = None if folder is None else Path(folder).resolve()

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read a results folder. A run that was killed, or is still going, has the status `unfinished`."""
        folder = Path(folder)
        if not holds_results(folder):
            raise OutputError(f"{folder} holds no results. Give the folder that `vhi run` wrote.")
        summary, history = _read_summary(folder / SUMMARY), read_csv(folder / HISTORY)
        if summary is None:
            summary = {"format": FORMAT, "status": "unfinished"}
            if len(history.get("step", ())):
                summary |= {"steps": int(history["step"][-1]), "time": float(history["time"][-1])}
        return cls(summary, history, read_csv(folder / CONTACT), None, folder)

    @property
    def status(self) -> str:
        """`completed`, `collapsed`, `interrupted`, `failed` or `unfinished`."""
        return self.summary["status"]

    @cached_property
    def case(self) -> "Case":
        """The case that was run."""
        from vhi.case.case import Case

        if self._case is not None:
            return self._case
        if self._where is None or (text := saved_case(self._where)) is None:
            raise OutputError(f"{self.folder or 'this result'} has no case.toml, so its case is not known.")
        return Case.from_toml(text, self._where)

    @cached_property
    def _frames(self) -> list[Entry | Snapshot]:
        stored = read_index(self._where) if self._where else []
        if self._final is None:
            return [*stored]
        return [*(entry for entry in stored if entry.step < self._final.step), self._final]

    @cached_property
    def _grid(self) -> Grid:
        last = self._frames[-1]
        if isinstance(last, Snapshot):
            return last.grid
        assert self._where
        return stored_grid(self._where, last.layout)

    def frame(self, frame: int = -1) -> Snapshot:
        """One frame: its `step`, its `time` and its `arrays` by name."""
        count = len(self._frames)
        if not count:
            raise InputError("this result has no fields. Run the case with output.fields = true.")
        if not -count <= frame < count:
            hint = "" if self._where else " Give the run a folder to keep more than its last frame."
            raise InputError(f"frame: there is no frame {frame}; they run from 0 to {count - 1}.{hint}")
        found = self._frames[frame]
        if isinstance(found, Snapshot):
            return found
        assert self._where
        return Snapshot.stored(self._where, found, self._grid)

    def frame_at(self, time: float) -> int:
        """The number of the frame that is nearest to this time."""
        first, last = self.frame(0).time, self.frame().time
        if not first - 1e-3 * abs(last) <= time <= last * (1 + 1e-3):  # a time may be typed with few digits
            kept = f"run from t = {first:g} to {last:g}" if first < last else f"hold only t = {last:g}"
            raise InputError(f"time: there is no frame near t = {time:g}; this result's frames {kept}.")
        return int(np.abs(self.times - time).argmin())

    def contact_at(self, frame: int = -1) -> dict[str, np.ndarray]:
        """The columns of `contact` at the time of a frame."""
        if frame == -1 and (self.contact or not self._frames):
            return self.contact
        found = self.frame(frame)
        if self.contact and found.time == self.summary.get("time"):
            return self.contact
        if (stored := found.contact()) or not self.contact or "contact_traction" not in found.nodal:
            return stored
        return from_tractions(found, self.contact)

    @property
    def times(self) -> np.ndarray:
        """The time of each frame."""
        return np.array([frame.time for frame in self._frames])

    @property
    def fields(self) -> list[str]:
        """The names that `array`, `function` and `plot` take."""
        return list(self.frame().arrays) if self._frames else []

    @property
    def points(self) -> np.ndarray:
        """The undeformed nodes, (n, dim)."""
        return self.frame().grid.points

    @property
    def cells(self) -> np.ndarray:
        """The nodes of each triangle or tetrahedron: its vertices and, at order 2, its edges, as in VTK."""
        return self.frame().grid.cells

    def array(self, name: str, frame: int = -1) -> np.ndarray:
        """A field, with a row for each of `points` or of `cells`. The stress is (m, 3, 3), in 2D too."""
        return self.frame(frame).array(name)

    def sample(self, name: str, points: ArrayLike, frame: int = -1) -> np.ndarray:
        """A field at one point of the undeformed body, or at (n, dim) of them. It is NaN outside the body.

        A point of two bodies belongs to the first.
        """
        from vhi.results import sampling
        from vhi.results.setting import Setting

        allowed = sampling.ROUNDING if Setting.of(self).boxes else sampling.BULGE
        return sampling.sample(self.frame(frame), name, points, allowed)

    @cached_property
    def _functions(self) -> "FunctionMaker":
        from vhi.results.functions import FunctionMaker

        return FunctionMaker(self.points, self.cells)

    def function(self, name: str, frame: int = -1) -> "Function":
        """A field as a DOLFINx function. All those of one result share one serial mesh."""
        found = self.frame(frame)
        return self._functions.make(name, found.array(name), nodal=name in found.nodal)

    def to_pyvista(self, frame: int = -1, *, contact: bool = False) -> "DataSet":
        """The undeformed mesh with every field or, with `contact`, the contact parts with their columns."""
        from vhi.results.vtk_data import body_data, contact_data

        if contact:
            return contact_data(self.contact_at(frame), self.frame(frame) if self._frames else None)
        return body_data(self.frame(frame))

    def plot(
        self,
        what: str = "von_mises",
        frame: int = -1,
        *,
        component: str | None = None,
        scale: float | None = None,
        view: tuple[float, float] | None = None,
        limits: tuple[float, float] | None = None,
        zoom: str | Sequence[float] | None = None,
        slice: str | None = None,
        line: Sequence[Sequence[float]] | None = None,
        versus: str | None = None,
        obstacle: bool = True,
        title: str | None = None,
    ) -> "Figure":
        """A matplotlib figure of a field, of a column of `contact` or of `history`, or of "overview",
        "contact", "law", "force", "history" or "mesh".

        A field colours the deformed body by its magnitude, or by a `component` such as "y" or "xy".
        `scale` multiplies the displacement; by default a small one is magnified until it shows.
        `view` is the elevation and azimuth, in degrees, from which a 3D body is seen.
        `limits` are those of the colours, or of a graph's vertical axis.
        `zoom` is "contact", for the contact zone, or (left, right, bottom, top).
        `slice` is a plane through a 3D body, such as "y=0.5".
        `line` is two points, and gives a graph of the field between them.
        `versus` is the column of the history to draw another against, in place of time.
        """
        from vhi.results.figures import plots

        look = Look(what, component, scale, view, limits, zoom, slice, line, versus, obstacle, title)
        return plots.plot(self, look, frame)

    def animate(
        self,
        what: str = "von_mises",
        *,
        component: str | None = None,
        scale: float | None = None,
        view: tuple[float, float] | None = None,
        frames: int = 30,
        seconds: float = 4.0,
        limits: tuple[float, float] | None = None,
        zoom: str | Sequence[float] | None = None,
        slice: str | None = None,
        obstacle: bool = True,
        title: str | None = None,
    ) -> "Animation":
        """A field over time, in at most `frames` pictures. It shows in Jupyter; its `save` writes a GIF."""
        from vhi.results.figures import plots

        look = Look(what, component, scale, view, limits, zoom, slice, obstacle=obstacle, title=title)
        return plots.animate(self, look, frames, seconds)

    def viewer(
        self,
        what: str = "von_mises",
        frame: int = -1,
        *,
        component: str | None = None,
        scale: float | None = None,
        view: tuple[float, float] | None = None,
        limits: tuple[float, float] | None = None,
        slice: str | Sequence[str] | None = None,
    ) -> "Plotter":
        """A PyVista plotter of a field, or of "contact" or one of its columns. Its `show()` can be turned.

        The arguments are those of `plot`, and `slice` may be several planes.
        """
        from vhi.results.viewer import viewer

        slices = [slice] if isinstance(slice, str) else slice or []
        return viewer(self, Look(what, component, scale, view, limits), frame, slices)

    def save_figures(self, folder: str | PathLike[str] | None = None) -> list[Path]:
        """Write every figure that applies, and the animation, by default into the result's own folder."""
        from vhi.results.figures.files import Files

        if (folder := folder or self._where) is None:
            raise InputError("folder: this result has no folder of its own. Give one for the figures.")
        return list(Files(Path(folder)).write(self, [], Look()))

    def __str__(self) -> str:
        return report.as_text(self.summary, self.folder)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return report.as_html(self.summary, self.folder)
