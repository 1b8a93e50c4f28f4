"""The folder of a sweep or a fit, which --resume may go on with."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from vhi.case.case import Case, changed_keys
from vhi.core.errors import InputError
from vhi.core.parallel import collectively, on_root
from vhi.core.values import Json
from vhi.storage.files import parse_versioned, read_text
from vhi.storage.folder import lock_folder
from vhi.studies.report import FORMAT, NEW_FOLDER, Output, claim_folder

_FREE = ("title", "solver")  # keys that change no result beyond the solver's tolerance


@contextmanager
def own_folder(
    comm: MPI.Comm, output: Output, name: str, files: Sequence[str], resume: bool, overwrite: bool
) -> Iterator[Path | None]:
    """The folder, locked against other commands. If the block fails before it writes, none is left."""
    if resume and overwrite:
        raise InputError("--resume keeps the results and --overwrite removes them. Give one of the two.")
    if resume and (output is None or output is NEW_FOLDER):
        raise InputError("--resume needs the folder to go on with. Give it with -o DIR, or as `output`.")
    folder = on_root(comm, lambda: _claimed(output, name, files, resume or overwrite))
    with collectively(comm):
        lock = lock_folder(folder, resume) if folder and comm.rank == 0 else None
    try:
        yield folder
    finally:
        if lock and folder:
            with suppress(OSError):
                Path(lock.name).unlink()
                folder.rmdir()  # only if it is empty
            lock.close()


def _claimed(output: Output, name: str, files: Sequence[str], may_hold_them: bool) -> Path | None:
    folder = claim_folder(output, name, files, overwrite=True)
    if folder and not may_hold_them and (present := [file for file in files if (folder / file).exists()]):
        raise InputError(
            f"{folder} already holds {present[0]}. Give --resume to go on with it, --overwrite to replace"
            " it, or another folder."
        )
    return folder


def parse_record(path: Path, text: str) -> dict[str, Json]:
    """A JSON object of a format that this version reads."""
    return parse_versioned(path, text, FORMAT)


def read_record(path: Path) -> dict[str, Json]:
    """The same from a file; empty if there is none."""
    return {} if (text := read_text(path)) is None else parse_record(path, text)


def mesh_digests(cases: Sequence[Case]) -> dict[str, str]:
    """A digest of each mesh file that these valid cases read, by its path."""
    tables = (
        table
        for keys in map(Case.normalised, cases)
        for table in [keys.get("mesh", {}), *keys.get("body", ())]
    )
    digests = {}
    for path in sorted({table["file"] for table in tables if "file" in table}):
        with suppress(OSError), Path(path).open("rb") as file:  # a run reports one that cannot be read
            digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests


def require_same_meshes(before: dict[str, str], now: dict[str, str]) -> None:
    """Refuse to go on if a mesh file has been edited."""
    if edited := [path for path, digest in now.items() if before.get(path, digest) != digest]:
        raise InputError(*(_differs(path) for path in edited))


def require_same_keys(stored: str, case: Case) -> None:
    """Refuse to go on with another case than the one of this text."""
    if keys := [key for key in changed_keys(Case.from_toml(stored), case) if not key.startswith(_FREE)]:
        raise InputError(*(_differs(f"{case.source}: {key}") for key in keys))


def _differs(what: str) -> str:
    return f"{what}: differs from the runs being resumed. Restore it, or start again with --overwrite"
