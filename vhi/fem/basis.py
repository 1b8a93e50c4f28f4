"""The unknowns y that the solvers work with, and the displacement u = T y.

Against a rigid obstacle T is the identity. Between bodies, the unknown of a node on the `on` side is its
jump, y = u - M u, so that each contact law acts on one node's unknowns again (Wohlmuth and Krause, 2003).
Vectors have a row for each owned node. Every call is collective.
"""

from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-15  # of a weight in M, whose rows sum to 1
_LONGEST_CHAIN = 12  # of nodes that each follow the next; powers of M must then have begun to fall


class FollowingInCircle(Exception):
    """The nodes that M describes follow each other, so their jumps do not determine the displacement."""


class Basis:
    """T = I."""

    def displacement(self, y: np.ndarray) -> np.ndarray:
        """T y."""
        return y

    def unknowns(self, u: np.ndarray) -> np.ndarray:
        """T^-1 u."""
        return u

    def forces(self, f: np.ndarray) -> np.ndarray:
        """T' f: the forces that do work on the unknowns, from those on the nodes."""
        return f


IDENTITY = Basis()


class JumpBasis(Basis):
    """T = (I - M)^-1 = I + M + M^2 + ..., which ends at M unless a node follows one that has a jump too."""

    def __init__(self, comm: MPI.Comm, rows_of_M: "csr_array", dim: int) -> None:
        M = petsc_matrix(comm, rows_of_M, rows_of_M.shape[0], dim)
        self.T = _plus_identity(M, 1.0)
        self.T_inverse = _plus_identity(M, -1.0)
        power, exponent = M.matMult(M), 2
        while (size := power.norm(PETSc.NormType.INFINITY)) > _ROUNDING:
            if exponent > _LONGEST_CHAIN and size > 0.9**exponent:
                raise FollowingInCircle
            self.T.axpy(1.0, power, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
            power, exponent = power.matMult(M), exponent + 1
        self._vectors = self.T.createVecs()

    def displacement(self, y: np.ndarray) -> np.ndarray:
        return self._apply(self.T, y)

    def unknowns(self, u: np.ndarray) -> np.ndarray:
        return self._apply(self.T_inverse, u)

    def forces(self, f: np.ndarray) -> np.ndarray:
        return self._apply(self.T, f, transposed=True)

    def _apply(self, matrix: PETSc.Mat, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        argument, product = self._vectors
        argument.array_w[:] = x.ravel()
        (matrix.multTranspose if transposed else matrix.mult)(argument, product)
        return product.array_r.reshape(x.shape).copy()


def petsc_matrix(comm: MPI.Comm, rows: "csr_array", owned_columns: int, block_size: int = 1) -> PETSc.Mat:
    """From each rank's rows, whose columns have their global numbers."""
    rows = rows.sorted_indices()
    sizes = (rows.shape[0], PETSc.DETERMINE), (owned_columns, PETSc.DETERMINE)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    matrix = PETSc.Mat().createAIJ(sizes, block_size, csr=csr, comm=comm)
    matrix.assemble()
    return matrix


def _plus_identity(M: PETSc.Mat, factor: float) -> PETSc.Mat:
    """I + factor M."""
    result = PETSc.Mat().createAIJ(M.getSizes(), M.block_size, nnz=(1, 0), comm=M.comm)
    result.assemble()
    result.shift(1.0)
    result.axpy(factor, M, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    return result
