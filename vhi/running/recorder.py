"""Where a run's steps go: to memory, or to a folder that rank 0 writes."""

from array import array
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.mesh.domain import Domain
from vhi.parallel import on_root
from vhi.results.checkpoint import Checkpoint
from vhi.results.folder import HISTORY, ResultFolder
from vhi.results.tables import read_csv
from vhi.running.march import March
from vhi.running.outputs import Arrays, gather_fields
from vhi.running.restart import fingerprint, make_checkpoint, require_same_case

CHECKPOINT_SECONDS = 180


class Recorder:
    """Keeps the history in memory, and nothing else."""

    path: Path | None = None
    checkpoint: Checkpoint | None = None  # to resume from; its arrays are on rank 0

    def identify(self, domain: Domain) -> str:
        """What tells this first mesh from another."""
        return ""

    def begin(self, checkpoint: Checkpoint | None) -> None:
        self._columns: dict[str, array] = {}

    def begin_again(self) -> None:
        """From t = 0, on a refined mesh."""
        self.begin(None)

    def add(self, march: March) -> None:
        for name, value in march.level.row.items():
            self._columns.setdefault(name, array("q" if isinstance(value, int) else "d")).append(value)

    def history(self) -> Arrays:
        return {name: np.array(column) for name, column in self._columns.items()}

    def checkpoint_due(self, march: March) -> bool:
        return False

    def write_checkpoint(self, march: March, info: dict[str, Any]) -> None: ...

    def add_last_frame(self, march: March) -> None: ...

    def finish(self, summary: dict[str, Any], contact: Arrays) -> None: ...

    def close(self) -> None: ...


class FolderRecorder(Recorder):
    def __init__(self, comm: MPI.Comm, case: Case, path: Path | None, resume: bool, overwrite: bool) -> None:
        self._comm, self._case = comm, case
        self._refined, self._last_checkpoint = False, monotonic()

        def claim() -> tuple[Path, Checkpoint | None]:
            self._folder = folder = ResultFolder(path, case.name, resume=resume, overwrite=overwrite)
            try:
                if (before := folder.saved_case()) is not None:
                    require_same_case(Case.from_toml(before, folder.path), case)
                self.checkpoint = found = folder.read_checkpoint()
            except BaseException:
                folder.close()
                raise
            return folder.path, found and replace(found, arrays=dict.fromkeys(found.arrays))  # type: ignore[arg-type]

        self.path, outline = on_root(comm, claim)
        self._where = self.path.resolve()
        self.checkpoint = self.checkpoint or outline

    def _write(self, action: Callable[[ResultFolder], Any]) -> None:
        on_root(self._comm, lambda: action(self._folder))

    def identify(self, domain: Domain) -> str:
        is_box = any(group.plane for group in domain.labels.groups)
        return "" if is_box else fingerprint(domain)

    def begin(self, checkpoint: Checkpoint | None) -> None:
        self._refined = checkpoint is not None and any(key.startswith("mesh/") for key in checkpoint.arrays)
        self._write(lambda folder: folder.start(self._case.to_toml(), checkpoint))
        self.checkpoint, self._mesh_stored, self._framed = None, False, -1

    def begin_again(self) -> None:
        self.begin(None)
        self._refined = True

    def add(self, march: March) -> None:
        row, every = march.level.row, march.problem.output.fields
        self._write(lambda folder: folder.add_row(row))
        if every and row["step"] % every == 0:
            self.add_last_frame(march)

    def add_last_frame(self, march: March) -> None:
        step, time = march.level.row["step"], march.level.row["time"]
        if march.problem.output.fields and step != self._framed:
            mesh = None if self._mesh_stored else march.domain.gather_mesh()
            nodal, cellwise = gather_fields(march)
            self._write(lambda folder: folder.add_frame(step, time, lambda: mesh, nodal, cellwise))
            self._mesh_stored, self._framed = True, step

    def history(self) -> Arrays:
        return on_root(self._comm, lambda: read_csv(self._where / HISTORY))

    def checkpoint_due(self, march: March) -> bool:
        step, every = march.level.row["step"], march.problem.output.checkpoint_every
        if step == 0:  # a refined mesh took passes to find
            return self._refined
        if every:
            return step % every == 0
        return self._comm.bcast(monotonic() - self._last_checkpoint > CHECKPOINT_SECONDS)

    def write_checkpoint(self, march: March, info: dict[str, Any]) -> None:
        checkpoint = make_checkpoint(march, info, with_mesh=self._refined)
        self._write(lambda folder: folder.write_checkpoint(checkpoint))
        self._last_checkpoint = monotonic()

    def finish(self, summary: dict[str, Any], contact: Arrays) -> None:
        self._write(lambda folder: folder.finish(summary, contact))

    def close(self) -> None:
        if self._comm.rank == 0:
            self._folder.close()
