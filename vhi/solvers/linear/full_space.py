"""Systems on all the unknowns, spread over the ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from vhi.fem.bulk import Bulk
from vhi.fem.rigid import Floating
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.system import System
from vhi.solvers.snes import Counts


class FullSystem(System):
    """The bulk's own residual and matrix. Subclasses say how to solve."""

    def __init__(
        self, bulk: Bulk, free: np.ndarray, nodes: np.ndarray, counts: Counts, modes: np.ndarray | None = None
    ) -> None:
        """`modes` are the rigid motions that the fixed components leave free, if there are any."""
        super().__init__(bulk.comm, counts)
        self.bulk, self.free, self.nodes = bulk, free, nodes
        self.floating = Floating.none(bulk.comm, free.shape)
        self.load_sizes = np.zeros(0)
        self._modes = self.floating.modes if modes is None else modes
        self._without_stress = bulk.without_stress() if len(self._modes) else None
        self._measured_version = 0

    def begin_step(self) -> None:
        self.bulk.begin_step()
        if self._without_stress:
            self._without_stress.begin_step()

    def measure(self, x: np.ndarray) -> None:
        """Bring the matrix up to date, and take the nodal stiffness and the floating modes from it."""
        bulk, rest = self.bulk, self._without_stress
        bulk.update_matrix(x)
        self.diagonal = bulk.diagonal
        self.stiffness = bulk.diagonal[self.nodes].mean(axis=1)
        if rest and bulk.version != self._measured_version:
            self._measured_version = bulk.version
            rest.update_matrix(x)
            inertia = np.array([rest.times(mode) * self.free for mode in self._modes])
            self.floating = Floating.of(self.comm, self._modes, bulk.diagonal, inertia, 1e-14 * rest.diagonal)

    def measure_loads(self, x: np.ndarray, rounding: float) -> None:
        """`rounding` is the displacement that rounding hides, over the tolerance."""
        if rest := self._without_stress:
            rest.update_matrix(x)
            self.load_sizes = self.floating.sizes(rest.at_zero) + rounding * self.floating.sizes(
                rest.diagonal
            )

    def residual(self, x: np.ndarray) -> np.ndarray:
        force = self.bulk.residual(x)
        if self._without_stress is None:
            return force
        return self.floating.with_resultants(
            force, self.floating.resultants(self._without_stress.residual(x))
        )

    def close(self) -> None:
        if self._without_stress:
            self._without_stress.close()
        super().close()

    def times(self, dx: np.ndarray) -> np.ndarray:
        return self.bulk.times(dx)


class DirectSystem(FullSystem):
    """Assembles UFL's Jacobian, with that of any further `terms`, and factors it at every iteration."""

    terms: Bulk | None = None
    _solver: LinearSolver | None = None
    _factored: tuple[Any, ...] = ()

    def residual(self, x: np.ndarray) -> np.ndarray:
        return super().residual(x) + (self.terms.residual(x) if self.terms else 0.0)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return self.bulk.times(dx) + (self.terms.times(dx) if self.terms else 0.0)

    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
        shift: float = 0.0,
    ) -> np.ndarray:
        parts = [self.bulk, self.terms] if self.terms else [self.bulk]
        for part in parts:
            part.update_matrix(x)
        inputs = (*(part.version for part in parts), mobility.tobytes(), self.stiffness.tobytes(), shift)
        if self._solver is None or self.comm.allreduce(inputs != self._factored):
            self._release()
            self._solver = LinearSolver(self._matrix(mobility, shift), self.counts, self.prefix).factor("lu")
            self._factored = inputs
        return self._solver.solve(rhs * self.free) * self.free

    def _matrix(self, mobility: np.ndarray, shift: float) -> Any:
        bulk, identity = self.bulk, np.eye(mobility.shape[1])
        jacobian = bulk.copy()
        if self.terms:
            terms = self.terms.copy()
            jacobian.axpy(1.0, terms, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            terms.destroy()
        if shift:
            bulk.shift(jacobian, shift)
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
