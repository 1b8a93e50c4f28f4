"""Where a run's steps go: to memory, or to a folder. Rank 0 keeps it, and all ranks write its arrays."""

import weakref
from array import array
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Self

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.core.parallel import closing_on_error, collectively, on_root, shared
from vhi.core.plain_data import plain_data
from vhi.core.values import Json
from vhi.results.snapshot import Snapshot
from vhi.running.frames import spread_mesh
from vhi.running.march import March
from vhi.running.outputs import Arrays, gather_contact, spread_fields
from vhi.running.restart import require_same_case
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.fields import write_frame
from vhi.storage.folder import CHECKPOINT, HISTORY, ResultFolder
from vhi.storage.tables import read_csv

CHECKPOINT_SECONDS = 180
LOADED_WHEN_ASKED_FROM = 50_000  # cells. A smaller frame stays in memory, where it holds no file open


@plain_data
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
        """The one to resume from."""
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

    def last_frame(self, march: March) -> Snapshot | None:
        """The present step's frame, if it is stored and too large to hand to every rank unasked."""
        return None

    def finish(self, summary: dict[str, Json], contact: Arrays) -> None: ...

    def close(self) -> None: ...


class FolderRecorder(Recorder):
    """Writes the history, the frames and the checkpoints to a folder as the run goes."""

    def __init__(self, comm: MPI.Comm, case: Case, to: Destination) -> None:
        super().__init__()
        self._comm = comm
        self._toml = case.to_toml()
        self._last_checkpoint = monotonic()
        self._framed = -1  # the last step that has a frame
        self._checkpoint: Checkpoint | None = None

        def claim() -> tuple[Path, Path, bool]:
            self._folder = folder = ResultFolder(to.path, case.name, resume=to.resume, overwrite=to.overwrite)
            weakref.finalize(self, folder.close)  # for a simulation that is dropped without being closed
            with closing_on_error(folder, MPI.COMM_SELF):
                self._checkpoint = found = folder.read_checkpoint()
                if before := found.info["case"] if found else folder.saved_case():
                    require_same_case(Case.from_toml(before, folder.path), case, mesh_is_known=bool(found))
            return folder.path, folder.path.resolve(), found is not None

        self.path, self._where, resumes = on_root(comm, claim)
        with closing_on_error(self, comm), collectively(comm):
            if resumes and comm.rank:
                self._checkpoint = Checkpoint.read(self._where / CHECKPOINT, verify=False)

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
        if checkpoint and checkpoint.step < 0:  # first, since nothing else holds its mesh
            self._with_case(checkpoint).write(self._where / CHECKPOINT)
        self._write(lambda folder: folder.start(self._toml, checkpoint, drops_frame))
        self._framed = -1

    def add(self, march: March) -> None:
        row, every = march.level.row, march.problem.output.fields
        self._write(lambda folder: folder.add_row(row))
        if every and row["step"] % every == 0:
            self.add_frame(march)

    def add_frame(self, march: March) -> None:
        step, time = march.level.row["step"], march.level.row["time"]
        if march.problem.output.fields and step != self._framed:
            needs_mesh = on_root(self._comm, lambda: self._folder.fields.prepare())
            mesh = spread_mesh(march.discrete.discretisation) if needs_mesh else None
            (nodal, cellwise), contact = spread_fields(march), gather_contact(march)
            with collectively(self._comm):  # writing fails on all ranks at once, and listing follows it
                if self._comm.rank == 0:
                    self._folder.fields.add(step, time, mesh, nodal, cellwise, contact)
                else:
                    write_frame(self._where, step, mesh, nodal | cellwise, None)
            self._framed = step

    def last_frame(self, march: March) -> Snapshot | None:
        if self._framed != march.level.row["step"] or march.domain.num_cells < LOADED_WHEN_ASKED_FROM:
            return None
        with collectively(self._comm):
            return Snapshot.last_in(self._where)

    def history(self) -> Arrays:
        return on_root(self._comm, lambda: read_csv(self._where / HISTORY))

    def checkpoint_due(self, march: March) -> bool:
        step, every = march.level.row["step"], march.problem.output.checkpoint_every
        if every:
            return step > 0 and step % every == 0
        return shared(self._comm, monotonic() - self._last_checkpoint > CHECKPOINT_SECONDS)

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._write(ResultFolder.secure)
        self._with_case(checkpoint).write(self._where / CHECKPOINT)
        self._last_checkpoint = monotonic()

    def finish(self, summary: dict[str, Json], contact: Arrays) -> None:
        self._write(lambda folder: folder.finish(summary, contact))

    def close(self) -> None:
        if self._comm.rank == 0:
            self._folder.close()
