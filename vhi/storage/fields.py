"""The fields of a run in HDF5 files that open whole at every moment.

An HDF5 file that is killed while it changes is lost, so no file here ever changes. A running job keeps
the mesh in fields.h5 and each frame in a file of its own; at the end they are merged into a new fields.h5.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from io import BufferedRandom
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError, OutputError
from vhi.storage.files import PARTIAL, atomic, damaged, remove, reporting, sync
from vhi.storage.xdmf import CELLS, DATA, INDEX, Entry, Layout, read_index, shared, write_index

if TYPE_CHECKING:
    import h5py

type Arrays = dict[str, np.ndarray]
type GatherMesh = Callable[[], tuple[np.ndarray, np.ndarray]]  # gives the points and the cells

FRAMES = "fields.frames"
CONTACT_TABLE = "contact.csv"  # the dataset of a frame that holds its contact table, as records
DATA_FORMAT = 1  # of the HDF5 files, which hold plain arrays; the index tells what they mean
_LARGEST_MERGE = 4 * 2**30  # bytes; beyond it the copy would keep a whole job waiting


@dataclass
class Frame:
    """The mesh and its fields at one time. Vectors are (n, dim) and tensors (m, 3, 3)."""

    step: int
    time: float
    points: np.ndarray
    cells: np.ndarray
    nodal: Arrays
    cellwise: Arrays

    @property
    def dim(self) -> int:
        """2 or 3."""
        return CELLS[self.cells.shape[1]][0]

    @property
    def arrays(self) -> Arrays:
        """The nodal and the cellwise fields, by name."""
        return self.nodal | self.cellwise

    def array(self, name: str) -> np.ndarray:
        """One field; an unknown name lists the known ones."""
        if name not in self.arrays:
            raise InputError(f"this result has no field {name!r}. It has: {', '.join(self.arrays)}.")
        return self.arrays[name]


class _FileWithDeferredErrors:
    """Keeps a write error from HDF5, which cannot close a file after one, until `raise_deferred`."""

    def __init__(self, file: BufferedRandom):
        self._file = file.raw
        self._first_error: OSError | None = None
        self.read = file.raw.read
        self.seek = file.raw.seek
        self.tell = file.raw.tell
        self.flush = file.raw.flush

    def write(self, data: memoryview) -> None:
        with self._deferring():
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]

    def truncate(self, size: int) -> None:
        with self._deferring():
            self._file.truncate(size)

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._first_error = self._first_error or error.with_traceback(None)

    def raise_deferred(self) -> None:
        if self._first_error:
            raise self._first_error


def _write(path: Path, datasets: Iterator[tuple[str, np.ndarray]], *, durable: bool = False) -> None:
    import h5py

    with atomic(path, durable=durable) as file:
        target = _FileWithDeferredErrors(file)
        with h5py.File(target, "w") as store:
            cache = store.id.get_mdc_config()  # left alone, it grows with the number of frames
            cache.min_size = cache.initial_size = cache.max_size = 2**17
            store.id.set_mdc_config(cache)
            store.attrs["format"] = DATA_FORMAT
            for name, values in datasets:
                store[name] = values
                target.raise_deferred()
        target.raise_deferred()


@contextmanager
def _reading(path: Path) -> Iterator["h5py.File"]:
    import h5py

    with reporting("read", path), path.open("rb") as file:
        try:
            with h5py.File(file, "r") as store:
                yield store
        except (OSError, KeyError) as error:
            raise damaged(path, error) from error


def _stored(path: Path, group: str) -> Arrays:
    with _reading(path) as store:
        return {name: values[()] for name, values in store[group].items()}


def _padded(values: np.ndarray) -> np.ndarray:
    """As ParaView takes them: vectors of 3 components, tensors as rows of 9."""
    values = np.asarray(values, dtype=float)
    if values.ndim == 2 and values.shape[1] == 2:
        return np.column_stack([values, np.zeros(len(values))])
    return values.reshape(-1, 9) if values.ndim == 3 else values


class FieldWriter:
    """The fields of a folder, open for more frames. Frames after step `last` are dropped first."""

    def __init__(self, folder: Path, last: int):
        self._folder = folder
        listed = read_index(folder) if last >= 0 and (folder / DATA).exists() else []
        # A power cut can leave a listed frame empty, and a user may have removed some for room.
        self._entries = [entry for entry in listed if entry.step <= last and self._size(entry.file)]
        self._unlisted = 0
        self._unsynced: set[Path] = set()
        self._checkpointed = bool(self._entries)  # from then on a power cut must not empty the list either
        if self._entries:
            write_index(folder, self._entries, durable=True)
        else:
            remove(folder / INDEX, folder / DATA)
        self._remove_unlisted()

    def _size(self, file: str) -> int:
        with suppress(OSError):
            return (self._folder / file).stat().st_size
        return 0

    def _remove_unlisted(self) -> None:
        frames = self._folder / FRAMES
        listed = {self._folder / entry.file for entry in self._entries}
        remove(*{*frames.glob("step-*.h5"), *frames.glob(f".*{PARTIAL}")} - listed)
        with suppress(OSError):
            frames.rmdir()

    def _store_mesh(self, points: np.ndarray, cells: np.ndarray) -> Layout:
        datasets = {"mesh/points": _padded(points), "mesh/cells": np.asarray(cells, dtype=np.int64)}
        _write(self._folder / DATA, iter(datasets.items()), durable=True)
        return Layout(len(points), len(cells), cells.shape[1], ())

    def add(
        self,
        step: int,
        time: float,
        mesh: GatherMesh,
        nodal: Arrays,
        cellwise: Arrays,
        contact: Arrays | None = None,
    ) -> None:
        """Write a frame. It replaces the last one if that has the same step."""
        sizes = self._entries[-1].layout if self._entries else self._store_mesh(*mesh())
        arrays = {name: _padded(values) for name, values in (nodal | cellwise).items()}
        fields = tuple((name, "Node" if name in nodal else "Cell", a[0].size) for name, a in arrays.items())
        entry = Entry(step, float(time), f"{FRAMES}/step-{step:06}.h5", shared(sizes._replace(fields=fields)))
        with reporting("create", self._folder / FRAMES):
            (self._folder / FRAMES).mkdir(exist_ok=True)
        if contact:
            columns = [
                column.astype("S") if column.dtype.kind == "U" else column for column in contact.values()
            ]
            arrays[CONTACT_TABLE] = np.rec.fromarrays(columns, names=list(contact))
        _write(self._folder / entry.file, ((f"{entry.group}/{name}", a) for name, a in arrays.items()))
        self._unsynced.add(self._folder / entry.file)
        again = bool(self._entries) and self._entries[-1].step == step
        if again:
            self._entries.pop()
        self._entries.append(entry)
        self._unlisted += 1
        # Listing whenever the list has grown by a tenth keeps the total cost linear in the frames.
        if again or 10 * self._unlisted >= len(self._entries):
            self.flush()

    def flush(self, *, durable: bool = False) -> None:
        """List every frame. Before a checkpoint, which counts on the frames so far, make them `durable`."""
        if durable:
            sync(self._unsynced)
            self._unsynced.clear()
            self._checkpointed = True
        if self._entries and (self._unlisted or durable):
            write_index(self._folder, self._entries, durable=self._checkpointed)
            self._unlisted = 0

    def _datasets(self) -> Iterator[tuple[str, np.ndarray]]:
        with _reading(self._folder / DATA) as merged:
            yield from ((f"mesh/{name}", values[()]) for name, values in merged["mesh"].items())
        for entry in self._entries:
            for name, values in _stored(self._folder / entry.file, entry.group).items():
                yield f"{entry.group}/{name}", values

    def merge(self) -> None:
        """Gather the frames in fields.h5, given room. Failing that, they open as well where they are."""
        files = {entry.file for entry in self._entries}
        size = sum(map(self._size, files))
        with suppress(OutputError, OSError):
            if files <= {DATA} or size > min(_LARGEST_MERGE, shutil.disk_usage(self._folder).free / 2):
                return
            _write(self._folder / DATA, self._datasets(), durable=True)
            merged = [replace(entry, file=DATA) for entry in self._entries]
            write_index(self._folder, merged, durable=True)
            self._entries = merged
            self._unsynced.clear()
            self._remove_unlisted()
