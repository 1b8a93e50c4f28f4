"""Changes to a copy of an assembled matrix. Masks and vectors have shape (owned nodes, dim)."""

from mpi4py import MPI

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


def rows_at(matrix: PETSc.Mat, nodes: np.ndarray) -> np.ndarray:
    """The global numbers of all the rows of owned nodes."""
    return global_rows(matrix, (matrix.block_size * nodes[:, None] + np.arange(matrix.block_size)).ravel())


def rows_of(matrix: PETSc.Mat, rows: np.ndarray) -> PETSc.Mat:
    """A new matrix of these global rows, each of which its own rank names."""
    chosen = PETSc.IS().createGeneral(rows, comm=matrix.comm)
    first, end = matrix.getOwnershipRangeColumn()
    every = PETSc.IS().createStride(end - first, first, 1, comm=matrix.comm)
    part = matrix.createSubMatrix(chosen, every)
    chosen.destroy()
    every.destroy()
    return part


def add_sparse(matrix: PETSc.Mat, added: PETSc.Mat) -> None:
    """Add a matrix with few entries. `axpy` would visit every row."""
    matrix.setValuesCSR(*added.getValuesCSR(), addv=True)
    matrix.assemble()


def in_blocks(matrix: PETSc.Mat) -> PETSc.Mat:
    """A copy that is nearly twice as quick to apply, if the matrix has blocks."""
    return matrix.convert("baij", PETSc.Mat()) if matrix.block_size > 1 else matrix.copy()


def nodal_map(
    comm: MPI.Comm, nodes: np.ndarray, weights: np.ndarray, columns: tuple[int, int], components: int
) -> PETSc.Mat:
    """The matrix whose rows take weighted sums over nodes, of each component alike.

    `nodes`, which are global, and `weights` have shape (this rank's rows, terms). `columns` counts this
    rank's nodes and all nodes; either may be PETSc.DECIDE.
    """
    order = np.argsort(nodes, axis=1)
    nodes, weights = (np.take_along_axis(array, order, axis=1) for array in (nodes, weights))
    unknowns = (
        components * nodes[:, None].astype(PETSc.IntType)
        + np.arange(components, dtype=PETSc.IntType)[:, None]
    )
    values = np.broadcast_to(weights[:, None], unknowns.shape)  # (rows, components, terms)
    counts = values != 0
    starts = np.r_[0, np.cumsum(counts.sum(axis=2))].astype(PETSc.IntType)
    widths = tuple(count if count == PETSc.DECIDE else components * count for count in columns)
    sizes = ((len(starts) - 1, PETSc.DECIDE), widths)
    return PETSc.Mat().createAIJ(sizes, components, csr=(starts, unknowns[counts], values[counts]), comm=comm)
