"""Time by phase, both for the summary and as PETSc log stages for -log_view."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from time import perf_counter

from mpi4py import MPI  # noqa: F401  (its MPI library must load before PETSc's)

from petsc4py import PETSc

PHASES = ("mesh", "assembly", "setup", "solve", "estimate", "output")

_seconds = dict.fromkeys(PHASES, 0.0)
_open: list[str] = []


@cache
def _stages() -> dict[str, PETSc.LogStage]:
    # All at once, since every rank must register them in the same order.
    return {name: PETSc.Log.Stage(f"vhi {name}") for name in PHASES}


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Charge the block to a phase, and not to the phase around it."""
    stage, start = _stages()[name], perf_counter()
    stage.push()
    _open.append(name)
    try:
        yield
    finally:
        elapsed = perf_counter() - start
        _seconds[_open.pop()] += elapsed
        if _open:
            _seconds[_open[-1]] -= elapsed
        stage.pop()


def seconds_by_phase() -> dict[str, float]:
    """This process's totals so far."""
    return dict(_seconds)
