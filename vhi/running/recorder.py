"""Where a run's steps go: to memory, or to a folder that rank 0 writes."""

import weakref
from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any, Self

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.core.parallel import closing_on_error, collectively, on_root, shared
from vhi.core.values import Json
from vhi.running.frames import gather_mesh
from vhi.running.march import March
from vhi.running.outputs import Arrays, gather_fields
from vhi.running.restart import require_same_case
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.folder import HISTORY, ResultFolder
from vhi.storage.tables import read_csv

CHECKPOINT_SECONDS = 180


@dataclass(frozen=True)
class Destination:
    """The folder to write, and what to do if it holds a run."""

    path: Path | None  # None for a new folder under results/
    resume: bool = False
    overwrite: bool = False

    @classmethod
    def of(cls, output: str | PathLike[str] | None, resume: bool, overwrite: bool) -> Self | None:
        """From the arguments of the Python interface, where no output means no folder."""
        if resume and output is None:
            raise InputError("resume: needs the folder of the run to continue; give it as `output`")
        return None if output is None else cls(Path(output), resume, overwrite)


class Recorder:
    """Keeps the history in memory, and nothing else."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._columns: dict[str, array] = {}

    def take_checkpoint(self) -> Checkpoint | None:
        """The one to resume from. Its arrays are on rank 0."""
        return None

    def begin(self, checkpoint: Checkpoint | None, drops_frame: bool = False) -> None:
        """Drop what came after the checkpoint, and its own frame if asked."""
        self._columns = {}

    def add(self, march: March) -> None:
        for name, value in march.level.row.items():
            self._columns.setdefault(name, array("q" if isinstance(value, int) else "d")).append(value)

    def history(self) -> Arrays:
        return {name: np.array(column) for name, column in self._columns.items()}

    def checkpoint_due(self, march: March) -> bool:
        return False

    def write_checkpoint(self, checkpoint: Checkpoint) -> None: ...

    def add_frame(self, march: March) -> None: ...

    def finish(self, summary: dict[str, Json], contact: Arrays) -> None: ...

    def close(self) -> None: ...


class FolderRecorder(Recorder):
    """Writes the history, the frames and the checkpoints to a folder as the run goes."""

    def __init__(self, comm: MPI.Comm, case: Case, to: Destination) -> None:
        super().__init__()
        self._comm = comm
        self._toml = case.to_toml()
        self._last_checkpoint = monotonic()
        self._mesh_stored = False
        self._framed = -1  # the last step that has a frame
        self._checkpoint: Checkpoint | None = None

        def claim() -> tuple[Path, Checkpoint | None]:
            self._folder = folder = ResultFolder(to.path, case.name, resume=to.resume, overwrite=to.overwrite)
            weakref.finalize(self, folder.close)  # for a simulation that is dropped without being closed
            with closing_on_error(folder, MPI.COMM_SELF):
                self._checkpoint = found = folder.read_checkpoint()
                if before := found.info["case"] if found else folder.saved_case():
                    require_same_case(Case.from_toml(before, folder.path), case, mesh_is_known=bool(found))
            return folder.path, found and replace(found, arrays=dict.fromkeys(found.arrays))  # type: ignore[arg-type]

        self.path, outline = on_root(comm, claim)
        self._where = self.path.resolve()
        self._checkpoint = self._checkpoint or outline

    def _write(self, action: Callable[[ResultFolder], None]) -> None:
        with collectively(self._comm):
            if self._comm.rank == 0:
                action(self._folder)

    def _with_case(self, checkpoint: Checkpoint) -> Checkpoint:
        return replace(checkpoint, info=checkpoint.info | {"case": self._toml})

    def take_checkpoint(self) -> Checkpoint | None:
        checkpoint, self._checkpoint = self._checkpoint, None
        return checkpoint

    def begin(self, checkpoint: Checkpoint | None, drops_frame: bool = False) -> None:
        checkpoint = checkpoint and self._with_case(checkpoint)
        self._write(lambda folder: folder.start(self._toml, checkpoint, drops_frame))
        self._mesh_stored = False
        self._framed = -1

    def add(self, march: March) -> None:
        row, every = march.level.row, march.problem.output.fields
        self._write(lambda folder: folder.add_row(row))
        if every and row["step"] % every == 0:
            self.add_frame(march)

    def add_frame(self, march: March) -> None:
        step, time = march.level.row["step"], march.level.row["time"]
        if march.problem.output.fields and step != self._framed:
            mesh: Any = None if self._mesh_stored else gather_mesh(march.discrete.discretisation)
            nodal, cellwise = gather_fields(march)
            self._write(lambda folder: folder.add_frame(step, time, lambda: mesh, nodal, cellwise))
            self._mesh_stored = True
            self._framed = step

    def history(self) -> Arrays:
        return on_root(self._comm, lambda: read_csv(self._where / HISTORY))

    def checkpoint_due(self, march: March) -> bool:
        step, every = march.level.row["step"], march.problem.output.checkpoint_every
        if every:
            return step > 0 and step % every == 0
        return shared(self._comm, monotonic() - self._last_checkpoint > CHECKPOINT_SECONDS)

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._write(lambda folder: folder.write_checkpoint(self._with_case(checkpoint)))
        self._last_checkpoint = monotonic()

    def finish(self, summary: dict[str, Json], contact: Arrays) -> None:
        self._write(lambda folder: folder.finish(summary, contact))

    def close(self) -> None:
        if self._comm.rank == 0:
            self._folder.close()
