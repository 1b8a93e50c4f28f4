"""Coarse levels for a mesh whose nodes form a lattice, as those of a box do.

Each level keeps every other plane of nodes, and interpolates linearly along each axis. That holds the rigid
motions with as many unknowns a node as the mesh has, where aggregation needs twice as many in 3D.
"""

from itertools import product
from math import prod

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.core.parallel import largest, total
from vhi.core.plain_data import plain_data
from vhi.solvers.linear import matrices

# A smoother damps errors only along the short edges of a stretched cell. So an axis is left alone while its
# spacing exceeds the least by this factor.
_STRETCHED = 1.6


@plain_data
class Lattice:
    """The planes of nodes, and where this rank's nodes lie among them."""

    comm: MPI.Comm
    planes: list[np.ndarray]  # for each axis, the coordinates in increasing order
    index: np.ndarray  # (owned nodes, axes)

    @classmethod
    def of(cls, comm: MPI.Comm, points: np.ndarray) -> "Lattice | None":
        """From the (owned nodes, axes) positions. None unless every crossing of planes has one node."""
        count = total(comm, len(points))
        blur = 1e-12 * largest(comm, points)
        own = [_distinct(x, blur) for x in points.T]
        if total(comm, prod(map(len, own)) > count):  # before any rank gathers a whole mesh's coordinates
            return None
        planes = [_distinct(np.concatenate(comm.allgather(x)), blur) for x in own]
        if prod(map(len, planes)) != count:
            return None
        index = [np.searchsorted(x, at, "right") - 1 for x, at in zip(planes, points.T, strict=True)]
        return cls(comm, planes, np.column_stack(index))

    @property
    def size(self) -> int:
        """The nodes on all ranks."""
        return prod(map(len, self.planes))

    @property
    def can_coarsen(self) -> bool:
        """Whether any plane lies between two others."""
        return max(map(len, self.planes)) > 2

    def coarsened(self, components: int) -> tuple["Lattice", PETSc.Mat]:
        """The next level, and the interpolation from it. A coarse node stays with the rank that has it."""
        kept = self._kept_planes()
        stays = np.all([np.isin(at, k) for at, k in zip(self.index.T, kept, strict=True)], axis=0)
        index = [np.searchsorted(k, at) for at, k in zip(self.index[stays].T, kept, strict=True)]
        planes = [x[k] for x, k in zip(self.planes, kept, strict=True)]
        coarse = Lattice(self.comm, planes, np.column_stack(index))
        # Both have their columns in the lattice's order, which any rank can tell from a position.
        to_fine, to_coarse = (coarse.evaluation(level, components) for level in (self, coarse))
        to_coarse.transpose()
        interpolation = to_fine.matMult(to_coarse)
        to_fine.destroy()
        to_coarse.destroy()
        return coarse, interpolation

    def evaluation(self, finer: "Lattice", components: int) -> PETSc.Mat:
        """The multilinear interpolation at the nodes of another lattice."""
        cells, shares = [], []
        for x, fine_x, at in zip(self.planes, finer.planes, finer.index.T, strict=True):
            cell = np.minimum(np.searchsorted(x, fine_x, "right"), len(x) - 1) - 1
            cells.append(cell[at])
            shares.append(((fine_x - x[cell]) / np.diff(x)[cell])[at])
        corners = np.array(list(product((0, 1), repeat=len(self.planes))))[:, :, None]  # (corners, axes, 1)
        values = np.where(corners, shares, 1 - np.array(shares)).prod(axis=1)
        columns = np.ravel_multi_index(tuple((corners + cells).swapaxes(0, 1)), [len(x) for x in self.planes])
        return matrices.nodal_map(self.comm, columns.T, values.T, (PETSc.DECIDE, self.size), components)

    def _kept_planes(self) -> list[np.ndarray]:
        spacings = [np.ptp(x) / (len(x) - 1) if len(x) > 2 else np.inf for x in self.planes]
        strides = [2 if spacing < _STRETCHED * min(spacings) else 1 for spacing in spacings]
        return [
            np.r_[0 : len(x) - 1 : stride, len(x) - 1] for x, stride in zip(self.planes, strides, strict=True)
        ]


def _distinct(values: np.ndarray, blur: float) -> np.ndarray:
    """The least of each group of values that differ by rounding."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-np.inf) > blur]
