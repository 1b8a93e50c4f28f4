"""Whole pictures of a result."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError, OutputError, VhiError, VhiWarning
from vhi.results.figures.body import Body, Look
from vhi.results.figures.canvas import GREY, Animation, Picture, new_picture, save
from vhi.results.figures.contact import contact_grid, draw_contact, vectors
from vhi.results.figures.history import draw_history, history_grid
from vhi.results.figures.style import own_style
from vhi.results.past_contact import contact_at
from vhi.results.report import heading
from vhi.storage.files import reporting
from vhi.storage.tables import Table

if TYPE_CHECKING:
    from vhi.results.result import Result

_WIDTH = 7.0  # inches, the text width of a journal page
_PANEL_HEIGHT = 3.3


def _picture(result: "Result", width: float, height: float, time: float | None = None) -> Picture:
    title = heading(result.summary)
    if result.status != "completed":
        title = f"{title} ({result.status})".strip()
    picture = new_picture(width, height + (0.3 if title else 0), title)
    if time is not None:  # on a line of its own, since a long title is cut short
        picture.suptitle(f"{picture.get_suptitle()}\nt = {time:.4g}".strip(), parse_math=False)
    return picture


def _panels(result: "Result", shape: tuple[int, int], time: float | None = None) -> Picture:
    rows, columns = shape
    height = _PANEL_HEIGHT * rows + (0.8 if shape == (1, 1) else 0)
    return _picture(result, max(_WIDTH, 4.3 * columns), height, time)


def _has_contact(result: "Result") -> bool:
    return len(result.contact.get("x", ())) > 0


def _time_of(result: "Result", frame: int) -> float:
    """Frame -1 is the end of the run, even of one that stored no fields."""
    return result.summary["time"] if frame == -1 else result.frame(frame).time


def _contact_table(result: "Result", frame: int, time: float) -> Table:
    """At a frame's time, with the columns `exact_pressure` and `exact_friction_*` if the case gives them."""
    from vhi.case.closed_form import exact_tractions

    table = result.contact
    if time != result.summary["time"]:
        found = result.frame(frame)
        if frame != -1 or "contact_traction" in found.nodal:
            table = contact_at(found, table)
    try:
        exact = exact_tractions(result.case, vectors(table), time)
    except OutputError:  # the result does not know its case
        exact = {}
    except InputError as error:
        warnings.warn(f"the contact is drawn without its closed form: {error}", VhiWarning, stacklevel=6)
        exact = {}
    return table | {f"exact_{name}": column for name, column in exact.items()}


def _overview(result: "Result", look: Look, frame: int) -> Picture:
    """The body above its contact pressure; the history stands in if there is neither."""
    if not len(result.times):
        return _contact(result, frame) if _has_contact(result) else _history(result, frame)
    found = result.frame(frame)
    body = Body([found], replace(look, field="von_mises"))
    heights = [body.height(_WIDTH)]
    if _has_contact(result):
        heights.append(_PANEL_HEIGHT * contact_grid(result.contact, brief=True)[0])
    picture = _picture(result, _WIDTH, sum(heights))
    areas = picture.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    body.draw(areas[0], found)
    if _has_contact(result):
        draw_contact(areas[1], _contact_table(result, frame, found.time), brief=True)
    return picture


def _contact(result: "Result", frame: int) -> Picture:
    time = _time_of(result, frame)
    table = _contact_table(result, frame, time)
    picture = _panels(result, contact_grid(table), time)
    draw_contact(picture, table)
    return picture


def _history(result: "Result", frame: int) -> Picture:
    """The whole history, with a line at the time of a frame that is asked for."""
    time = None if frame == -1 else result.frame(frame).time
    picture = _panels(result, history_grid(result.history), time)
    draw_history(picture, result.history)
    if time is not None:
        for axes in picture.axes:
            axes.axvline(time, color=GREY, linewidth=1, linestyle=":")
    return picture


def _laws(result: "Result", frame: int) -> Picture:
    from vhi.results.figures.law import draw_laws, law_grid  # loads UFL, which no other figure needs

    if (time := _time_of(result, frame)) != result.summary["time"]:
        raise InputError(
            f"frame: cannot plot 'law' at t = {time:g}: penetration and slip are kept only for the last time."
            " Plot 'contact' for that frame, or end a run there."
        )
    try:
        boundaries = result.case.problem(2 + ("z" in result.contact)).boundaries
    except VhiError as error:  # the case needs a file or a user's code that is not here
        warnings.warn(f"the nodes are drawn without their laws: {error}", VhiWarning, stacklevel=5)
        boundaries = ()
    picture = _panels(result, law_grid(result.contact), time)
    draw_laws(picture, result.contact, boundaries)
    return picture


def _body(result: "Result", body: Body, frame: int) -> Picture:
    picture = _picture(result, _WIDTH, body.height(_WIDTH))
    body.draw(picture, result.frame(frame))
    return picture


@own_style()
def plot(result: "Result", look: Look, frame: int = -1) -> Picture:
    """See `Result.plot`."""
    what = look.field
    if what in ("contact", "law") and not _has_contact(result):
        raise InputError(f"cannot plot {what!r}: the case has no contact part, or its run did not end.")
    if what == "overview":
        return _overview(result, look, frame)
    if what in (others := {"law": _laws, "contact": _contact, "history": _history}):
        return others[what](result, frame)
    found = result.frame(frame)
    if what not in (known := ["mesh", *found.arrays]):
        raise InputError(
            f"cannot plot {what!r}. Choose from: overview, contact, law, history, {', '.join(known)}."
        )
    return _body(result, Body([found], look), frame)


@own_style()
def animate(result: "Result", look: Look, frames: int, seconds: float) -> Animation:
    """See `Result.animate`."""
    last, times = result.frame(), result.times
    look.values(last)  # refuses an unknown field
    evenly = np.linspace(times[-1], times[0], max(frames, 1))
    chosen = range(len(times)) if len(times) <= frames else np.unique(np.searchsorted(times, evenly)).tolist()
    # The first frame may lack a field that needs a step, such as the indicator.
    chosen = [number for number in chosen if look.field in ("mesh", *result.frame(number).arrays)]
    body = Body(map(result.frame, chosen), look)
    # One layout for all the pictures: it is quicker, and the axes keep still.
    model = _body(result, body, chosen[-1])
    model.draw_without_rendering()

    def laid_out(number: int) -> Picture:
        picture = _body(result, body, number)
        picture.set_layout_engine(None)
        for axes, like in zip(picture.axes, model.axes, strict=True):
            axes.set_position(like.get_position(original=True))
        return picture

    return Animation(map(laid_out, chosen), seconds)


@own_style()
def save_overview(result: "Result", path: Path) -> Path:
    """Write the picture that ends every `vhi run`."""
    return save(Path(path), _overview(result, Look(), -1).png(120))


def save_all(result: "Result", folder: Path) -> list[Path]:
    """See `Result.save_figures`."""
    with reporting("create", folder):
        folder.mkdir(parents=True, exist_ok=True)
    names: list[str] = [name for name in ("von_mises", "damage", "indicator") if name in result.fields]
    if _has_contact(result):
        names += ["contact", "law"]
    if result.history:
        names.append("history")
    paths = [save_overview(result, folder / "overview.png")]
    paths += [save(folder / f"{name}.png", plot(result, Look(name)).png(200)) for name in names]
    if len(result.times) > 1:
        paths.append(result.animate().save(folder / "animation.gif"))
    return paths
