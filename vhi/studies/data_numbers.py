"""The numbers in the cells of a data file, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np

from vhi.core.errors import InputError
from vhi.core.spelling import MINUS_SIGNS, shown

_EMPTY = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_EXPONENT = r"(?:e[-+]?\d+)?"
# By the decimal mark. The other mark, a space or an apostrophe may part the thousands.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}


def is_empty(cell: str) -> bool:
    """Whether it is blank, or one of the usual words for a missing value."""
    return cell.translate(MINUS_SIGNS).lower() in _EMPTY


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    return bool(_readings(cell))


def _readings(cell: str) -> dict[str, float]:
    """Its value with each decimal mark that it can be read with."""
    text = cell.translate(MINUS_SIGNS).lower().removeprefix("'").replace("d", "e")  # Fortran writes 1.0D-3
    return {
        mark: float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if len(text) < 100 and pattern.fullmatch(text)
    }


def read_numbers(
    rows: Sequence[tuple[int, list[str]]], names: list[str], separator: str, notes: list[str]
) -> np.ndarray:
    """(rows, columns), with NaN for an empty cell. Each row comes with the number of its line.

    A cell such as 1,234 has two readings, and takes the decimal mark that the file's other cells show.
    """
    values = np.full((len(rows), len(names)), np.nan)
    marks: set[str] = set()
    doubtful = []
    for row, (line, cells) in enumerate(rows):
        for column, cell in enumerate(cells):
            if is_empty(cell):
                continue
            readings = _readings(cell)
            where = f"line {line}, {names[column]}: {shown(cell)}"
            if not readings or not np.isfinite([*readings.values()]).all():
                raise InputError(f"{where} is not a number; write one without its unit, or remove it")
            if len(readings) == 1:
                marks |= readings.keys()
            if len(set(readings.values())) > 1:
                doubtful.append((row, column, readings, where, "," in cell))
            values[row, column] = next(iter(readings.values()))
    for row, column, readings, where, has_comma in doubtful:
        if len(marks) > 1 or (not marks and has_comma):
            raise InputError(
                f"{where} may be {readings['.']:g} or {readings[',']:g}; write every number with a decimal"
                " point, and no thousands separator"
            )
        values[row, column] = readings[next(iter(marks), ".")]
    if doubtful and not marks and separator == ";":
        notes.append(f"the point is read as a decimal point in {doubtful[0][3]}, and in the cells like it")
    return values
