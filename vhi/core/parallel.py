"""Keeping ranks in step when something fails: an exception on one rank alone hangs the others."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from time import sleep
from typing import Any, Protocol, cast

from mpi4py import MPI

import numpy as np

from vhi.core.errors import VhiError

type Summable = Any  # a number, or an array of numbers


class Closable(Protocol):
    """Something that holds a resource until it is closed."""

    def close(self) -> None:
        """Release it."""


@contextmanager
def collectively(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first VhiError that any rank meets. The block must not communicate."""
    if comm.size == 1:
        yield
        return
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
    return shared(comm, result)


def shared[T](comm: MPI.Comm, value: T | None) -> T:
    """Rank 0's value."""
    return cast(T, value if comm.size == 1 else comm.bcast(value))


def met_by_all(error: BaseException, comm: MPI.Comm) -> bool:
    """Whether every rank is raising this error, so that collective calls are still safe."""
    return comm.size == 1 or isinstance(error, VhiError)


@contextmanager
def closing_on_error(thing: Closable, comm: MPI.Comm) -> Iterator[None]:
    """Closing is collective: after an error on this rank alone it would wait for the others for ever."""
    try:
        yield
    except BaseException as error:
        if met_by_all(error, comm):
            thing.close()
        raise


@contextmanager
def closing_together[T: Closable](thing: T, comm: MPI.Comm) -> Iterator[T]:
    """`contextlib.closing` for what all ranks must close at once."""
    with closing_on_error(thing, comm):
        yield thing
    thing.close()


def total(comm: MPI.Comm, local: Summable) -> Summable:
    """The sum over all ranks of a number or an array."""
    return local if comm.size == 1 else comm.allreduce(local)


def norm(comm: MPI.Comm, local: np.ndarray) -> float:
    """The Euclidean norm of an array that is spread over the ranks."""
    return float(np.sqrt(total(comm, np.vdot(local, local))))


def largest(comm: MPI.Comm, *arrays: np.ndarray) -> float:
    """The largest magnitude in any of these arrays on any rank."""
    local = max(float(np.abs(array).max(initial=0.0)) for array in arrays)
    return local if comm.size == 1 else comm.allreduce(local, op=MPI.MAX)


@cache
def abort_on_uncaught_errors() -> None:
    """Make an uncaught exception on one rank end all of them."""
    report = sys.excepthook

    def report_and_abort(*exception: Any) -> None:
        report(*exception)
        sys.stderr.flush()
        sleep(0.3)  # the launcher drops what it has not yet passed on
        MPI.COMM_WORLD.Abort(getattr(exception[1], "exit_status", 1))

    if MPI.COMM_WORLD.size > 1:
        sys.excepthook = report_and_abort
