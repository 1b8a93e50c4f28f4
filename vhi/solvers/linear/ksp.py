"""PETSc's linear solvers, set up and checked in one way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from vhi.core.errors import NotConverged
from vhi.core.timing import phase
from vhi.solvers.counts import Counts
from vhi.solvers.linear import matrices
from vhi.solvers.linear.mumps import naming_lack_of_memory, use_mumps
from vhi.solvers.snes import reason_name


class LinearSolver:
    """A KSP that owns its matrix, and takes and gives arrays."""

    def __init__(self, matrix: PETSc.Mat, counts: Counts, prefix: str = "") -> None:
        self.matrix = matrix
        self._counts = counts
        self.solves = 0
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix or None)
        self.ksp.setOperators(matrix)
        self.ksp.setType("preonly")
        self.ksp.setTolerances(rtol=1e-12, atol=0.0)  # for when the user's options ask for an iteration
        self._solution, self._rhs = matrix.createVecs()

    def factor(self, kind: str, many_solves: bool = False) -> "LinearSolver":
        """In serial, PETSc's own factor solves three times faster than MUMPS, but is slower to make."""
        pc, serial = self.ksp.getPC(), self.matrix.comm.size == 1
        pc.setType(kind)
        if serial and (many_solves or not PETSc.Sys.hasExternalPackage("mumps")):
            if self.matrix.block_size > 1:
                self.matrix, plain = matrices.in_blocks(self.matrix), self.matrix
                self.ksp.setOperators(self.matrix)
                plain.destroy()
                pc.setType("lu")
            pc.setFactorSolverType("petsc")
            pc.setFactorOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
            pc.setFactorPivot(zeropivot=1e-300)  # the default is an absolute number
        else:
            use_mumps(pc, ordering=2)  # minimum fill: quick, and the same on every run
        return self.set_up()

    def renew(self, matrix: PETSc.Mat) -> None:
        """Take the values of a matrix with the same pattern, which is then destroyed."""
        values = matrix if self.matrix.type == matrix.type else matrices.in_blocks(matrix)
        values.copy(self.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        values.destroy()
        matrix.destroy()
        self.set_up()

    def precondition(self, rhs: np.ndarray) -> np.ndarray:
        self._rhs.array_w[:] = rhs.ravel()
        self.ksp.getPC().apply(self._rhs, self._solution)
        return self._solution.array_r.reshape(rhs.shape).copy()

    def set_up(self) -> "LinearSolver":
        with phase("setup"), naming_lack_of_memory(self.ksp.getPC()):
            self.ksp.setFromOptions()
            self.ksp.setUp()
        self._counts.factorizations += 1
        return self

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        self._rhs.array_w[:] = rhs.ravel()
        with naming_lack_of_memory(self.ksp.getPC()):
            self.ksp.solve(self._rhs, self._solution)
        self.solves += 1
        self._counts.linear += self.ksp.getIterationNumber()
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise NotConverged(f"the linear solver stopped with {reason_name(PETSc.KSP, reason)}")
        return self._solution.array_r.reshape(rhs.shape).copy()

    def close(self) -> None:
        for petsc_object in (self.ksp, self._solution, self._rhs, self.matrix):
            petsc_object.destroy()


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, object]) -> Iterator[None]:
    """Within the block, PETSc's options have these values unless the user has set them."""
    options = PETSc.Options(prefix or None)
    unset = [key for key in defaults if key not in options]
    for key in unset:
        options[key] = defaults[key]
    try:
        yield
    finally:
        for key in unset:
            del options[key]
