"""PETSc's linear solvers, set up and checked in one way."""

import numpy as np
from petsc4py import PETSc

from vhi.core.errors import NotConverged
from vhi.core.parallel import total
from vhi.core.timing import phase
from vhi.solvers.counts import Counts
from vhi.solvers.linear.mumps import naming_lack_of_memory, use_mumps
from vhi.solvers.snes import reason_name

_GAMG_OPTIONS = {
    "pc_gamg_threshold": -1,
    "pc_gamg_coarse_eq_limit": 500,
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "jacobi",  # a small aggregate has a singular block
    "mg_fine_pc_type": "pbjacobi",
    "mg_coarse_sub_pc_factor_zeropivot": 1e-300,
}


class LinearSolver:
    """A KSP that owns its matrix, and takes and gives arrays."""

    def __init__(self, matrix: PETSc.Mat, counts: Counts, prefix: str = "") -> None:
        self.matrix = matrix
        self._counts = counts
        self.solves = 0
        self._blocked: PETSc.Mat | None = None  # the matrix in blocks: nearly twice as quick to apply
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
                self.matrix, plain = _in_blocks(self.matrix), self.matrix
                self.ksp.setOperators(self.matrix)
                plain.destroy()
                pc.setType("lu")
            pc.setFactorSolverType("petsc")
            pc.setFactorOrdering("nd")
            pc.setFactorPivot(zeropivot=1e-300)  # the default is an absolute number
        else:
            use_mumps(pc, ordering=2)  # minimum fill: quick, and the same on every run
        return self.set_up()

    def multigrid(self, modes: np.ndarray) -> "LinearSolver":
        """GAMG, whose coarse levels represent these modes of little energy."""
        vectors = [self._rhs.duplicate() for _ in modes]
        flat = modes.reshape(len(modes), self._rhs.local_size)
        values, axes = np.linalg.eigh(total(self.matrix.comm.tompi4py(), flat @ flat.T))
        kept = values > 1e-12 * values[-1]
        for vector, mode in zip(vectors, (axes[:, kept] / np.sqrt(values[kept])).T @ flat, strict=False):
            vector.array_w[:] = mode
        near_null = PETSc.NullSpace().create(vectors=vectors[: kept.sum()], comm=self.matrix.comm)
        self.matrix.setNearNullSpace(near_null)
        for petsc_object in (near_null, *vectors):
            petsc_object.destroy()
        if self.matrix.block_size > 1:
            self._blocked = _in_blocks(self.matrix)
            self.ksp.setOperators(self._blocked, self.matrix)
        self.ksp.getPC().setType("gamg")
        options = PETSc.Options(self.ksp.getOptionsPrefix())
        defaults = {key: value for key, value in _GAMG_OPTIONS.items() if key not in options}
        for key, value in defaults.items():
            options[key] = value
        self.set_up()
        for key in defaults:
            del options[key]
        return self

    def renew(self, matrix: PETSc.Mat) -> None:
        """Take the values of a matrix with the same pattern, which is then destroyed."""
        for kept in filter(None, (self.matrix, self._blocked)):
            values = matrix if kept.type == matrix.type else _in_blocks(matrix)
            values.copy(kept, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            if values is not matrix:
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
        for petsc_object in filter(None, (self.ksp, self._solution, self._rhs, self.matrix, self._blocked)):
            petsc_object.destroy()


def _in_blocks(matrix: PETSc.Mat) -> PETSc.Mat:
    return matrix.convert("baij", PETSc.Mat())
