"""What a run gives back."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vhi.core.errors import InputError, OutputError
from vhi.results import report
from vhi.storage.fields import Frame, read_frame
from vhi.storage.files import check_format, damaged, read_text
from vhi.storage.folder import CONTACT, FORMAT, HISTORY, SUMMARY, holds_results, saved_case
from vhi.storage.tables import read_csv
from vhi.storage.xdmf import Entry, read_index

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure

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
    A run without a folder keeps only its last frame.
    """

    def __init__(
        self,
        summary: Summary,
        history: dict[str, np.ndarray],
        contact: dict[str, np.ndarray] | None,
        final: Frame | None,
        folder: Path | None = None,
        case: "Case | None" = None,
    ):
        self.summary, self.history, self.contact, self.folder = summary, history, contact or {}, folder
        self._final, self._case = final, case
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
    def _frames(self) -> list[Entry | Frame]:
        stored = read_index(self._where) if self._where else []
        if self._final is None:
            return [*stored]
        return [*(entry for entry in stored if entry.step < self._final.step), self._final]

    def frame(self, frame: int = -1) -> Frame:
        """One frame, read once: its `step`, its `time` and its `arrays` by name."""
        count = len(self._frames)
        if not count:
            raise InputError("this result has no fields. Run the case with output.fields = true.")
        if not -count <= frame < count:
            hint = "" if self._where else " Give the run a folder to keep more than its last frame."
            raise InputError(f"frame: there is no frame {frame}; they run from 0 to {count - 1}.{hint}")
        found = self._frames[frame]
        if isinstance(found, Frame):
            return found
        assert self._where
        return read_frame(self._where, found)

    @property
    def times(self) -> np.ndarray:
        """The time of each frame."""
        return np.array([frame.time for frame in self._frames])

    @property
    def fields(self) -> list[str]:
        """The names that `array`, `function` and `plot` take."""
        return list(self.frame().arrays) if self._frames else []

    @cached_property
    def points(self) -> np.ndarray:
        """The undeformed nodes, (n, dim)."""
        frame = self.frame()
        return frame.points[:, : frame.dim]

    @cached_property
    def cells(self) -> np.ndarray:
        """The nodes of each triangle or tetrahedron, (m, dim + 1)."""
        return self.frame().cells

    def array(self, name: str, frame: int = -1) -> np.ndarray:
        """A field, with a row for each of `points` or of `cells`. The stress is (m, 3, 3), in 2D too."""
        return self.frame(frame).array(name)

    @cached_property
    def _functions(self) -> "FunctionMaker":
        from vhi.results.functions import FunctionMaker

        return FunctionMaker(self.points, self.cells)

    def function(self, name: str, frame: int = -1) -> "Function":
        """A field as a DOLFINx function. All those of one result share one serial mesh."""
        found = self.frame(frame)
        return self._functions.make(name, found.array(name), nodal=name in found.nodal)

    def plot(
        self,
        what: str = "von_mises",
        frame: int = -1,
        *,
        component: str | None = None,
        scale: float | None = None,
        view: tuple[float, float] | None = None,
    ) -> "Figure":
        """A matplotlib figure of one of `fields`, or of "overview", "contact", "law", "history" or "mesh".

        A field colours the deformed body by its magnitude, or by a `component` such as "y" or "xy".
        `scale` multiplies the displacement; by default a small one is magnified until it shows.
        `view` is the elevation and azimuth, in degrees, from which a 3D body is seen.
        """
        from vhi.results.figures import body, plots

        return plots.plot(self, body.Look(what, component, scale, view), frame)

    def animate(
        self,
        what: str = "von_mises",
        *,
        component: str | None = None,
        scale: float | None = None,
        view: tuple[float, float] | None = None,
        frames: int = 30,
        seconds: float = 4.0,
    ) -> "Animation":
        """`plot` over time, in at most `frames` pictures. It shows in Jupyter; its `save` writes a GIF."""
        from vhi.results.figures import body, plots

        return plots.animate(self, body.Look(what, component, scale, view), frames, seconds)

    def save_figures(self, folder: str | PathLike[str] | None = None) -> list[Path]:
        """Write every figure that applies, and the animation, by default into the result's own folder."""
        from vhi.results.figures import plots

        if (folder := folder or self._where) is None:
            raise InputError("folder: this result has no folder of its own. Give one for the figures.")
        return plots.save_all(self, Path(folder))

    def __str__(self) -> str:
        return report.as_text(self.summary, self.folder)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return report.as_html(self.summary, self.folder)
