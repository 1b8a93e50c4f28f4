"""The arrays of the field files, read only when and as far as they are asked for."""

import weakref
from pathlib import Path
from typing import BinaryIO

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.storage import hdf5
from vhi.storage.files import reporting
from vhi.storage.tables import Table


class FieldFile:
    """An HDF5 file of a run. None ever changes, so one that is `held` open outlasts its folder."""

    def __init__(self, path: Path, held: bool = False) -> None:
        self._path = path
        self._held: BinaryIO | None = None
        if held:
            with reporting("read", path):
                self._held = path.open("rb")
            weakref.finalize(self, self._held.close)

    def read(self, name: str, rows: slice) -> np.ndarray:
        """These rows of a dataset."""
        with hdf5.reading(self._path, self._held) as store:
            return store[name][rows]

    def table(self, name: str) -> Table:
        """The columns of a dataset of records; none if the file lacks it."""
        with hdf5.reading(self._path, self._held) as store:
            if name not in store:
                return {}
            records = store[name][()]
        columns = {name: records[name] for name in records.dtype.names}
        return {
            name: cells.astype(str if cells.dtype.kind == "S" else cells.dtype)
            for name, cells in columns.items()
        }


@plain_data
class Dataset:
    """A stored array, which is sliced by rows like one in memory.

    `row_shape` is that of one row, without the padding that ParaView needs: (dim,) or (3, 3), say.
    """

    file: FieldFile
    name: str
    rows: int
    row_shape: tuple[int, ...] | None = None  # None: as it is stored

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, rows: slice) -> np.ndarray:
        values = self.file.read(self.name, rows)
        if not self.row_shape:
            return values
        return values[:, : np.prod(self.row_shape)].reshape(-1, *self.row_shape)
