"""The folder that a run writes: claimed, filled and finished so that a kill at any moment loses nothing."""

import errno
import fcntl
import os
import re
from contextlib import suppress
from io import FileIO
from itertools import count
from pathlib import Path
from time import monotonic, sleep
from typing import Any, NamedTuple

from vhi.core.errors import InputError, OutputError
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.fields import FieldWriter
from vhi.storage.files import (
    FIGURE_MARK,
    PARTIAL,
    atomic,
    damaged,
    read_text,
    remove,
    reporting,
    write_json,
    write_text,
)
from vhi.storage.tables import History, Table, read_csv, write_csv
from vhi.storage.xdmf import DATA, INDEX, read_index

FORMAT = 1
SUMMARY = "summary.json"
HISTORY = "history.csv"
CONTACT = "contact.csv"
CHECKPOINT = "checkpoint.npz"
_RESULTS = (SUMMARY, HISTORY, CONTACT, CHECKPOINT, INDEX, DATA)
_ROOT = Path("results")
_LOCK = ".vhi-lock"
_CASE = "case.toml"
_CASE_BESIDE_USERS = "case.run.toml"
_CASE_RECORD = ".vhi-case"  # tells our case.toml from one that the user wrote or edited


def holds_results(folder: Path) -> bool:
    """Whether a run has written any of its files there."""
    with reporting("read", folder):
        return any((folder / name).exists() for name in _RESULTS)


def saved_case(folder: Path) -> str | None:
    """The case that the folder's results come from."""
    if not holds_results(folder):
        return None
    texts = (read_text(folder / name) for name in (_CASE_RECORD, _CASE_BESIDE_USERS, _CASE))
    return next((text for text in texts if text is not None), None)


def new_folder(name: str) -> Path:
    """Create results/NAME, or the first of NAME-2, NAME-3, ... that is free."""
    stem = re.sub(r"[^\w.+-]+", "-", name).strip("-.")[:60] or "run"
    with reporting("create", _ROOT):
        _ROOT.mkdir(exist_ok=True)
        numbers = count(2)
        path = _ROOT / stem
        while True:
            try:
                path.mkdir()
                return path
            except FileExistsError:
                path = _ROOT / f"{stem}-{next(numbers)}"


def lock_folder(folder: Path, resume: bool) -> FileIO:
    """Keep other runs out of the folder until the returned file is closed."""
    deadline = monotonic() + (1.0 if resume else 0.0)  # ranks outlive a killed launcher for a moment
    while True:
        with reporting("write in", folder):
            if not os.access(folder, os.W_OK | os.X_OK):
                raise OSError(errno.EACCES, "")
            file = (folder / _LOCK).open("ab", buffering=0)
        with suppress(BlockingIOError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if isinstance(error, BlockingIOError):  # otherwise this file system has no locks
                    raise
            if os.fstat(file.fileno()).st_nlink:  # a refused run takes its lock file away
                return file
        file.close()
        if monotonic() >= deadline:
            raise OutputError(f"another run is writing in {folder}. Wait for it, or choose another folder.")
        sleep(0.05)


class _Writers(NamedTuple):
    history: History
    fields: FieldWriter


class ResultFolder:
    """The files of one run. Without a path, a new folder results/NAME. Nothing is removed until `start`."""

    def __init__(self, path: Path | None, name: str, *, resume: bool = False, overwrite: bool = False):
        if resume and overwrite:
            raise InputError("--resume keeps the results and --overwrite removes them. Give one of the two.")
        if resume and path is None:
            raise InputError("--resume needs the folder of the run to continue. Give it with -o DIR.")
        with reporting("create", target := Path(path or _ROOT)):
            absent = [folder.resolve() for folder in (target, *target.parents) if not folder.exists()]
            self.path = new_folder(name) if path is None else target
            self.path.mkdir(parents=True, exist_ok=True)
            self._brought_lock = not (self.path / _LOCK).exists()
        self._where = self.path.resolve()  # a script may change directory between steps
        self._created = [self._where, *absent] if path is None else absent
        self._resume = resume
        self._writers: _Writers | None = None  # until `start`
        self._summarised = False
        self._lock = lock_folder(self.path, resume)
        if not (resume or overwrite) and holds_results(self.path):
            self.close()
            raise InputError(
                f"{self.path} already holds results. Give --resume to continue that run, "
                "--overwrite to replace it, or another folder."
            )

    @property
    def _started(self) -> _Writers:
        assert self._writers, "`start` comes before any writing"
        return self._writers

    def saved_case(self) -> str | None:
        """The text of the case being resumed."""
        return saved_case(self._where) if self._resume else None

    def read_checkpoint(self) -> Checkpoint | None:
        """The checkpoint to resume from; None if none was written yet."""
        path = self._where / CHECKPOINT
        if not (self._resume and path.exists()):
            return None
        checkpoint = Checkpoint.read(path)
        if checkpoint.step >= 0:
            read_index(self._where)  # so that a damaged one is refused before anything changes
            steps = read_csv(self._where / HISTORY).get("step")
            if steps is None or checkpoint.step not in steps.tolist():
                raise damaged(
                    self._where / HISTORY, f"it lacks step {checkpoint.step}, that of the checkpoint"
                )
        return checkpoint

    def start(self, case_toml: str, checkpoint: Checkpoint | None, drops_frame: bool = False) -> None:
        """Begin writing, afresh or after the checkpoint's step. A new mesh starts again, from step -1."""
        if self._writers:
            self._started.fields.flush()
            self._started.history.close()
        if checkpoint is not None:  # first, so that a disk that is still full refuses before anything is lost
            self._write_case(case_toml)
        # The summary and the checkpoint vouch for the other files, so they go first.
        remove(self._where / SUMMARY)
        if checkpoint is None:
            remove(self._where / CHECKPOINT)
        remove(self._where / CONTACT, *self._own_figures(), *self._where.glob(f".*{PARTIAL}"))
        last = -1 if checkpoint is None else checkpoint.step
        fields = FieldWriter(self._where, last - 1 if drops_frame else last)
        self._writers = _Writers(History(self._where / HISTORY, last), fields)
        if checkpoint is None:
            self._write_case(case_toml)

    def _own_figures(self) -> list[Path]:
        own = []
        for path in (*self._where.glob("*.png"), *self._where.glob("*.gif")):
            with suppress(OSError), path.open("rb") as file:
                if FIGURE_MARK.encode() in file.read(2048):
                    own.append(path)
        return own

    def _write_case(self, text: str) -> None:
        case, beside, record = (self._where / name for name in (_CASE, _CASE_BESIDE_USERS, _CASE_RECORD))
        present = read_text(case)
        ours = present is None or (present == read_text(record) and not beside.exists())
        with atomic(record, durable=True) as file:
            file.write(text.encode(errors="replace"))
            file.flush()
            if ours:
                remove(beside, case)
        write_text(case if ours else beside, text)

    def add_row(self, row: dict[str, float | int]) -> None:
        """Append a step to the history."""
        if self._summarised:  # the run goes on, so they no longer describe it
            remove(self._where / SUMMARY, self._where / CONTACT)
            self._summarised = False
        self._started.history.add(row)

    @property
    def fields(self) -> FieldWriter:
        """Where the frames go."""
        return self._started.fields

    def secure(self) -> None:
        """Make the rows and frames so far durable, before a checkpoint that counts on them."""
        self._started.history.sync()
        self._started.fields.flush(durable=True)

    def finish(self, summary: dict[str, Any], contact: Table | None) -> None:
        """Write the contact table and the summary, and merge the frames."""
        self._started.history.sync()
        self._started.fields.flush()
        if contact:
            write_csv(self._where / CONTACT, contact)
        write_json(self._where / SUMMARY, {"format": FORMAT} | summary)
        self._summarised = True
        if summary.get("status") != "interrupted":  # that run must stop soon, and will be continued
            self._started.fields.merge()

    def close(self) -> None:
        """Release the folder. One that was made for a run which never started is removed."""
        if self._lock.closed:
            return
        with suppress(OutputError, OSError):  # an earlier error is the one to report
            if self._writers:
                self._started.history.close()
                self._started.fields.flush()
            elif self._brought_lock:
                remove(self._where / _LOCK)
                for folder in self._created:
                    folder.rmdir()
        self._lock.close()
