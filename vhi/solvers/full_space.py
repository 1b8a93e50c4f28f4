"""Systems on all the unknowns, spread over the ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from vhi.solvers.bulk import Bulk
from vhi.solvers.linear import LinearSolver
from vhi.solvers.rigid import unresisted_modes
from vhi.solvers.snes import Counts
from vhi.solvers.system import System


class FullSystem(System):
    """The bulk's own residual and matrix. Subclasses say how to solve."""

    def __init__(self, bulk: Bulk, free: np.ndarray, nodes: np.ndarray, counts: Counts) -> None:
        super().__init__(bulk.comm, counts)
        self.bulk, self.free, self.nodes = bulk, free, nodes

    def measure(self, x: np.ndarray) -> None:
        """Bring the matrix up to date, and take the nodal stiffness and the rigid modes from it."""
        self.bulk.update_matrix(x)
        self.stiffness = self.bulk.diagonal[self.nodes].mean(axis=1)
        if not hasattr(self, "rigid_modes"):
            self.rigid_modes = unresisted_modes(self.bulk, self.free)[:, self.nodes]

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.bulk.residual(x)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return self.bulk.times(dx)


class DirectSystem(FullSystem):
    """Assembles UFL's Jacobian, with that of any further `terms`, and factors it at every iteration."""

    terms: Bulk | None = None
    _solver: LinearSolver | None = None
    _factored: tuple[Any, ...] = ()

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.bulk.residual(x) + (self.terms.residual(x) if self.terms else 0.0)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return self.bulk.times(dx) + (self.terms.times(dx) if self.terms else 0.0)

    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
    ) -> np.ndarray:
        parts = [self.bulk, self.terms] if self.terms else [self.bulk]
        for part in parts:
            part.update_matrix(x)
        inputs = (*(part.version for part in parts), mobility.tobytes(), self.stiffness.tobytes())
        if self._solver is None or self.comm.allreduce(inputs != self._factored):
            self._release()
            self._solver = LinearSolver(self._matrix(mobility), self.counts, self.prefix).factor("lu")
            self._factored = inputs
        return self._solver.solve(rhs * self.free) * self.free

    def _matrix(self, mobility: np.ndarray) -> Any:
        bulk, identity = self.bulk, np.eye(mobility.shape[1])
        jacobian = bulk.copy()
        if self.terms:
            terms = self.terms.copy()
            jacobian.axpy(1.0, terms, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            terms.destroy()
        bulk.cut_loose(jacobian, ~self.free)
        blocks = np.tile(identity, (bulk.shape[0], 1, 1))
        blocks[self.nodes] = mobility
        left = PETSc.Mat().createAIJ(jacobian.getSizes(), len(identity), (len(identity), 0), comm=self.comm)
        bulk.add_blocks(left, np.arange(len(blocks)), blocks)
        matrix = left.matMult(jacobian)
        bulk.add_blocks(matrix, self.nodes, self.stiffness[:, None, None] * (identity - mobility))
        left.destroy()
        jacobian.destroy()
        return matrix

    def _release(self) -> None:
        if self._solver:
            self._solver.close()
        self._solver = None

    def close(self) -> None:
        self._release()
        super().close()
