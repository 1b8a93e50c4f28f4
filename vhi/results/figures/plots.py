"""Whole pictures of a result."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError, OutputError, VhiError, VhiWarning
from vhi.core.spelling import nearest
from vhi.results.contact_table import quantities, vectors
from vhi.results.figures import curves
from vhi.results.figures.body import Body
from vhi.results.figures.canvas import GREY, Animation, Picture, grid_shape, new_picture, save
from vhi.results.figures.contact import contact_grid, draw_contact
from vhi.results.figures.history import draw_history, history_grid
from vhi.results.figures.style import own_style
from vhi.results.force_curves import force_curves
from vhi.results.look import Look
from vhi.results.report import heading
from vhi.results.setting import Setting
from vhi.storage.tables import Table

if TYPE_CHECKING:
    from vhi.results.result import Result

type Drawing = Callable[[Result, Look, int], Picture]

_WIDTH = 7.0  # inches, the text width of a journal page
_PANEL_HEIGHT = 3.3
_PAGE = 7.5  # inches of a page's height, beside a caption


@own_style()
def plot(result: "Result", look: Look, frame: int = -1) -> Picture:
    """See `Result.plot`."""
    drawing = _drawing(result, look.what, frame)
    if look.line is not None and (drawing is not _field or look.what == "mesh"):
        raise InputError(
            f"line: {look.what} is no field of the body. Choose from: {', '.join(result.fields)}."
        )
    if look.versus is not None and drawing is not _history_column:
        raise InputError(
            f"versus: {look.what} is no column of the history. Plot one, such as 'contact_force_y'."
        )
    return (drawing if look.line is None else _line)(result, look, frame)


def _drawing(result: "Result", what: str, frame: int) -> Drawing:
    """What draws this name. Fields come first, then the contact table's columns, then the history's."""
    named = {"overview": _overview, "contact": _contact, "law": _laws, "force": _forces, "history": _history}
    if what in named:
        return named[what]
    fields = ["mesh", *result.frame(frame).arrays] if len(result.times) else []
    if what in fields:
        return _field
    on_contact = list(quantities(result.contact_at(frame)))
    if what in on_contact:
        return _contact
    if what in result.history:
        return _history_column
    close = nearest(what, [*named, *fields, *on_contact, *result.history])
    raise InputError(
        f"cannot plot {what!r}{f'; did you mean {close!r}?' if close else '.'} "
        f"Choose from: {', '.join([*named, *fields, *on_contact])}, or a column of the history."
        + ("" if fields else " For the fields, run the case with output.fields = true.")
    )


def _picture(result: "Result", look: Look, size: tuple[float, float], note: str = "") -> Picture:
    title = heading(result.summary) if look.title is None else look.title
    if result.status != "completed":
        title = f"{title} ({result.status})".strip()
    picture = new_picture(size[0], size[1] + (0.3 if title else 0), title)
    if note:  # on a line of its own, since a long title is cut short
        picture.suptitle(f"{picture.get_suptitle()}\n{note}".strip(), parse_math=False)
    return picture


def _panels(
    result: "Result", look: Look, shape: tuple[int, int], time: float | None, note: str = ""
) -> Picture:
    rows, columns = shape
    height = _PANEL_HEIGHT * rows + (0.8 if shape == (1, 1) else 0)
    size = max(_WIDTH, 4.3 * columns), min(height, _PAGE) if shape in ((2, 1), (3, 1)) else height
    return _picture(result, look, size, note if time is None else f"{note}t = {time:.4g}")


def _marked_time(result: "Result", frame: int) -> float | None:
    """A figure of the whole run marks the time of a frame that is asked for."""
    return None if frame == -1 else result.frame(frame).time


def _contact_table(result: "Result", look: Look, frame: int) -> tuple[Table, float]:
    """With its time. Frame -1 is the end of the run, even of one that stored no fields."""
    if not len((table := result.contact_at(frame)).get("x", ())):
        raise InputError(f"cannot plot {look.what!r}: the case has no contact part, or its run did not end.")
    return table, result.summary["time"] if frame == -1 and result.contact else result.frame(frame).time


def _with_closed_form(result: "Result", table: Table, time: float) -> Table:
    """With the columns `exact_pressure` and `exact_friction_*`, if the case gives them."""
    from vhi.case.closed_form import exact_tractions

    try:
        exact = exact_tractions(result.case, vectors(table), time)
    except OutputError:  # the result does not know its case
        exact = {}
    except InputError as error:
        warnings.warn(f"the contact is drawn without its closed form: {error}", VhiWarning, stacklevel=6)
        exact = {}
    return table | {f"exact_{name}": column for name, column in exact.items()}


def _body(result: "Result", look: Look, frames: list[int]) -> Body:
    numbers = [frame if frame >= 0 else frame + len(result.times) for frame in frames]
    return Body(
        [(result.frame(frame), result.contact_at(frame)) for frame in numbers], look, Setting.of(result)
    )


def _overview(result: "Result", look: Look, frame: int) -> Picture:
    """The body above its contact pressure; the history stands in if there is neither."""
    if not len(result.times):
        has_contact = len(result.contact.get("x", ()))
        return (_contact if has_contact else _history)(result, replace(look, what="contact"), frame)
    found = result.frame(frame)
    body = _body(result, replace(look, what="von_mises"), [frame])
    table = result.contact_at(frame % len(result.times)) or result.contact_at(frame)
    below = replace(look, limits=None, view=None)
    heights = [body.height(_WIDTH)]
    if len(table.get("x", ())):
        heights.append(_PANEL_HEIGHT * contact_grid(table, look)[0])
    picture = _picture(result, look, (_WIDTH, sum(heights)))
    areas = picture.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    body.draw(areas[0])
    if len(areas) > 1:
        draw_contact(
            areas[1], _with_closed_form(result, table, found.time), below, Setting.of(result), found.grid
        )
    return picture


def _field(result: "Result", look: Look, frame: int) -> Picture:
    return _body_picture(result, look, _body(result, look, [frame]), -1)


def _body_picture(result: "Result", look: Look, body: Body, number: int) -> Picture:
    picture = _picture(result, look, (_WIDTH, body.height(_WIDTH)))
    body.draw(picture, number)
    return picture


def _line(result: "Result", look: Look, frame: int) -> Picture:
    found, ends = result.frame(frame), np.array(look.line, float)
    if ends.shape[1] != found.grid.dim:
        raise InputError(
            f"line: this body is {found.grid.dim}D. Give {found.grid.dim} coordinates for each point."
        )
    points = np.linspace(ends[0], ends[1], curves.SAMPLES)
    start, end = (", ".join(f"{x:.4g}" for x in point) for point in ends)
    picture = _panels(result, look, (1, 1), found.time, f"from ({start}) to ({end}), ")
    curves.draw_line(picture, points, result.sample(look.field_of(found), points, frame), look)
    return picture


def _contact(result: "Result", look: Look, frame: int) -> Picture:
    table, time = _contact_table(result, look, frame)
    if look.what != "contact" and np.isnan(quantities(table)[look.what]).all():
        raise _only_at_the_end(look.what, time)
    picture = _panels(result, look, contact_grid(table, look), time)
    grid = result.frame().grid if len(result.times) else None
    draw_contact(picture, _with_closed_form(result, table, time), look, Setting.of(result), grid)
    return picture


def _laws(result: "Result", look: Look, frame: int) -> Picture:
    from vhi.results.figures.law import draw_laws, law_grid  # loads UFL, which no other figure needs

    table, time = _contact_table(result, look, frame)
    if np.isnan(table["penetration"]).all():
        raise _only_at_the_end("law", time)
    try:
        boundaries = result.case.problem(2 + ("z" in table)).boundaries
    except VhiError as error:  # the case needs a file or a user's code that is not here
        warnings.warn(f"the nodes are drawn without their laws: {error}", VhiWarning, stacklevel=5)
        boundaries = ()
    picture = _panels(result, look, law_grid(table), time)
    draw_laws(picture, table, boundaries, Setting.of(result))
    return picture


def _only_at_the_end(what: str, time: float) -> InputError:
    return InputError(
        f"frame: cannot plot {what!r} at t = {time:g}: an earlier release wrote that frame, and kept the"
        " contact table only for the last time. Plot 'contact', or run the case again."
    )


def _forces(result: "Result", look: Look, frame: int) -> Picture:
    if not (found := force_curves(result)):
        raise InputError(
            "cannot plot 'force': nothing in this result pairs a force with a displacement. Add a point to"
            " output.probes, or plot one column of the history `versus` another."
        )
    time = _marked_time(result, frame)
    picture = _panels(result, look, grid_shape(len(found)), time)
    curves.draw_forces(picture, found, look, time)
    return picture


def _history(result: "Result", look: Look, frame: int) -> Picture:
    time = _marked_time(result, frame)
    picture = _panels(result, look, history_grid(result.history), time)
    draw_history(picture, result.history)
    if time is not None:
        for axes in picture.axes:
            axes.axvline(time, color=GREY, linewidth=1, linestyle=":")
    return picture


def _history_column(result: "Result", look: Look, frame: int) -> Picture:
    time = _marked_time(result, frame)
    picture = _panels(result, look, (1, 1), time)
    curves.draw_column(picture, result.history, look, time)
    return picture


@own_style()
def animate(result: "Result", look: Look, frames: int, seconds: float) -> Animation:
    """See `Result.animate`."""
    last, times = result.frame(), result.times
    if look.what != "mesh":
        last.row_shape(look.what)  # refuses an unknown field
    evenly = np.linspace(times[-1], times[0], max(frames, 1))
    chosen = range(len(times)) if len(times) <= frames else np.unique(np.searchsorted(times, evenly)).tolist()
    # The first frame may lack a field that needs a step, such as the indicator.
    chosen = [number for number in chosen if look.what in ("mesh", *result.frame(number).arrays)]
    body = _body(result, look, chosen)
    # One layout for all the pictures: it is quicker, and the axes keep still.
    model = _body_picture(result, look, body, -1)
    model.draw_without_rendering()

    def laid_out(number: int) -> Picture:
        picture = _body_picture(result, look, body, number)
        picture.set_layout_engine(None)
        for axes, like in zip(picture.axes, model.axes, strict=True):
            axes.set_position(like.get_position(original=True))
        return picture

    return Animation(map(laid_out, range(len(chosen))), seconds)


@own_style()
def save_overview(result: "Result", path: Path) -> Path:
    """Write the picture that ends every `vhi run`."""
    return save(Path(path), _overview(result, Look("overview"), -1).png(120))
