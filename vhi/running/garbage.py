"""Freeing what earlier runs in this process have left."""

import gc
import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import compress

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from vhi.mesh.domain import Domain


@dataclass
class _Uncollected:
    """What the earlier runs of a set of ranks have left."""

    weight: float = 0.0  # at 1 it is worth a collection
    meshes: list[tuple[weakref.ref[Domain], Mesh]] = field(default_factory=list)


_uncollected: defaultdict[tuple[int, ...], _Uncollected] = defaultdict(_Uncollected)


def reclaim(domain: Domain) -> None:
    """Before solving on a domain, free what was built on earlier ones, if it adds up.

    Spaces and solvers hold memory and MPI communicators, of which there are few, and UFL keeps them in
    cycles. A collection takes as long as a small run, so small runs share one. In parallel PETSc only queues
    a collected object on its mesh's communicator, so the mesh must outlive it for the queue to be emptied.
    """
    comm = domain.comm
    left = _uncollected[tuple(comm.allgather(MPI.COMM_WORLD.rank))]
    if left.weight >= 1:
        left.weight = 0.0
        gc.collect()
        in_use = np.any(comm.allgather([owner() is not None for owner, _ in left.meshes]), axis=0)
        for _, mesh in left.meshes:
            PETSc.garbage_cleanup(mesh.comm)
        left.meshes = list(compress(left.meshes, in_use))
    left.weight += 0.2 + domain.num_nodes / 10_000
    if comm.size > 1:
        left.meshes.append((weakref.ref(domain), domain.mesh))
