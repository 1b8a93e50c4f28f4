"""FFCx's cache of compiled forms, filled so that any number of jobs may share it, with or without locks.

FFCx compiles in the cache itself, so a job that is killed, or two that meet, can leave an entry that never
loads. Here a form is compiled in a folder of its own, and only whole files are moved into the cache.
Whatever is not a whole entry is compiled again, and a whole one is only read.
"""

import os
import shutil
import struct
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache as once
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

from cffi import VerificationError
from dolfinx import jit

from vhi.core.errors import InputError, OutputError
from vhi.core.parallel import collectively, on_root
from vhi.fem import kernels
from vhi.fem.kernels import Source

_WORKSHOP_PREFIX = "vhi-compiling-"
_ABANDONED_AFTER = 24 * 3600  # seconds: far beyond any compile, and any skew between the nodes' clocks
_COMPILERS = 4  # at once: a case seldom has more forms waiting

_started: dict[Path, Future[None]] = {}  # by the entry's path, until it is asked for


def fill_cache(comm: MPI.Comm, source: Source, upcoming: Callable[[], Iterable[Source]] = tuple) -> None:
    """Leave a whole entry for DOLFINx to load. Rank 0 compiles it; so does a rank that then cannot see it.

    If it is missing, the `upcoming` ones probably are too. They are compiled beside it, in the background.
    """
    cache = jit.get_options()["cache_dir"].absolute()
    name = kernels.module_name(source)
    if not on_root(comm, lambda: _is_whole_entry(cache, name)):
        others = list(upcoming())
        on_root(comm, lambda: _fill(cache, name, source, others))
    with collectively(comm):
        if comm.rank > 0 and not _is_whole_entry(cache, name):
            _fill(cache, name, source, [])
    _started.pop(cache / name, None)


def _fill(cache: Path, name: str, source: Source, others: list[Source]) -> None:
    try:
        _start(cache, name, source)
        for other in others:
            with suppress(Exception):  # its fault is raised if it is ever needed
                _start(cache, kernels.module_name(other), other)
        if compiling := _started.pop(cache / name, None):
            compiling.result()
        if not _is_whole_entry(cache, name):
            _compile_by_ffcx(cache, source)
    except VerificationError as error:
        raise InputError(
            f"the weak form could not be compiled ({error}). vhi needs a C compiler and Python's headers:"
            " install them (on Debian or Ubuntu: apt install gcc python3-dev), or name a compiler in CC"
        ) from None
    except OSError as error:
        raise OutputError(
            f"cannot write compiled forms to {cache}: {error.strerror}. Free some space there, or set"
            " XDG_CACHE_HOME to another folder"
        ) from None


def _start(cache: Path, name: str, source: Source) -> None:
    if cache / name not in _started and not _is_whole_entry(cache, name):
        _started[cache / name] = _compilers().submit(_compile, cache, name, kernels.c_code(source, name))


@once
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_COMPILERS)


def _files(name: str) -> tuple[str, str, str]:
    """An entry's library, its C source, and the marker by which FFCx knows that it is ready."""
    return f"{name}{EXTENSION_SUFFIXES[0]}", f"{name}.c", f"{name}.c.cached"


def _is_whole_entry(cache: Path, name: str) -> bool:
    library, code, marker = (cache / file for file in _files(name))
    return marker.exists() and code.exists() and _is_whole_library(library)


def _is_whole_library(path: Path) -> bool:
    """Loading a library that was cut short would end the process with a bus error."""
    try:
        with path.open("rb") as file:
            header = file.read(64)
            size = os.fstat(file.fileno()).st_size
    except OSError:
        return False
    if len(header) < 64:
        return False
    if sys.platform != "linux":
        return True
    # A 64-bit ELF file ends with its table of sections: e_shoff, e_shentsize and e_shnum in elf(5).
    table, entry_size, entries = struct.unpack_from("=Q10xHH", header, 40)
    return header.startswith(b"\x7fELF") and table + entry_size * entries <= size


def _compile(cache: Path, name: str, text: str) -> None:
    with _workshop(cache) as workshop:
        with suppress(FileExistsError):  # FFCx in another program then waits, and does not write here too
            (cache / f"{name}.c").touch(exist_ok=False)
        library, code, marker = (Path(workshop, file) for file in _files(name))
        code.write_text(text)
        marker.touch()
        if kernels.build(code, library):
            _publish(Path(workshop), cache, name)


def _compile_by_ffcx(cache: Path, source: Source) -> None:
    """The slow way, where setuptools knows the compiler better. It also says what is wrong with it."""
    with _workshop(cache) as workshop:
        _, module, _ = jit.ffcx_jit(MPI.COMM_SELF, source, kernels.FFCX_OPTIONS, {"cache_dir": workshop})
        _publish(Path(workshop), cache, module.__name__)


def _workshop(cache: Path) -> TemporaryDirectory[str]:
    cache.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_workshops(cache)
    return TemporaryDirectory(prefix=_WORKSHOP_PREFIX, dir=cache, ignore_cleanup_errors=True)


def _publish(workshop: Path, cache: Path, name: str) -> None:
    """By way of copies, since this process may have the library itself loaded under its present path."""
    if not _is_whole_entry(cache, name):  # another job may have been quicker
        for file in _files(name):
            shutil.copy(workshop / file, workshop / "copy")
            (workshop / "copy").replace(cache / file)


def _remove_abandoned_workshops(cache: Path) -> None:
    for workshop in cache.glob(f"{_WORKSHOP_PREFIX}*"):
        with suppress(OSError):
            if time.time() - workshop.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(workshop)
