"""The kinds of single values and lists that keys take."""

import inspect
import math
import os
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import cast

import numpy as np
import ufl

from vhi.case.dotted import child
from vhi.case.examples import geometries_folder
from vhi.case.formula.formula import ParsedFormula
from vhi.case.formula.where import FormulaTest, FunctionTest
from vhi.case.reading import FAULTY, Checked, Kind, Reading, is_sound
from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.core.spelling import canonical, shown, suggestion

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def text(reading: Reading, written: object, path: str) -> str:
    """Any single value, as text."""
    if isinstance(written, dict | list):
        raise InputError(f"must be text, not {shown(written)}; put it in quotes")
    return str(written).encode(errors="replace").decode().replace("\u00a0", " ")


def flag(reading: Reading, written: object, path: str) -> bool:
    """True or false, in any of the usual words."""
    word = canonical(written) if isinstance(written, str | int) else ""
    if word not in (*_FLAGS, "0", "1"):
        raise InputError(f"must be true or false, not {shown(written)}")
    return _FLAGS.get(word, word == "1")


def number(reading: Reading, written: object, path: str) -> float:
    """A finite number, or a formula that gives one."""
    if isinstance(written, str):
        formula = reading.parse(written, path)
        if formula.variables:
            raise InputError(f"cannot depend on {', '.join(sorted(formula.variables))}; give a number")
        written = formula.root.value
    if isinstance(written, bool) or not isinstance(written, Real):
        raise InputError(f"must be a number, not {shown(written)}")
    if not -1e308 < cast(float, written) < 1e308:
        raise InputError(f"must be a finite number, not {shown(written)}")
    return float(written) + 0.0  # so that -0 is 0


def positive(reading: Reading, written: object, path: str) -> float:
    """A number above zero."""
    if (result := number(reading, written, path)) <= 0:
        raise InputError(f"must be positive, not {result:g}")
    return result


@plain_data
class Whole:
    """A whole number from `least` to `most`."""

    least: int
    most: float = 1e15

    def __call__(self, reading: Reading, written: object, path: str) -> int:
        result = number(reading, written, path)
        given = f"{shown(written)} = {result:.15g}" if path in reading.parametric else shown(written)
        if not math.isclose(result, round(result), rel_tol=1e-15) or result < self.least:
            raise InputError(f"must be a whole number, {self.least} or more, not {given}")
        if result > self.most:
            raise InputError(f"{given} is too many; the limit is {self.most:,.0f}")
        return round(result)


@plain_data
class Choice:
    """One of some words, in any spelling."""

    options: Iterable[str]

    def __call__(self, reading: Reading, written: object, path: str) -> str:
        word = canonical(written) if isinstance(written, str) else ""
        if word not in self.options:
            raise InputError(f"{shown(written)} is not a choice; {suggestion(word, self.options)}")
        return word


@plain_data
class ListOf:
    """A list of one kind. `example` shows how to write it."""

    item: Kind
    example: str
    single: type | tuple[type, ...] = ()  # what may stand alone for a list of one

    def __call__(self, reading: Reading, written: object, path: str) -> list[Checked]:
        if isinstance(written, self.single):
            written = [written]
        if not isinstance(written, list):
            raise InputError(f"must be a list, not {shown(written)}; write it as {self.example}")
        return [reading.read(self.item, item, child(path, i)) for i, item in enumerate(written)]


def rows(example: str) -> Kind:
    """The kind of a list of lists of numbers."""
    return ListOf(ListOf(number, example), example)


def _from_python(reading: Reading, written: object, path: str, rank: int) -> bool:
    """Whether it is a UFL expression, or a function (x, t) that will return one."""
    if not callable(written):
        return False
    if not isinstance(written, ufl.core.expr.Expr):
        _check_arguments(written, "x", "t")
    reading.from_python[path] = written, rank
    return True


def _check_arguments(function: Callable[..., object], *names: str) -> None:
    try:
        inspect.signature(function).bind(*names)
    except (TypeError, ValueError):
        listed = ", ".join(names)
        raise InputError(f"the function must take ({listed}); write lambda {listed}: ...") from None


def value(reading: Reading, written: object, path: str) -> Checked:
    """A number, or something that varies in space and time."""
    if isinstance(written, str):
        written = reading.parse(written, path)
    if isinstance(written, ParsedFormula):
        reading.formulas[path] = written
        return written if written.variables else written.root.value + 0.0
    if _from_python(reading, written, path, rank=0):
        return written
    if isinstance(written, bool) or not isinstance(written, Real):
        raise InputError(f"must be a number or a formula in quotes, not {shown(written)}")
    return number(reading, written, path)


def friction_value(reading: Reading, written: object, path: str) -> Checked:
    """A value that may also use the state of a contact point."""
    if isinstance(written, str):
        written = reading.parse(written, path, of_contact=True)
    if isinstance(written, ParsedFormula) and written.state:
        reading.formulas[path] = written
        return written
    return value(reading, written, path)


def point(reading: Reading, written: object, path: str) -> list[float]:
    """Coordinates. Their number is checked once the dimension is known."""
    result = ListOf(number, "[x, y] or [x, y, z]")(reading, written, path)
    reading.shapes[path] = (len(result),)
    return result


def points(reading: Reading, written: object, path: str) -> list[list[float]]:
    """A list of points, or one alone."""
    alone = isinstance(written, list) and written and not any(isinstance(item, list) for item in written)
    return ListOf(point, "[[x, y], ...]")(reading, [written] if alone else written, path)


def vector(reading: Reading, written: object, path: str) -> Checked:
    """A value for each axis, or one Python object for the whole."""
    if _from_python(reading, written, path, rank=1):
        return written
    values = ListOf(value, 'one value for each axis, such as [0, "-2*t"]')(reading, written, path)
    reading.shapes[path] = (len(values),)
    return values


def tensor(reading: Reading, written: object, path: str) -> Checked:
    """A value, or nested lists of them, of a shape that is judged where it is used."""
    if isinstance(written, list):
        return ListOf(tensor, "[[...], ...]")(reading, written, path)
    if not callable(written):
        return value(reading, written, path)
    if not isinstance(written, ufl.core.expr.Expr):
        _check_arguments(written, "x", "t")
    return written


def named_tensors(reading: Reading, written: object, path: str) -> dict[str, Checked]:
    """A table whose keys are the user's own names."""
    if not isinstance(written, dict):
        raise InputError(f"must be a table of values by name, such as {{ m = 0 }}, not {shown(written)}")
    return {str(name): reading.read(tensor, item, child(path, str(name))) for name, item in written.items()}


def plain_value(reading: Reading, written: object, path: str) -> float | ParsedFormula:
    """A value that NumPy can evaluate."""
    result = value(reading, written, path)
    if not isinstance(result, float | ParsedFormula):
        raise InputError("must be a number or a formula in quotes, since the figures are drawn without UFL")
    return result


def plain_vector(reading: Reading, written: object, path: str) -> list[Checked]:
    """A vector that NumPy can evaluate."""
    values = ListOf(plain_value, 'one value for each axis, such as ["-0.3*x", 0]')(reading, written, path)
    reading.shapes[path] = (len(values),)
    return values


def symmetric_matrix(reading: Reading, written: object, path: str) -> Checked:
    """Rows of values, or one Python object for the whole."""
    if _from_python(reading, written, path, rank=2):
        return written
    example = "rows, such as [[1, 0], [0, 1]]"
    rows = ListOf(ListOf(value, example), example)(reading, written, path)
    if not is_sound(rows):
        return FAULTY
    if len(rows) not in (2, 3) or any(len(row) != len(rows) for row in rows):
        raise InputError(f"must be 2 x 2 in 2D or 3 x 3 in 3D; write it as {example}")
    reading.shapes[path] = (len(rows), len(rows))
    for i, j in zip(*np.triu_indices(len(rows), 1), strict=True):
        if _differ(rows[i][j], rows[j][i]):
            raise InputError(f"must be symmetric; make [{i}][{j}] and [{j}][{i}] equal")
    return rows


def _differ(*pair: Checked) -> bool:
    """Whether two values are seen to differ: x*y and y*x do not."""
    if not all(isinstance(entry, float | ParsedFormula) for entry in pair):
        return False
    at = np.random.default_rng(0).random((8, 4))
    a, b = (np.nan_to_num(e if isinstance(e, float) else e.evaluate(at[:, :3], at[:, 3])) / 2 for e in pair)
    return bool(np.abs(a - b).max() > 1e-9 * np.abs(a).max())


def group(reading: Reading, written: object, path: str) -> str | int:
    """The name or number of a side or group."""
    if isinstance(written, str) and written.strip():
        return text(reading, written, path).strip()
    if isinstance(written, bool) or not isinstance(written, int | float):
        raise InputError(f"must be the name or number of a side or group, not {shown(written)}")
    return Whole(0)(reading, written, path)


def where(reading: Reading, written: object, path: str) -> FormulaTest | FunctionTest:
    """A test of position: a formula, or a function of x."""
    if isinstance(written, str):
        test = FormulaTest(reading.parse(written, path))
        reading.formulas[path] = test.formula
        return test
    if not callable(written) or isinstance(written, ufl.core.expr.Expr):
        raise InputError(
            f'must be a test in quotes, such as "x < 1", not {shown(written)}; groups go in `on`'
        )
    _check_arguments(written, "x")
    return FunctionTest(written, path)


def file(reading: Reading, written: object, path: str) -> Path:
    """An absolute path. A bare name that is not beside the case may be one of the shipped geometries."""
    name = os.fspath(written).strip() if isinstance(written, str | Path) else ""
    if not name or "\0" in name:
        raise InputError(f"must be the path of a file, in quotes, not {shown(written)}")
    portable = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path's raises for ~nobody)
    places = [reading.folder / portable, reading.folder / name]
    if "/" not in portable:
        places.append(geometries_folder() / name)
    return Path(os.path.realpath(next(filter(os.path.isfile, places), places[0])))
