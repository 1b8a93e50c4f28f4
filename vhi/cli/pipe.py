"""Going on when the reader of the standard output, such as `head`, has had enough."""

import os
import signal
import stat
from contextlib import suppress
from pathlib import Path

_STDOUT = 1


def outlast_the_reader() -> None:
    """Make a closed pipe harmless, to Python's output and to PETSc's."""
    # PETSc would abort on the signal. With it blocked the write fails instead, which `say` allows for.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    with suppress(OSError, RuntimeError):  # no standard output, no shell or no home: go on without
        mode = os.fstat(_STDOUT).st_mode
        if (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)) and _petsc_has_options() and not _launched():
            _relay_output()


def _petsc_has_options() -> bool:
    """Without any, PETSc prints nothing."""
    if os.environ.get("PETSC_OPTIONS") or os.environ.get("PETSC_OPTIONS_YAML"):
        return True
    return any(file.exists() for file in (Path(".petscrc"), Path("petscrc"), Path.home() / ".petscrc"))


def _launched() -> bool:
    """A rank's pipe leads to its launcher, which reads to the end."""
    return "PMI_RANK" in os.environ or "PMIX_RANK" in os.environ


def _relay_output() -> None:
    """PETSc takes a failed write for an error, so write to a process that discards what it cannot pass on.

    A thread would not do: PETSc prints while it holds Python's lock, and -log_view after Python has ended.
    """
    source, sink = os.pipe()
    try:
        relay = ["sh", "-c", "trap '' INT TERM; cat 2>/dev/null; cat >/dev/null"]
        os.posix_spawnp("sh", relay, os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, source, 0)])
        os.dup2(sink, _STDOUT)
    finally:
        os.close(source)
        os.close(sink)
