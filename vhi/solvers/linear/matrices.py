"""Changes to a copy of an assembled matrix. Masks and vectors have shape (owned nodes, dim)."""

import numpy as np
from petsc4py import PETSc

from vhi.fem.assembled import AssembledForm


def plain_copy(matrix: PETSc.Mat) -> PETSc.Mat:
    """A matrix that may be kept in blocks for speed, in the format that every PETSc operation accepts."""
    return matrix.convert("aij", PETSc.Mat())


def symmetric_copy(bulk: AssembledForm, fixed: np.ndarray) -> PETSc.Mat:
    """The symmetric part of a form's matrix, with the fixed unknowns cut off from the others."""
    copy = plain_copy(bulk.matrix)
    if not bulk.is_symmetric():
        transposed = copy.transpose(PETSc.Mat())
        copy.axpy(1.0, transposed, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        copy.scale(0.5)
        transposed.destroy()
    zero_rows_and_columns(copy, fixed)
    return copy


def zero_rows_and_columns(matrix: PETSc.Mat, fixed: np.ndarray) -> None:
    """Their diagonal stays, so that no number with other units enters the matrix."""
    diagonal = matrix.getDiagonal()
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    matrix.zeroRowsColumns(global_rows(matrix, np.flatnonzero(fixed)))
    matrix.setDiagonal(diagonal)
    diagonal.destroy()


def add_diagonal(matrix: PETSc.Mat, values: np.ndarray) -> None:
    """Add a value to the diagonal of each owned row."""
    added = matrix.createVecLeft()
    added.array_w[:] = values.ravel()
    matrix.setDiagonal(added, PETSc.InsertMode.ADD_VALUES)
    added.destroy()


def add_blocks(matrix: PETSc.Mat, nodes: np.ndarray, blocks: np.ndarray) -> None:
    """Add (n, dim, dim) blocks to the diagonal at n nodes, which are in increasing order."""
    dim = blocks.shape[1]
    counts = np.zeros((matrix.getLocalSize()[0] // dim, dim), dtype=PETSc.IntType)
    counts[nodes] = dim
    columns = global_rows(matrix, dim * nodes[:, None, None] + np.zeros((dim, 1), int) + np.arange(dim))
    starts = np.r_[0, np.cumsum(counts)].astype(PETSc.IntType)
    matrix.setValuesCSR(starts, columns.ravel(), blocks.ravel(), addv=True)
    matrix.assemble()


def global_rows(matrix: PETSc.Mat, local: np.ndarray) -> np.ndarray:
    """The global numbers of owned rows."""
    return (local + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)


def rows_of(matrix: PETSc.Mat, rows: np.ndarray) -> PETSc.Mat:
    """A new matrix of these global rows, each of which its own rank names."""
    chosen = PETSc.IS().createGeneral(rows, comm=matrix.comm)
    first, end = matrix.getOwnershipRangeColumn()
    every = PETSc.IS().createStride(end - first, first, 1, comm=matrix.comm)
    part = matrix.createSubMatrix(chosen, every)
    chosen.destroy()
    every.destroy()
    return part
