"""FFCx's cache of compiled forms, filled so that any number of jobs may share it, with or without locks.

FFCx compiles in the cache itself, so a job that is killed, or two that meet, can leave an entry that never
loads. Here a form is compiled in a folder of its own, and only whole files are moved into the cache.
Whatever is not a whole entry is compiled again, and a whole one is only read.
"""

import os
import shutil
import struct
import sys
import sysconfig
import time
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

import ffcx.naming
import ffcx.options
import numpy as np
import ufl
from cffi import VerificationError
from dolfinx import default_scalar_type, jit

from vhi.core.errors import InputError, OutputError
from vhi.core.parallel import collectively, on_root
from vhi.core.values import Expr

type Source = ufl.Form | tuple[Expr, np.ndarray]  # a form, or an expression and its reference points

_FFCX_OPTIONS = {"scalar_type": default_scalar_type}
_WORKSHOP_PREFIX = "vhi-compiling-"
_ABANDONED_AFTER = 24 * 3600  # seconds: far beyond any compile, and any skew between the nodes' clocks


def fill_cache(comm: MPI.Comm, source: Source) -> None:
    """Leave a whole entry for DOLFINx to load. Rank 0 compiles it; so does a rank that then cannot see it."""
    on_root(comm, lambda: _fill(source))
    with collectively(comm):
        if comm.rank > 0:
            _fill(source)


def _fill(source: Source) -> None:
    cache = jit.get_options()["cache_dir"].absolute()
    name = _module_name(source)
    try:
        if not _is_whole_entry(cache, name):
            _compile(source, cache, name)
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


def _module_name(source: Source) -> str:
    """The name that ffcx.codegeneration.jit gives the entry. It has no function that tells it."""
    options = jit.get_options()
    settings = (
        sorted(ffcx.options.get_options(_FFCX_OPTIONS).items()),
        options["cffi_extra_compile_args"],
        options["cffi_debug"],
        sysconfig.get_config_var("CFLAGS"),
        sysconfig.get_config_var("SOABI"),
    )
    kind = "forms" if isinstance(source, ufl.Form) else "expressions"
    return f"libffcx_{kind}_{ffcx.naming.compute_signature([source], ''.join(map(str, settings)))}"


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


def _compile(source: Source, cache: Path, name: str) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    _remove_abandoned_workshops(cache)
    with TemporaryDirectory(prefix=_WORKSHOP_PREFIX, dir=cache, ignore_cleanup_errors=True) as workshop:
        with suppress(FileExistsError):  # FFCx in another program then waits, and does not write here too
            (cache / f"{name}.c").touch(exist_ok=False)
        _, module, _ = jit.ffcx_jit(MPI.COMM_SELF, source, _FFCX_OPTIONS, {"cache_dir": workshop})
        if not _is_whole_entry(cache, module.__name__):  # another job may have been quicker
            for file in _files(module.__name__):
                _publish(Path(workshop, file), cache)


def _publish(file: Path, cache: Path) -> None:
    """By way of a copy, since this process has the library itself loaded under its present path."""
    copy = file.with_name("copy")
    shutil.copy(file, copy)
    copy.replace(cache / file.name)


def _remove_abandoned_workshops(cache: Path) -> None:
    for workshop in cache.glob(f"{_WORKSHOP_PREFIX}*"):
        with suppress(OSError):
            if time.time() - workshop.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(workshop)
