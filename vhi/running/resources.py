"""Threads, time and memory of a run."""

import gc
import resource
import sys
from contextlib import AbstractContextManager
from functools import cache
from time import perf_counter
from typing import Any

from mpi4py import MPI

from petsc4py import PETSc

from vhi.timing import seconds_by_phase


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The ranks have the cores between them, and the dense products here are too small to share."""
    return _thread_pools().limit(limits=1)


class _Litter:
    share = 0.0  # of what is worth a collection


def reclaim(comm: MPI.Comm, nodes: int = 0) -> None:
    """Before making a mesh, or spaces on so many nodes: free those of earlier runs, if they add up.

    They hold memory and MPI communicators, of which there are few, and UFL keeps them in cycles.
    A collection takes as long as a small run, so small runs share one.
    """
    if _Litter.share >= 1:
        _Litter.share = 0.0
        gc.collect()
    PETSc.garbage_cleanup(comm)
    _Litter.share += 0.1 + nodes / 10_000


class Usage:
    def __init__(self) -> None:
        self._started, self._before = perf_counter(), seconds_by_phase()

    def summary(self, comm: MPI.Comm) -> dict[str, Any]:
        """Seconds by phase, as means over the ranks, and the largest peak memory of a rank's process."""
        seconds = {name: now - self._before[name] for name, now in seconds_by_phase().items()}
        seconds["total"] = perf_counter() - self._started
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        ranks = comm.allgather((seconds, peak))
        timings = {name: round(sum(each[name] for each, _ in ranks) / comm.size, 4) for name in seconds}
        return {"timings": timings, "memory_mb": round(max(peak for _, peak in ranks), 1)}
