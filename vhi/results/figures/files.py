"""Figures as files: which ones a result has, and what they are called."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.results.contact_table import quantities
from vhi.results.figures.canvas import save
from vhi.results.figures.plots import animate, plot
from vhi.results.force_curves import force_curves
from vhi.results.look import Look
from vhi.storage.files import reporting

if TYPE_CHECKING:
    from vhi.results.result import Result

# Every run has these, and they get a figure only when it is asked for.
_PLAIN_FIELDS = (
    r"displacement|velocity|contact_traction|stress|strain|principal_stress_.|nodal_(stress|von_mises)"
)
_PLAIN_COLUMNS = ("area", "normal", "penetration", "pressure", "friction", "slip", "at_limit")
_FRAMES, _SECONDS = 30, 4.0  # of an animation


@dataclass(frozen=True)
class Files:
    """Where figures go, and as what: "png", "pdf", "svg", or an animated "gif"."""

    folder: Path
    kind: str = "png"
    dpi: int = 200

    def write(self, result: "Result", names: Sequence[str], look: Look, frame: int = -1) -> Iterator[Path]:
        """The figures of these names or, without any, all that apply. Gives each path once it is written."""
        with reporting("create", self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        for name in names or (["von_mises"] if self.kind == "gif" else usual_names(result, frame)):
            own = replace(look, what=name)
            path = self.folder / f"{_stem(result, own, frame)}.{self.kind}"
            yield save(path, self._content(result, own, frame))
        if not names and self.kind == "png" and frame == -1 and len(result.times) > 1:
            yield animate(result, replace(look, what="von_mises"), _FRAMES, _SECONDS).save(
                self.folder / "animation.gif"
            )

    def _content(self, result: "Result", look: Look, frame: int) -> bytes:
        if self.kind == "gif":
            return animate(result, look, _FRAMES, _SECONDS).gif
        return plot(result, look, frame).file(self.kind, self.dpi)


def usual_names(result: "Result", frame: int = -1) -> list[str]:
    """The overview, each field or contact column that not every run has, and the graphs that apply."""
    fields = result.frame(frame).arrays if len(result.times) else {}
    names = ["overview", *(name for name in fields if not re.fullmatch(_PLAIN_FIELDS, name))]
    if len((table := result.contact_at(frame)).get("x", ())):
        known = {name: values for name, values in quantities(table).items() if not np.isnan(values).all()}
        names += ["contact", *(["law"] if "penetration" in known else [])]
        names += [name for name in known if name not in (*_PLAIN_COLUMNS, *names)]
    if result.history:
        # Two time levels make no curve.
        names += ["history", *(["force"] if len(result.history["time"]) > 2 and force_curves(result) else [])]
    return names


def _stem(result: "Result", look: Look, frame: int) -> str:
    """The name, with whatever makes it a figure of something else, so that it replaces no other."""
    words = [
        look.what,
        look.component,
        look.versus and f"vs-{look.versus}",
        look.line is not None and "line",
        look.slice and look.slice.replace("=", "").replace(" ", ""),
        look.zoom is not None and "zoom",
        frame != -1 and f"step{result.frame(frame).step}",
    ]
    return re.sub(r"[^\w.+-]+", "_", "-".join(word for word in words if word))
