"""One frame of a result, whose arrays are read when they are asked for."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Self

import numpy as np

from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.results.grid import Grid, Rows, take
from vhi.storage.datasets import Dataset, FieldFile
from vhi.storage.fields import CONTACT_TABLE, Frame
from vhi.storage.tables import Table
from vhi.storage.xdmf import DATA, Entry, Layout, read_index


class Arrays(Mapping[str, np.ndarray]):
    """Fields by name. Listing them reads none."""

    def __init__(self, sources: Mapping[str, Rows]) -> None:
        self._sources = sources

    def __getitem__(self, name: str) -> np.ndarray:
        return self._sources[name][:]

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)


def stored_grid(folder: Path, layout: Layout, held: bool = False) -> Grid:
    """The mesh of a folder's frames."""
    file = FieldFile(folder / DATA, held)
    return Grid(
        layout.dim, Dataset(file, "mesh/points", layout.points), Dataset(file, "mesh/cells", layout.cells)
    )


@plain_data
class Snapshot:
    """The mesh and its fields at one time. Vectors are (n, dim) and tensors (m, 3, 3)."""

    step: int
    time: float
    grid: Grid
    sources: Mapping[str, Rows]
    nodal: frozenset[str]  # the fields that have a row for each node; the others have one for each cell
    contact_source: tuple[FieldFile, str] | None = None

    @classmethod
    def of(cls, frame: Frame) -> Self:
        """From memory."""
        grid = Grid(frame.dim, frame.points, frame.cells)
        return cls(frame.step, frame.time, grid, frame.arrays, frozenset(frame.nodal))

    @classmethod
    def stored(cls, folder: Path, entry: Entry, grid: Grid, held: bool = False) -> Self:
        """From a folder. See `FieldFile` for `held`."""
        file, layout = FieldFile(folder / entry.file, held), entry.layout
        rows, shapes = {"Node": layout.points, "Cell": layout.cells}, {3: (layout.dim,), 9: (3, 3)}
        sources = {
            name: Dataset(file, f"{entry.group}/{name}", rows[centre], shapes.get(width))
            for name, centre, width in layout.fields
        }
        nodal = frozenset(name for name, centre, _ in layout.fields if centre == "Node")
        return cls(entry.step, entry.time, grid, sources, nodal, (file, f"{entry.group}/{CONTACT_TABLE}"))

    @classmethod
    def last_in(cls, folder: Path) -> Self:
        """The last frame, with its files held open, so that it outlasts the folder like one in memory."""
        entry = read_index(folder)[-1]
        return cls.stored(folder, entry, stored_grid(folder, entry.layout, held=True), held=True)

    @property
    def arrays(self) -> Arrays:
        """All the fields, by name."""
        return Arrays(self.sources)

    def array(self, name: str, rows: np.ndarray | None = None) -> np.ndarray:
        """One field, or these rows of it. An unknown name lists the known ones."""
        source = self._source(name)
        return source[:] if rows is None else take(source, rows)

    def row_shape(self, name: str) -> tuple[int, ...]:
        """() for a scalar field, (dim,) for a vector and (3, 3) for a tensor."""
        return self._source(name)[:1].shape[1:]

    def contact(self) -> Table:
        """The contact table that was stored with the frame; empty if none was."""
        if self.contact_source is None:
            return {}
        file, name = self.contact_source
        return file.table(name)

    def _source(self, name: str) -> Rows:
        if name not in self.sources:
            raise InputError(f"this result has no field {name!r}. It has: {', '.join(self.sources)}.")
        return self.sources[name]
