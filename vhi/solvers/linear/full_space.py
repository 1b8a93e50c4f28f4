"""Systems on all the unknowns, spread over the ranks."""

import numpy as np
from petsc4py import PETSc

from vhi.fem.assembled import AssembledForm
from vhi.solvers.counts import Counts
from vhi.solvers.linear import matrices
from vhi.solvers.linear.floating import Floating
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.system import Mobility, System


class FullSystem(System):
    """An assembled form's own residual and matrix. Subclasses say how to solve."""

    def __init__(
        self,
        bulk: AssembledForm,
        free: np.ndarray,
        nodes: np.ndarray,
        counts: Counts,
        modes: np.ndarray | None = None,
        prefix: str = "",
    ) -> None:
        """`modes`, (r, rows, dim), are the rigid motions that the fixed components leave free, if any."""
        super().__init__(bulk.comm, counts, free, nodes, prefix)
        self.bulk = bulk
        self._modes = self.floating.modes if modes is None else modes
        self._without_stress = bulk.without_stress() if len(self._modes) else None
        self._measured_version = 0

    def begin_step(self) -> None:
        """Assemble R(0) from the form's present data."""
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

    def measure_loads(self, x: np.ndarray, least_motion: float) -> None:
        """Take the sizes of the step's loads on the floating modes, with the inertia of a least motion."""
        if rest := self._without_stress:
            rest.update_matrix(x)
            sizes = self.floating.sizes
            self.load_sizes = sizes(rest.at_zero) + least_motion * sizes(rest.diagonal)

    def residual(self, x: np.ndarray) -> np.ndarray:
        force = self.bulk.residual(x)
        if self._without_stress is None:
            return force
        return self.floating.with_resultants(
            force, self.floating.resultants(self._without_stress.residual(x))
        )

    def times(self, dx: np.ndarray) -> np.ndarray:
        return self.bulk.times(dx)

    def close(self) -> None:
        if self._without_stress:
            self._without_stress.close()
        super().close()


class DirectSystem(FullSystem):
    """Factors the matrix of each Newton correction, unless it is that of the one before."""

    def __init__(
        self,
        bulk: AssembledForm,
        free: np.ndarray,
        nodes: np.ndarray,
        counts: Counts,
        modes: np.ndarray | None = None,
        prefix: str = "",
        terms: AssembledForm | None = None,
    ) -> None:
        """`terms` are added to the bulk's."""
        super().__init__(bulk, free, nodes, counts, modes, prefix)
        self._terms = terms
        self._solver: LinearSolver | None = None
        self._factored: tuple[object, ...] = ()  # what the factor was made from

    def residual(self, x: np.ndarray) -> np.ndarray:
        return super().residual(x) + (self._terms.residual(x) if self._terms else 0.0)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return super().times(dx) + (self._terms.times(dx) if self._terms else 0.0)

    def solve_shifted(
        self, x: np.ndarray, mobility: Mobility, rhs: np.ndarray, accuracy: float, shift: float
    ) -> np.ndarray:
        parts = [self.bulk, self._terms] if self._terms else [self.bulk]
        for part in parts:
            part.update_matrix(x)
        inputs = (
            *(part.version for part in parts),
            mobility.blocks.tobytes(),
            self.stiffness.tobytes(),
            shift,
        )
        if self._solver is None or self.comm.allreduce(inputs != self._factored):
            self._release()
            matrix = self._matrix(mobility.blocks, shift)
            self._solver = LinearSolver(matrix, self.counts, self.prefix).factor("lu")
            self._factored = inputs
        return self._solver.solve(rhs * self.free) * self.free

    def _matrix(self, P: np.ndarray, shift: float) -> PETSc.Mat:
        """c (I - P) + P K."""
        rows, dim = self.free.shape
        K = matrices.plain_copy(self.bulk.matrix)
        if self._terms:
            terms = matrices.plain_copy(self._terms.matrix)
            K.axpy(1.0, terms, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            terms.destroy()
        if shift:
            matrices.add_diagonal(K, shift * self.bulk.diagonal)
        matrices.zero_rows_and_columns(K, ~self.free)
        blocks = np.tile(np.eye(dim), (rows, 1, 1))
        blocks[self.nodes] = P
        left = PETSc.Mat().createAIJ(K.getSizes(), dim, (dim, 0), comm=self.comm)
        matrices.add_blocks(left, np.arange(rows), blocks)
        matrix = left.matMult(K)
        matrices.add_blocks(matrix, self.nodes, self._holding(P))
        left.destroy()
        K.destroy()
        return matrix

    def _release(self) -> None:
        if self._solver:
            self._solver.close()
        self._solver = None

    def close(self) -> None:
        self._release()
        super().close()
