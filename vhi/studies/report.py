"""What a study gives: a table, as text, CSV, JSON and a figure."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from vhi.core.errors import InputError
from vhi.results.report import printable
from vhi.storage.files import reporting, write_json
from vhi.storage.folder import new_folder
from vhi.storage.tables import write_csv

if TYPE_CHECKING:
    from vhi.results.figures.canvas import Picture

FORMAT = 1
NEW_FOLDER = Path("results")  # as the output, this very object asks for a new folder under it

type Row = dict[str, Any]
type Column = tuple[str, str, str]  # its key, its heading and its number format
type Output = str | PathLike[str] | None


@dataclass(repr=False)
class Report:
    """`rows` has a dict for each run; `report["name"]` is one column, with NaN where it is undefined."""

    stem: ClassVar[str]  # of its files

    title: str
    settings: dict[str, Any]
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    folder: Path | None = None

    @property
    def columns(self) -> list[str]:
        """The names of the columns, in order."""
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise KeyError(f"no column {name!r}; there are {', '.join(self.columns)}")
        return np.array([np.nan if row.get(name) is None else row[name] for row in self.rows])

    def figure(self) -> "Picture":
        """The plot, as a matplotlib figure."""
        raise NotImplementedError

    def _blocks(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        notes = "\n".join(f"note: {printable(note)}" for note in self.notes)
        return "\n\n".join(filter(None, [self.title, *self._blocks(), notes]))

    def save(self) -> None:
        """Write the table, its record and its plot, if the study has a folder."""
        if self.folder is None:
            return
        from vhi.results.figures.canvas import save

        write_rows(self.folder / f"{self.stem}.csv", self.rows)
        whole = {"title": self.title, **self.settings, "notes": self.notes, "rows": self.rows}
        write_json(self.folder / f"{self.stem}.json", {"format": FORMAT} | whole)
        save(self.folder / f"{self.stem}.png", self.figure().png())

    @classmethod
    def files(cls) -> list[str]:
        """The names of the files that `save` writes."""
        return [f"{cls.stem}.{suffix}" for suffix in ("csv", "json", "png")]


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    """A CSV file with every column that any row has."""
    names = dict.fromkeys(name for row in rows for name in row)
    write_csv(path, {name: [row.get(name) for row in rows] for name in names})


def aligned(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    """A table as text, of those columns that the rows have."""
    texts = [
        [heading, *(_cell(row.get(key), style) for row in rows)]
        for key, heading, style in columns
        if any(key in row for row in rows)
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in texts]
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def _cell(value: object, style: str) -> str:
    return "-" if value is None else printable(value) if isinstance(value, str) else format(value, style)


def claim_folder(output: Output, name: str, files: Sequence[str], overwrite: bool) -> Path | None:
    """A folder that can be written, and in which these files are absent or may be replaced."""
    if output is None:
        return None
    if output is NEW_FOLDER:
        return new_folder(name)
    folder = Path(output)
    with reporting("write in", folder):
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / ".vhi-probe").touch()
        probe.unlink(missing_ok=True)
        present = [file for file in files if (folder / file).exists()]
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds {present[0]}. Give --overwrite to replace it, or another folder."
        )
    return folder


@contextmanager
def removed_if_unused(folder: Path | None) -> Iterator[None]:
    """A study that fails before it writes leaves no empty folder."""
    try:
        yield
    except BaseException:
        if folder:
            with suppress(OSError):
                folder.rmdir()
        raise


def counts(flag: str, values: int | Sequence[int], least: int = 1) -> list[int]:
    """Whole numbers, each once and in rising order."""
    listed = np.atleast_1d(values).tolist()
    if not listed or any(not isinstance(value, int) or value < least for value in listed):
        raise InputError(f"{flag}: takes whole numbers of at least {least}, not {values}")
    return sorted(set(listed))
