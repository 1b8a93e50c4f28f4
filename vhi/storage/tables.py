"""CSV tables: whole ones, and the history that grows by a row each step."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import batched
from pathlib import Path
from typing import Any

import numpy as np

from vhi.storage.files import damaged, read_text, remove, reporting, write_text

type Table = dict[str, np.ndarray]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str):
        runs = value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)
        value = re.sub(r"\r\n?", "\n", value)  # a lone return would go unquoted, and start a row
        return f"'{value}" if runs else value
    return int(value) if isinstance(value, bool | np.bool_) else value


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def write_csv(path: Path, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
    """Numbers read back exactly, text stays text in a spreadsheet, and None leaves its cell empty."""
    write_text(path, _lines([columns, *zip(*columns.values(), strict=True)]))


def _column(cells: Sequence[str]) -> np.ndarray:
    with suppress(ValueError, OverflowError):
        return np.array([int(cell) for cell in cells], dtype=np.int64)
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells])
    return np.array(cells)


def read_csv(path: Path) -> Table:
    """The columns, without a last line that a kill left torn. Empty if there is no such file."""
    rows = filter(None, csv.reader(line[0] for line in re.finditer(r"(?m)^.*\n", read_text(path) or "")))
    try:
        header = next(rows, [])
        # In batches, since a number takes ten times the memory as a string.
        batches = [
            [_column(cells) for _, *cells in zip(header, *batch, strict=True)] for batch in batched(rows, 200)
        ]
        columns = (
            map(np.concatenate, zip(*batches, strict=True)) if batches else (_column([]) for _ in header)
        )
        return dict(zip(header, columns, strict=True))
    except (ValueError, csv.Error) as error:
        raise damaged(path, "its rows do not match its header") from error


class History:
    """history.csv, open for more rows. Rows after step `last` are dropped first."""

    def __init__(self, path: Path, last: int):
        self._path = path
        self._columns: list[str] = []
        self._file: io.FileIO | None = None
        self._synced = True
        if last < 0:
            remove(path)
        elif path.exists():
            self._cut(last)

    def _cut(self, last: int) -> None:
        with reporting("write", self._path), self._path.open("r+b") as file:
            header = file.readline()
            end = 0
            if header.endswith(b"\n"):
                end = len(header)
                try:
                    self._columns = next(csv.reader([header.decode("utf-8-sig")]))
                    at = self._columns.index("step")
                    for line in file:
                        if not line.endswith(b"\n") or float(line.split(b",")[at]) > last:
                            break
                        end += len(line)
                except (ValueError, IndexError, csv.Error) as error:
                    raise damaged(self._path, "a row has no step number") from error
            file.truncate(end)

    def add(self, row: Mapping[str, float]) -> None:
        """Append a row, whole or not at all."""
        if new := [name for name in row if name not in self._columns]:
            self._widen(new)
        line = f"{','.join(str(row.get(name, '')) for name in self._columns)}\n".encode()
        with reporting("write", self._path):
            self._file = self._file or self._path.open("ab", buffering=0)
            end = self._file.tell()
            self._synced = False
            try:
                while line:
                    line = line[self._file.write(line) :]
            except OSError:
                self._file.truncate(end)
                self._file.seek(end)
                raise

    def _widen(self, names: list[str]) -> None:
        """Start the file, or make room for what a resumed run reports beyond the first."""
        self.close()
        _, *lines = (read_text(self._path) or "").splitlines() or [""]
        empty_cells = "," * len(names)
        rows = "".join(f"{line}{empty_cells}\n" for line in lines if line)
        write_text(self._path, _lines([self._columns + names]) + rows)
        self._columns += names

    def sync(self) -> None:
        """Make the rows so far outlast a power cut."""
        if self._file and not self._synced:
            with reporting("write", self._path):
                os.fsync(self._file.fileno())
            self._synced = True

    def close(self) -> None:
        """Close the file. The next row opens it again."""
        if self._file:
            self._file.close()
            self._file = None
