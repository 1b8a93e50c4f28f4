"""Whole pictures of a result."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.errors import InputError, OutputError, VhiError, VhiWarning
from vhi.results.canvas import Animation, Picture, new_picture, save
from vhi.results.figures_body import Body, Look
from vhi.results.figures_contact import contact_grid, draw_contact, vectors
from vhi.results.figures_history import draw_history, history_grid
from vhi.results.files import reporting
from vhi.results.report import heading
from vhi.results.tables import Table

if TYPE_CHECKING:
    from vhi.results.result import Result

_WIDTH = 7.0  # inches, the text width of a journal page
_PANEL_HEIGHT = 3.3


def _picture(result: "Result", width: float, height: float) -> Picture:
    title = heading(result.summary)
    if result.status != "completed":
        title = f"{title} ({result.status})".strip()
    return new_picture(width, height + 0.3 * bool(title), title)


def _panels(result: "Result", shape: tuple[int, int]) -> Picture:
    rows, columns = shape
    return _picture(result, max(_WIDTH, 4.3 * columns), _PANEL_HEIGHT * rows + 0.8 * (shape == (1, 1)))


def _has_contact(result: "Result") -> bool:
    return len(result.contact.get("x", ())) > 0


def _contact_with_exact(result: "Result") -> Table:
    """The contact table, and the columns `exact_pressure` and `exact_friction_*` if the case gives them."""
    from vhi.case.closed_form import exact_tractions

    try:
        exact = exact_tractions(result.case, vectors(result.contact), result.summary["time"])
    except OutputError:  # the result does not know its case
        exact = {}
    except InputError as error:
        warnings.warn(f"the contact is drawn without its closed form: {error}", VhiWarning, stacklevel=5)
        exact = {}
    return result.contact | {f"exact_{name}": column for name, column in exact.items()}


def _overview(result: "Result", look: Look) -> Picture:
    """The body above its contact pressure; the history stands in if there is neither."""
    if not len(result.times):
        return plot(result, replace(look, field="contact" if _has_contact(result) else "history"))
    frame = result._frame()
    body = Body([frame], replace(look, field="von_mises"))
    heights = [body.height(_WIDTH)]
    if _has_contact(result):
        heights.append(_PANEL_HEIGHT * contact_grid(result.contact, brief=True)[0])
    picture = _picture(result, _WIDTH, sum(heights))
    areas = picture.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    body.draw(areas[0], frame)
    if _has_contact(result):
        draw_contact(areas[1], _contact_with_exact(result), brief=True)
    return picture


def _laws(result: "Result") -> Picture:
    from vhi.results.figures_law import draw_laws, law_grid  # loads UFL, which no other figure needs

    try:
        boundaries = result.case.problem(2 + ("z" in result.contact)).boundaries
    except VhiError as error:  # the case needs a file or a user's code that is not here
        warnings.warn(f"the nodes are drawn without their laws: {error}", VhiWarning, stacklevel=4)
        boundaries = ()
    picture = _panels(result, law_grid(result.contact))
    draw_laws(picture, result.contact, boundaries)
    return picture


def _body(result: "Result", body: Body, frame: int) -> Picture:
    picture = _picture(result, _WIDTH, body.height(_WIDTH))
    body.draw(picture, result._frame(frame))
    return picture


def plot(result: "Result", look: Look, frame: int = -1) -> Picture:
    what = look.field
    if what in ("contact", "law") and not _has_contact(result):
        raise InputError(f"cannot plot {what!r}: the case has no contact part, or its run did not end.")
    if what == "overview":
        return _overview(result, look)
    if what == "law":
        return _laws(result)
    if what == "contact":
        picture = _panels(result, contact_grid(result.contact))
        draw_contact(picture, _contact_with_exact(result))
        return picture
    if what == "history":
        picture = _panels(result, history_grid(result.history))
        draw_history(picture, result.history)
        return picture
    found = result._frame(frame)
    if what not in (known := ["mesh", *found.arrays]):
        raise InputError(
            f"cannot plot {what!r}. Choose from: overview, contact, law, history, {', '.join(known)}."
        )
    return _body(result, Body([found], look), frame)


def animate(result: "Result", look: Look, frames: int, seconds: float) -> Animation:
    last, times = result._frame(), result.times
    look.values(last)  # refuses an unknown field
    evenly = np.linspace(times[-1], times[0], max(frames, 1))
    chosen = range(len(times)) if len(times) <= frames else np.unique(np.searchsorted(times, evenly)).tolist()
    # The first frame may lack a field that needs a step, such as the indicator.
    chosen = [number for number in chosen if look.field in ("mesh", *result._frame(number).arrays)]
    body = Body(map(result._frame, chosen), look)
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


def save_overview(result: "Result", path: Path) -> Path:
    return save(Path(path), _overview(result, Look()).png(120))


def save_all(result: "Result", folder: Path) -> list[Path]:
    with reporting("create", folder):
        folder.mkdir(parents=True, exist_ok=True)
    names: list[str] = [name for name in ("von_mises", "damage", "indicator") if name in result.fields]
    names += ["contact", "law"] * _has_contact(result) + ["history"] * bool(result.history)
    paths = [save_overview(result, folder / "overview.png")]
    paths += [save(folder / f"{name}.png", plot(result, Look(name)).png(200)) for name in names]
    if len(result.times) > 1:
        paths.append(result.animate().save(folder / "animation.gif"))
    return paths
