"""What a figure shows, and how: the arguments of `Result.plot`, checked."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.core.spelling import shown
from vhi.results.snapshot import Snapshot

_LABELS = {
    "von_mises": "von Mises stress",
    "indicator": "error indicator",
    "damage": "damage (1 = intact)",
    "pressure": "contact pressure",
    "friction": "friction traction",
    "slip": "slip speed",
}


class Plane(NamedTuple):
    """Where one coordinate has one value."""

    axis: int
    position: float

    def __str__(self) -> str:
        return f"{'xyz'[self.axis]} = {self.position + 0.0:.4g}"


@plain_data
class Look:
    """See `Result.plot`."""

    what: str = "von_mises"
    component: str | None = None
    scale: float | None = None
    view: Sequence[float] | None = None
    limits: Sequence[float] | None = None
    zoom: str | Sequence[float] | None = None
    slice: str | None = None
    line: Sequence[Sequence[float]] | None = None
    versus: str | None = None
    obstacle: bool = True
    title: str | None = None

    def __post_init__(self) -> None:
        _require("scale", self.scale, [()], "a number")
        _require("view", self.view, [(2,)], "an elevation and an azimuth in degrees, such as (20, -60)")
        _require("limits", self.limits, [(2,)], "a low and a higher value, such as (0, 80)", rising=True)
        _require("line", self.line, [(2, 2), (2, 3)], "two points, such as [(0, 0), (0, 1)]")
        if not (isinstance(self.zoom, str) and self.zoom == "contact"):
            _require("zoom", self.zoom, [(4,)], '"contact", or (left, right, bottom, top)', rising=True)
        if self.line is not None and np.array_equal(self.line[0], self.line[1]):
            raise InputError("line: its two points are the same. Give a start and an end.")
        if self.slice is not None:
            plane_of(self.slice)

    @property
    def box(self) -> np.ndarray | None:
        """(2, 2): the range of each axis, if the zoom gives them."""
        return None if self.zoom is None or isinstance(self.zoom, str) else np.reshape(self.zoom, (2, 2))

    @property
    def on_contact(self) -> bool:
        """Whether it zooms to the contact zone."""
        return isinstance(self.zoom, str)

    def field_of(self, frame: Snapshot) -> str:
        """The field to draw. Quadratic elements give the stress at the nodes too, which is the finer."""
        return f"nodal_{self.what}" if f"nodal_{self.what}" in frame.nodal else self.what

    def number(self, values: np.ndarray) -> np.ndarray:
        """What is drawn of each row: itself, its magnitude or its `component`."""
        if self.component is None:
            return values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
        axes = ["xyz"[: values.shape[-1]].find(letter) for letter in self.component]
        if len(axes) != values.ndim - 1 or -1 in axes:
            raise InputError(
                f"component: {self.what} has no component {self.component!r}. "
                "A vector takes one such as 'x', a tensor one such as 'xy', and a scalar none."
            )
        return np.moveaxis(values, 0, -1)[tuple(axes)]

    def label(self, row_shape: tuple[int, ...] = ()) -> str:
        """The name of that number."""
        name = in_words(self.what)
        return f"{name} {self.component or 'magnitude'}" if row_shape else name


def in_words(name: str) -> str:
    """A field's or a column's name, as a label."""
    name = name.removeprefix("nodal_")
    return _LABELS.get(name, name.replace("_", " ").replace("$", r"\$"))


def plane_of(text: str) -> Plane:
    """From text such as "y=0.5"."""
    found = re.fullmatch(r"\s*([xyz])\s*==?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*", str(text).lower())
    if not found:
        raise InputError(f'slice: {shown(text)} is no plane. Give an axis and a number, such as "y=0.5".')
    return Plane("xyz".index(found[1]), float(found[2]))


def _require(
    key: str, value: object, shapes: list[tuple[int, ...]], wanted: str, rising: bool = False
) -> None:
    """Finite numbers in one of these shapes; if `rising`, in pairs whose second is the greater."""
    if value is None:
        return
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    fits = numbers.shape in shapes and np.isfinite(numbers).all()
    if not fits or (rising and (numbers[1::2] <= numbers[::2]).any()):
        raise InputError(f"{key}: cannot be {shown(value)}. Give {wanted}.")
