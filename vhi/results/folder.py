"""The folder that a run writes: claimed, filled and finished so that a kill at any moment loses nothing."""

import errno
import fcntl
import os
import re
from contextlib import suppress
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any

from vhi.errors import InputError, OutputError
from vhi.results.checkpoint import Checkpoint
from vhi.results.fields import Arrays, FieldWriter, MeshSource
from vhi.results.files import FIGURE_MARK, PARTIAL, read_text, remove, reporting, write_json, write_text
from vhi.results.tables import History, Table, write_csv
from vhi.results.xdmf import DATA, INDEX

FORMAT = 1
SUMMARY = "summary.json"
HISTORY = "history.csv"
CONTACT = "contact.csv"
CHECKPOINT = "checkpoint.npz"
FIGURES = (
    *(
        f"{name}.png"
        for name in ("overview", "von_mises", "damage", "indicator", "contact", "law", "history")
    ),
    "animation.gif",
)
_RESULTS = (SUMMARY, HISTORY, CONTACT, CHECKPOINT, INDEX, DATA)
_LOCK = ".vhi-lock"
_CASE = "case.toml"
_CASE_BESIDE_USERS = "case.run.toml"
_CASE_RECORD = ".vhi-case"  # tells our case.toml from one that the user wrote or edited


def holds_results(folder: Path) -> bool:
    with reporting("read", folder):
        return any((folder / name).exists() for name in _RESULTS)


def saved_case(folder: Path) -> str | None:
    """The case that the folder's results come from."""
    if not holds_results(folder):
        return None
    texts = (read_text(folder / name) for name in (_CASE_RECORD, _CASE_BESIDE_USERS, _CASE))
    return next((text for text in texts if text is not None), None)


def _new_folder(name: str) -> Path:
    stem = re.sub(r"[^\w.+-]+", "-", name).strip("-.")[:60] or "run"
    root = Path("results")
    with reporting("create", root):
        root.mkdir(exist_ok=True)
        numbers = count(2)
        path = root / stem
        while True:
            try:
                path.mkdir()
                return path
            except FileExistsError:
                path = root / f"{stem}-{next(numbers)}"


def _lock(folder: Path) -> FileIO:
    with reporting("write in", folder):
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(errno.EACCES, "")
        file = (folder / _LOCK).open("ab", buffering=0)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise OutputError(
            f"another run is writing in {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError:
        pass  # some cluster file systems have no locks
    return file


class ResultFolder:
    """The files of one run. Without a path, a new folder results/NAME. Nothing is removed until `start`."""

    _history: History
    _fields: FieldWriter

    def __init__(self, path: Path | None, name: str, *, resume: bool = False, overwrite: bool = False):
        if resume and overwrite:
            raise InputError("--resume keeps the results and --overwrite removes them. Give one of the two.")
        if resume and path is None:
            raise InputError("--resume needs the folder of the run to continue. Give it with -o DIR.")
        self.path = _new_folder(name) if path is None else Path(path)
        with reporting("create", self.path):
            self._created = path is None or not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
        self._where = self.path.resolve()  # a script may change directory between steps
        self._resume, self._started = resume, False
        self._lock = _lock(self.path)
        if not (resume or overwrite) and holds_results(self.path):
            self._lock.close()
            raise InputError(
                f"{self.path} already holds results. Give --resume to continue that run, "
                "--overwrite to replace it, or another folder."
            )

    def saved_case(self) -> str | None:
        """The text of the case being resumed."""
        return saved_case(self._where) if self._resume else None

    def read_checkpoint(self) -> Checkpoint | None:
        """The checkpoint to resume from; None if none was written yet."""
        path = self._where / CHECKPOINT
        return Checkpoint.read(path) if self._resume and path.exists() else None

    def start(self, case_toml: str, checkpoint: Checkpoint | None) -> None:
        """Begin writing, afresh or after the checkpoint's step. A new mesh starts again, from step -1."""
        if self._started:
            self._fields.flush()
            self._history.close()
        # The summary and the checkpoint vouch for the other files, so they go first.
        remove(self._where / SUMMARY)
        if checkpoint is None:
            remove(self._where / CHECKPOINT)
        elif checkpoint.step < 0:
            checkpoint.write(self._where / CHECKPOINT)
        remove(self._where / CONTACT, *self._own_figures(), *self._where.glob(f".*{PARTIAL}"))
        last = -1 if checkpoint is None else checkpoint.step
        self._fields = FieldWriter(self._where, last)
        self._history = History(self._where / HISTORY, last)
        self._started = True
        self._write_case(case_toml)

    def _own_figures(self) -> list[Path]:
        own = []
        for path in (self._where / name for name in FIGURES):
            with suppress(OSError), path.open("rb") as file:
                if FIGURE_MARK.encode() in file.read(2048):
                    own.append(path)
        return own

    def _write_case(self, text: str) -> None:
        case, beside, record = (self._where / name for name in (_CASE, _CASE_BESIDE_USERS, _CASE_RECORD))
        present = read_text(case)
        ours = present is None or (present == read_text(record) and not beside.exists())
        if ours:
            remove(beside, case)
        write_text(record, text, durable=True)
        write_text(case if ours else beside, text)

    def add_row(self, row: dict[str, float | int]) -> None:
        self._history.add(row)

    def add_frame(self, step: int, time: float, mesh: MeshSource, nodal: Arrays, cellwise: Arrays) -> None:
        """`mesh` gives the points and cells, and is called only if they are not yet stored."""
        self._fields.add(int(step), time, mesh, nodal, cellwise)

    def write_checkpoint(self, checkpoint: Checkpoint) -> None:
        self._history.sync()
        self._fields.flush(durable=True)
        checkpoint.write(self._where / CHECKPOINT)

    def finish(self, summary: dict[str, Any], contact: Table | None) -> None:
        self._history.sync()
        self._fields.flush()
        if contact:
            write_csv(self._where / CONTACT, contact)
        write_json(self._where / SUMMARY, {"format": FORMAT} | summary)
        if summary.get("status") != "interrupted":  # that run must stop soon, and will be continued
            self._fields.merge()

    def close(self) -> None:
        """Release the folder. One that was made for a run which never started is removed."""
        if self._lock.closed:
            return
        with suppress(OutputError, OSError):  # an earlier error is the one to report
            if self._started:
                self._history.close()
                self._fields.flush()
            elif self._created:
                remove(self._where / _LOCK)
                self._where.rmdir()
        self._lock.close()
