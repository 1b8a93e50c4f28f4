"""Writing a file whole or not at all, and saying why when that fails."""

import errno
import json
import math
import os
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from io import BufferedRandom
from pathlib import Path
from typing import Any

import numpy as np

from vhi.core.errors import OutputError

FIGURE_MARK = "Drawn by vhi"
PARTIAL = ".vhi-partial"

_ROOM = "Free some space and run again with --resume: what was saved is intact."
_ELSEWHERE = "Change its permissions, or choose another folder."
_IN_THE_WAY = "Move the file or folder that is in the way, or choose another folder."
_FIXES: dict[int | None, str] = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), _ROOM),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), _ELSEWHERE),
    **dict.fromkeys((errno.EEXIST, errno.ENOTDIR, errno.EISDIR), _IN_THE_WAY),
    errno.EFBIG: "Raise the limit on file size (ulimit -f) and run again with --resume.",
    errno.ENOENT: "Check the path, and that nothing moved or removed it.",
}


@contextmanager
def reporting(action: str, path: Path) -> Iterator[None]:
    """Turn an OSError into an OutputError that names the file, the cause and the fix."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        fix = _FIXES.get(error.errno, "Check the file and its disk, or choose another folder.")
        raise OutputError(f"cannot {action} {path}: {cause}. {fix}") from error


@contextmanager
def atomic(path: Path, *, durable: bool = False) -> Iterator[BufferedRandom]:
    """A file that takes the place of `path` once it is whole. A durable one outlasts a power cut too."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    with reporting("write", path):
        try:
            with partial.open("w+b") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()
    if durable:
        _sync_names(path.parent)


def sync(files: Collection[Path]) -> None:
    """Make files that are already written outlast a power cut."""
    if not files:
        return
    # A disk commits requests that wait together in one go, so that many take little longer than one.
    with ThreadPoolExecutor(max_workers=16) as pool:
        list(pool.map(_sync_file, files))
    for folder in {file.parent for file in files}:
        _sync_names(folder)


def _sync_file(path: Path) -> None:
    with reporting("write", path), suppress(FileNotFoundError):  # a user may remove frames for room
        _fsync(path)


def _sync_names(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        _fsync(folder)


def _fsync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str, *, durable: bool = False) -> None:
    """As UTF-8, whole or not at all."""
    with atomic(path, durable=durable) as file:
        file.write(text.encode(errors="replace"))


def read_text(path: Path) -> str | None:
    """None if there is no such file."""
    with reporting("read", path):
        return path.read_bytes().decode("utf-8-sig", errors="replace") if path.exists() else None


def remove(*paths: Path) -> None:
    """Delete those of the files that exist."""
    for path in paths:
        with reporting("remove", path):
            path.unlink(missing_ok=True)


def damaged(path: Path, cause: object) -> OutputError:
    """The error for a file of vhi's that cannot be understood."""
    return OutputError(
        f"{path} is damaged ({cause}). Restore it from a copy, or run the case again with --overwrite."
    )


def check_format(path: Path, found: object, known: int) -> None:
    """Refuse a file that states no format, or a later one than `known`."""
    if not isinstance(found, int):
        raise damaged(path, "it states no format")
    if found > known:
        raise OutputError(f"{path} has format {found}, and this vhi reads up to {known}. Upgrade vhi.")


def parse_versioned(path: Path, text: str, known: int) -> dict[str, Any]:
    """The JSON object in this text of the file, whose format must be at most `known`."""
    try:
        record = dict(json.loads(text))
    except (ValueError, TypeError) as error:
        raise damaged(path, "it is not a JSON object") from error
    check_format(path, record.get("format"), known)
    return record


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Strict JSON, which has no word for infinity or NaN: they become null."""
    write_text(path, json.dumps(_strict(data), indent=2, allow_nan=False) + "\n")
