"""Keeping ranks in step when something fails: an exception on one rank alone hangs the others."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np

from vhi.errors import VhiError


@contextmanager
def collectively(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first VhiError that any rank meets. The block must not communicate."""
    failure = None
    try:
        yield
    except VhiError as error:
        failure = error
    if comm.allreduce(failure is not None, op=MPI.LOR):
        first = next(error for error in comm.allgather(failure) if error is not None)
        raise failure if failure is not None and failure.args == first.args else first


def on_root[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0 and give its result, or its VhiError, to every rank."""
    with collectively(comm):
        result = action() if comm.rank == 0 else None
    return comm.bcast(result)


def total(comm: MPI.Comm, local: Any) -> Any:
    """The sum over all ranks of a number or an array."""
    return local if comm.size == 1 else comm.allreduce(local)


def norm(comm: MPI.Comm, local: np.ndarray) -> float:
    """The Euclidean norm of an array that is spread over the ranks."""
    return float(np.sqrt(total(comm, np.vdot(local, local))))


@cache
def abort_on_uncaught_errors() -> None:
    """Make an uncaught exception on one rank end all of them."""
    report = sys.excepthook

    def report_and_abort(*exception: Any) -> None:
        report(*exception)
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(getattr(exception[1], "exit_status", 1))

    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = report_and_abort
