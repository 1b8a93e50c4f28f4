"""Measured columns against time, from a text table as people and spreadsheets save one."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError
from vhi.core.spelling import canonical, nearest, shown
from vhi.storage.tables import Table
from vhi.studies.data_numbers import is_empty, is_number, read_numbers

type Data = str | PathLike[str] | Mapping[str, Sequence[float] | np.ndarray]
type Lines = list[tuple[int, list[str]]]  # the number and the cells of each line

MAX_SIZE = 100_000_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)")  # but not a spreadsheet's #DIV/0!
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])$")


def source_name(data: Data) -> str:
    """What messages call the data."""
    return str(data) if isinstance(data, str | PathLike) else "data"


def read_data(data: Data, known: Sequence[str], notes: list[str]) -> Table:
    """The columns by their names in `known`, with NaN for an empty cell. `time` is whole, and sorted."""
    try:
        if isinstance(data, str | PathLike):
            table = _from_text(_text(Path(data)), known, notes)
        else:
            table = _from_columns(data, known)
        empty = [name for name, values in table.items() if np.isnan(values).all()]
        notes += [f"the column {name} of the data is empty" for name in empty]
        table = {name: values for name, values in table.items() if name not in empty}
        if "time" not in table or len(table) < 2:
            raise InputError("holds no measurement; it needs numbers under `time` and under another column")
    except InputError as error:
        raise InputError(*(f"{source_name(data)}: {fault}" for fault in error.args)) from None
    order = np.argsort(table["time"], kind="stable")
    return {name: values[order] for name, values in table.items()}


def _from_columns(data: Mapping[str, Sequence[float] | np.ndarray], known: Sequence[str]) -> Table:
    try:
        given = dict(data)
        values = np.array([np.asarray(column, float) for column in given.values()])
    except (TypeError, ValueError):
        raise InputError("must be a file, or a dict of equally long lists of numbers") from None
    table = dict(zip(_names(list(map(str, given)), known), values.reshape(len(given), -1), strict=True))
    if np.isinf(values).any() or np.isnan(table.get("time", 0.0)).any():
        raise InputError("has a value that is infinite, or a row with no time; remove that row")
    return table


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SIZE + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_SIZE:
        raise InputError(f"is larger than {MAX_SIZE // 10**6} MB; keep fewer rows")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive; save the sheet as CSV")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page, so a wrong guess can only garble a title.
        text = data.decode("cp1252", errors="replace")
    if "\0" in (text := text.rstrip("\0")):
        raise InputError("is not a text table; save it as CSV, in UTF-8")
    return text.translate(_INVISIBLE)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark: the text is mostly digits, so the places of its zero bytes tell the width and the order.
    zeros = "".join("0" if data[i::4].count(0) > len(data) / 8 else "x" for i in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(
        zeros, "utf-8"
    )


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit stays with its name
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


def _match(heading: str, known: Sequence[str]) -> str | None:
    """The column that a heading stands for, in any letter case, and with or without a unit."""
    bare = _UNIT.sub("", heading.strip("#%'\" "))
    if bare in known:
        return bare
    word = "time" if canonical(bare) == "t" else canonical(bare)
    return next((name for name in known if canonical(name) == word), None)


def _header(lines: list[str], known: Sequence[str]) -> tuple[int, str]:
    """The header's place and the separator: those that give `time` and the most known columns."""
    best, most = None, (0, 0, 0)
    for place, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            cells = [cell for cell in _cells(line.lstrip("#% "), separator) if cell]
            names = [_match(cell, known) for cell in cells if not is_number(cell)]
            # A title may hold the same words, but the header comes after it.
            rank = (len(set(names) - {None}), place, separator != " ")
            if "time" in names and len(cells) > 1 and rank > most:
                best, most = (place, separator), rank
    if best is None:
        raise InputError(
            "has no header with `time` and another column; write one above the numbers, from these names:"
            f" {', '.join(known)}"
        )
    return best


def _names(headings: Iterable[str], known: Sequence[str]) -> list[str]:
    names, faults = [], []
    for heading in headings:
        if (name := _match(heading, known)) is None:
            close = nearest(canonical(_UNIT.sub("", heading)), known)
            faults.append(
                f"{shown(heading)} is no column of the history" + f"; did you mean {close!r}?" * bool(close)
            )
        elif name in names:
            raise InputError(f"has the column {name} twice; give repeated measurements as further rows")
        else:
            names.append(name)
    if faults:
        raise InputError(*faults, f"rename or remove it; this case has the columns {', '.join(known)}")
    return names


def _from_text(text: str, known: Sequence[str], notes: list[str]) -> Table:
    lines = re.split(r"\r*\n|\r", text)
    place, separator = _header(lines, known)
    header = _cells(lines[place].lstrip("#% "), separator)
    named = [index for index, heading in enumerate(header) if heading]
    names = _names((header[index] for index in named), known)
    units = [header[index] for index in named if _UNIT.search(header[index])]
    rows: Lines = []
    for number, line in enumerate(lines[place + 1 :], place + 2):
        cells = _cells(unicodedata.normalize("NFKC", line), separator)
        if all(map(is_empty, cells)) or cells == header or _COMMENT.match(line):
            continue
        if not any(map(is_number, cells)) and not re.match(r"[-+.,]*\d", "".join(cells)):
            notes.append(f"line {number} of the data has no number, and is left out: {shown(line.strip())}")
            continue
        _check_width(number, cells, named, separator)
        cells += [""] * (len(header) - len(cells))
        if is_empty(cells[named[names.index("time")]]):
            if not all(is_empty(cells[index]) for index in named):
                raise InputError(f"line {number}: has values but no time; give one, or remove the line")
            continue
        rows.append((number, [cells[index] for index in named]))
    if units:
        notes.append(f"the data must be in the case's units, since none is converted: {', '.join(units)}")
    values = read_numbers(rows, names, separator, notes)
    return dict(zip(names, values.T, strict=True))


def _check_width(number: int, cells: list[str], named: list[int], separator: str) -> None:
    """Every value must be under a heading, but for row numbers to the left of all of them."""
    if any(cell and index > named[0] and index not in named for index, cell in enumerate(cells)):
        fix = (
            "with decimal commas, separate the cells by semicolons"
            if separator == ","
            else "name every column"
        )
        raise InputError(f"line {number}: has a value under no heading; {fix}")
    if separator == " " and len(cells) < len(named):
        raise InputError(
            f"line {number}: lacks a value, and spaces do not tell which; write NaN in its place"
        )
