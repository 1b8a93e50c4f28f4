"""Rigid motions."""

from itertools import combinations
from typing import Any

from mpi4py import MPI

import numpy as np

from vhi.parallel import largest, total
from vhi.solvers.bulk import Bulk


def rigid_modes(space: Any) -> np.ndarray:
    """The translations and rotations, each of size about 1: (modes, owned nodes, dim). For a scalar, 1."""
    comm, index_map, dim = space.mesh.comm, space.dofmap.index_map, space.dofmap.index_map_bs
    x = space.tabulate_dof_coordinates()[: index_map.size_local]
    x = x - total(comm, x.sum(axis=0)) / index_map.size_global
    x /= largest(comm, x)
    planes = list(combinations(range(dim), 2))
    modes = np.zeros((dim + len(planes), len(x), dim))
    modes[:dim] = np.eye(dim)[:, None, :]
    for rotation, (i, j) in zip(modes[dim:], planes, strict=True):
        rotation[:, i], rotation[:, j] = -x[:, j], x[:, i]
    return modes


def unseen(comm: MPI.Comm, modes: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The combinations of the modes that vanish in `seen`, which has their constrained components."""
    flat = seen.reshape(len(modes), seen.size // max(len(modes), 1))
    values, vectors = np.linalg.eigh(total(comm, flat @ flat.T))
    return np.tensordot(vectors[:, values <= 1e-12 * values.max(initial=1.0)].T, modes, axes=1)


def unresisted_modes(bulk: Bulk, free: np.ndarray) -> np.ndarray:
    """The rigid motions that neither a fixed component nor the bulk matrix, by its inertia say, resists."""
    modes = rigid_modes(bulk.space)
    modes = unseen(bulk.comm, modes, modes[:, ~free])
    if not len(modes):
        return modes
    energy = np.tensordot(modes, [bulk.times(mode) for mode in modes], axes=([1, 2], [1, 2]))
    values, vectors = np.linalg.eigh(total(bulk.comm, energy))
    return np.tensordot(vectors[:, values <= 1e-14 * total(bulk.comm, bulk.diagonal.sum())].T, modes, axes=1)
