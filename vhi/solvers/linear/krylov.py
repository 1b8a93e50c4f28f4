"""A full-space system solved by a Krylov method, with a preconditioner that is kept while it serves.

With W the square root of the nodal mobility P, and dx = W y, the system becomes
(c (I - P) + W K W) y = W^-1 rhs: symmetric, and as well conditioned as K however stiff the laws are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from vhi.contact.points import each_times
from vhi.core.errors import NotConverged
from vhi.fem.rigid import rigid_modes
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.snes import reason_name

# The stiffest spring in a preconditioner, in diagonals. For GAMG it is weak: that still holds a node nearly
# as a constraint does, and leaves the interpolation good for any active set.
_GAMG_SPRING_CAP, _FACTOR_SPRING_CAP = 0.3, 30.0
_SET_UP_COST = 40  # in iterations: what a stale preconditioner may waste before it is rebuilt


class KrylovSystem(FullSystem):
    multigrid = True  # otherwise the preconditioner is a Cholesky factor
    _inner: LinearSolver | None = None
    _ksp: Any = None
    _shift = 0.0
    _wasted = 0.0  # iterations since the preconditioner was built
    _rate: float | None = None  # the fewest iterations per digit since then

    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
        shift: float = 0.0,
    ) -> np.ndarray:
        self.bulk.update_matrix(x)
        if shift > self._shift:
            self._wasted = np.inf
        self._shift = shift
        self._split(mobility, symmetric() if symmetric else mobility)
        # The nodes' own answer, as if their neighbours stood still, takes care of the held directions.
        local = np.zeros_like(rhs)
        own = rhs[self.nodes] / self.stiffness[:, None]
        local[self.nodes] = (own - each_times(self._projector, own)) * self.free[self.nodes]
        reduced = rhs.copy()
        reduced[self.nodes] = each_times(self._inverse_root, rhs[self.nodes])
        reduced -= self._apply(local, self.times(local))
        y = self._iterate(reduced * self.free, accuracy, bool(symmetric) or not self._symmetric())
        return local + self._at_nodes(self._root, y) * self.free

    def _split(self, mobility: np.ndarray, symmetric: np.ndarray) -> None:
        dim = mobility.shape[1]
        values, axes = (symmetric[:, 0], np.ones_like(symmetric)) if dim == 1 else np.linalg.eigh(symmetric)
        moves = values > 1e-8  # a stiffer direction is solved node by node, and corrected at the next step
        values = np.where(moves, values, 1.0)

        def blocks(eigenvalues: np.ndarray) -> np.ndarray:
            return (axes * eigenvalues[:, None, :]) @ axes.mT

        c = self.stiffness[:, None]
        self._projector, self._root = blocks(1.0 * moves), blocks(moves * np.sqrt(values))
        self._inverse_root = blocks(moves / np.sqrt(values))
        self._left = self._inverse_root @ mobility
        self._held = blocks(c * ~moves)
        self._slack = blocks(np.where(moves, np.maximum(1 - values, 0), 1.0) / c)
        cap = _GAMG_SPRING_CAP if self.multigrid else _FACTOR_SPRING_CAP
        self._springs = blocks(c * np.where(moves, np.clip(1 / values - 1, 0, cap), cap))

    def _at_nodes(self, blocks: np.ndarray, vector: np.ndarray) -> np.ndarray:
        result = vector.copy()
        result[self.nodes] = each_times(blocks, vector[self.nodes])
        return result

    def _apply(self, dx: np.ndarray, k_dx: np.ndarray) -> np.ndarray:
        """W^-1 (c (I - P) + P K) dx, in place of K dx."""
        pull = self.stiffness[:, None] * dx[self.nodes]
        if self._shift:
            k_dx += self._shift * self.bulk.diagonal * dx
        k_dx *= self.free
        k_dx[self.nodes] = each_times(self._left, k_dx[self.nodes] - pull) + each_times(
            self._inverse_root, pull
        )
        return k_dx

    def mult(self, matrix: Any, argument: Any, product: Any) -> None:
        y = argument.array_r.reshape(self.free.shape)
        dx = self._at_nodes(self._root, y)
        result = self._apply(dx, self.times(dx))
        result[self.nodes] += each_times(self._held, y[self.nodes])
        product.array_w[:] = result.ravel()

    def apply(self, pc: Any, argument: Any, product: Any) -> None:
        assert self._inner is not None
        force = argument.array_r.reshape(self.free.shape)
        result = self._at_nodes(self._root, self._inner.precondition(self._at_nodes(self._root, force)))
        result[self.nodes] += each_times(self._slack, force[self.nodes])
        product.array_w[:] = (result * self.free).ravel()

    def _symmetric(self) -> bool:
        if getattr(self, "_checked", None) != self.bulk.version:
            self._checked, self._is_symmetric = self.bulk.version, self.bulk.is_symmetric()
        return self._is_symmetric

    def _iterate(self, rhs: np.ndarray, accuracy: float, general: bool) -> np.ndarray:
        if self._ksp is None:
            self._create_ksp()
        if self._inner is None or self._wasted > _SET_UP_COST:
            self._rebuild()
        ksp, digits = self._ksp, -np.log10(np.clip(accuracy, 1e-13, 0.1))
        ksp.setType("gmres" if general else "cg")
        ksp.setPCSide(PETSc.PC.Side.RIGHT if general else PETSc.PC.Side.LEFT)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setGMRESRestart(100)
        fresh = self._rate is None
        limit = 2000 if self._rate is None else int(self._rate * digits) + 2 * _SET_UP_COST
        ksp.setTolerances(rtol=10**-digits, atol=0.0, divtol=1e30, max_it=limit)
        ksp.setFromOptions()
        self._rhs.array_w[:] = rhs.ravel()
        ksp.solve(self._rhs, self._solution)
        iterations, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
        self.counts.linear += iterations
        if reason < 0:
            self._wasted = np.inf
            if fresh:
                raise NotConverged(f"the linear solver stopped with {reason_name(PETSc.KSP, reason)}")
            return self._iterate(rhs, accuracy, general)
        if iterations:
            self._rate = min(self._rate or np.inf, iterations / digits)
            self._wasted += max(0.0, iterations - 1.3 * self._rate * digits - 1)
        return self._solution.array_r.reshape(rhs.shape).copy()

    def _create_ksp(self) -> None:
        self._operator = PETSc.Mat().createPython(self.bulk.matrix.getSizes(), self, comm=self.comm)
        self._operator.setUp()
        self._solution, self._rhs = self.bulk.matrix.createVecs()
        self._ksp = PETSc.KSP().create(self.comm)
        self._ksp.setOptionsPrefix(self.prefix or None)
        self._ksp.setOperators(self._operator)
        pc = self._ksp.getPC()
        pc.setOptionsPrefix("vhi_private_")  # the user's -pc options are for the inner one
        pc.setType("python")
        pc.setPythonContext(self)

    def _rebuild(self) -> None:
        """Precondition with K and springs in place of the laws."""
        self._wasted, self._rate = 0.0, None
        matrix = self.bulk.symmetric_copy(~self.free)
        self.bulk.add_blocks(matrix, self.nodes, self._springs)
        if self._shift:
            self.bulk.shift(matrix, self._shift)
        if self._inner is not None:  # the orderings, or GAMG's interpolation, still serve
            self._inner.renew(matrix)
            return
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._inner = LinearSolver(matrix, self.counts, self.prefix)
        if self.multigrid:
            self._inner.multigrid(rigid_modes(self.bulk.space) * self.free)
        else:
            self._inner.factor("cholesky", many_solves=True)

    def close(self) -> None:
        if self._inner:
            self._inner.close()
        if self._ksp:
            for petsc_object in (self._ksp, self._operator, self._solution, self._rhs):
                petsc_object.destroy()
        super().close()
