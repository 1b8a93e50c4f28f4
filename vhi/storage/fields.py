"""The fields of a run in HDF5 files that open whole at every moment.

An HDF5 file that is killed while it changes is lost, so no file here ever changes. A running job keeps
the mesh in fields.h5 and each frame in a file of its own; at the end they are merged into a new fields.h5.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from vhi.core.errors import InputError, OutputError
from vhi.core.spread import Spread
from vhi.storage import hdf5
from vhi.storage.files import PARTIAL, remove, reporting, sync
from vhi.storage.together import Stored
from vhi.storage.xdmf import CELLS, DATA, INDEX, Entry, Layout, read_index, shared, write_index

type Arrays = dict[str, np.ndarray]
type Mesh = tuple[Stored, Stored]  # the points and the cells

FRAMES = "fields.frames"
CONTACT_TABLE = "contact.csv"  # the dataset of a frame that holds its contact table, as records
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


def _padded(values: Stored) -> Stored:
    """As ParaView takes them: vectors of 3 components, tensors as rows of 9."""
    if isinstance(values, Spread):
        return replace(values, rows=np.asarray(_padded(values.rows)))
    values = np.asarray(values, dtype=float)
    if values.ndim == 2 and values.shape[1] == 2:
        return np.column_stack([values, np.zeros(len(values))])
    return values.reshape(-1, 9) if values.ndim == 3 else values


def write_frame(
    folder: Path, step: int, mesh: Mesh | None, arrays: Mapping[str, Stored], contact: Arrays | None
) -> dict[str, int]:
    """The files of a frame, which `FieldWriter.add` writes and lists. Gives each field's components.

    If the arrays are spread, the other ranks must call this meanwhile.
    """
    if mesh is not None:
        hdf5.write(folder / DATA, {"mesh/points": _padded(mesh[0]), "mesh/cells": mesh[1]}, durable=True)
    datasets = {name: _padded(values) for name, values in arrays.items()}
    widths = {name: prod(values.shape[1:]) for name, values in datasets.items()}
    if contact:
        columns = [column.astype("S") if column.dtype.kind == "U" else column for column in contact.values()]
        datasets[CONTACT_TABLE] = np.rec.fromarrays(columns, names=list(contact))
    hdf5.write(folder / _frame_file(step), {f"/steps/{step}/{name}": a for name, a in datasets.items()})
    return widths


def _frame_file(step: int) -> str:
    return f"{FRAMES}/step-{step:06}.h5"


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

    def prepare(self) -> bool:
        """Make room for a frame, and tell whether it must bring the mesh."""
        with reporting("create", self._folder / FRAMES):
            (self._folder / FRAMES).mkdir(exist_ok=True)
        return not self._entries

    def add(
        self,
        step: int,
        time: float,
        mesh: Mesh | None,
        nodal: Mapping[str, Stored],
        cellwise: Mapping[str, Stored],
        contact: Arrays | None = None,
    ) -> None:
        """Write a frame, after `prepare`. It replaces the last one if that has the same step."""
        widths = write_frame(self._folder, step, mesh, {**nodal, **cellwise}, contact)
        sizes = (
            Layout(mesh[0].shape[0], mesh[1].shape[0], mesh[1].shape[1], ())
            if mesh
            else self._entries[-1].layout
        )
        fields = tuple((name, "Node" if name in nodal else "Cell", width) for name, width in widths.items())
        entry = Entry(step, float(time), _frame_file(step), shared(sizes._replace(fields=fields)))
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

    def merge(self) -> None:
        """Gather the frames in fields.h5, given room. Failing that, they open as well where they are."""
        files = {entry.file for entry in self._entries}
        size = sum(map(self._size, files))
        with suppress(OutputError, OSError):
            if files <= {DATA} or size > min(_LARGEST_MERGE, shutil.disk_usage(self._folder).free / 2):
                return
            groups = [(self._folder / entry.file, entry.group) for entry in self._entries]
            hdf5.merge(self._folder / DATA, [(self._folder / DATA, "mesh"), *groups])
            merged = [replace(entry, file=DATA) for entry in self._entries]
            write_index(self._folder, merged, durable=True)
            self._entries = merged
            self._unsynced.clear()
            self._remove_unlisted()
