"""Threads, time and memory of a run."""

import gc
import resource
import sys
import weakref
from collections import defaultdict
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from time import perf_counter
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.mesh.domain import Domain
from vhi.timing import seconds_by_phase


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The ranks have the cores between them, and the dense products here are too small to share."""
    return _thread_pools().limit(limits=1)


@dataclass
class _Litter:
    """What the earlier runs of a set of ranks have left."""

    weight: float = 0.0  # at 1 it is worth a collection
    meshes: list[tuple[weakref.ref[Domain], Any]] = field(default_factory=list)


_litter: defaultdict[tuple[int, ...], _Litter] = defaultdict(_Litter)


def reclaim(domain: Domain) -> None:
    """Before solving on a domain, free what was built on earlier ones, if it adds up.

    Spaces and solvers hold memory and MPI communicators, of which there are few, and UFL keeps them in
    cycles. A collection takes as long as a small run, so small runs share one. In parallel PETSc only queues
    a collected object on its mesh's communicator, so the mesh must outlive it for the queue to be emptied.
    """
    comm = domain.comm
    litter = _litter[tuple(comm.allgather(MPI.COMM_WORLD.rank))]
    if litter.weight >= 1:
        litter.weight = 0.0
        gc.collect()
        in_use = np.any(comm.allgather([owner() is not None for owner, _ in litter.meshes]), axis=0)
        for _, mesh in litter.meshes:
            PETSc.garbage_cleanup(mesh.comm)
        litter.meshes = list(compress(litter.meshes, in_use))
    litter.weight += 0.2 + domain.num_nodes / 10_000
    if comm.size > 1:
        litter.meshes.append((weakref.ref(domain), domain.mesh))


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
