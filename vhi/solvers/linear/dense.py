"""The condensed problem: a dense system on the contact nodes alone, on one rank."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.contact.points import Points, each_times
from vhi.fem.rigid import Floating, null_combinations, products
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.system import System
from vhi.solvers.snes import Counts

_LEAST_STIFFNESS = 1e-9  # of a rigid motion, over the diagonal, at which S is inverted: seven digits are left


class DenseSystem(System):
    """R(x) = force + S (x - origin).

    If S has an inverse, a step is solved for the forces S dx. Those are known wherever a node moves
    freely, so only the engaged components, often a small part, enter the matrix that is factored.
    """

    force: np.ndarray
    origin: np.ndarray

    def __init__(self, points: Points) -> None:
        super().__init__(MPI.COMM_SELF, Counts())
        self.free, self.nodes = points.free, points.nodes
        self._solver: LinearSolver | None = None
        self.load_sizes = np.zeros(0)

    def set_matrix(self, schur: np.ndarray, stiffness: np.ndarray, floating: Floating) -> None:
        self.stiffness, self.floating = stiffness, floating
        self.diagonal = stiffness[:, None]
        if len(floating):
            # The rounding of the whole mesh has gone into S N. Put the true values in its place.
            modes, spread, inertia = (
                f.reshape(len(floating), -1) for f in (floating.modes, floating.spread, floating.inertia)
            )
            error = modes @ schur - inertia
            error -= (error @ modes.T) @ spread / 2
            schur = schur - spread.T @ error - error.T @ spread
        self._schur = schur
        invertible = not len(null_combinations(floating.stiffness(), _LEAST_STIFFNESS))
        self._compliance = np.linalg.inv(schur) if invertible else None
        self._mobility = np.empty(0)
        self._shift = 0.0

    def residual(self, x: np.ndarray) -> np.ndarray:
        force, floating = self.force + self.times(x - self.origin), self.floating
        if not len(floating):
            return force
        inertia = products(self.comm, floating.inertia, (x - self.origin)[None])[:, 0]
        return floating.with_resultants(force, floating.resultants(self.force) + inertia)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return (self._schur @ dx.ravel()).reshape(dx.shape)

    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
        shift: float = 0.0,
    ) -> np.ndarray:
        same = mobility.shape == self._mobility.shape and np.abs(mobility - self._mobility).max() <= 1e-15
        if not same or shift != self._shift:
            self._shift = shift
            self._factor(mobility)
        rhs = rhs * self.free
        if self._compliance is None:
            assert self._solver is not None
            return self._solver.solve(rhs) * self.free
        forces = np.where(self._engaged, 0.0, rhs)
        if self._solver is not None:
            moved = (self._compliance @ forces.ravel()).reshape(x.shape)
            rest = rhs - each_times(self._springs, moved) - each_times(mobility, forces)
            forces[self._engaged] = self._solver.solve(rest[self._engaged])
        return (self._compliance @ forces.ravel()).reshape(x.shape) * self.free

    def _factor(self, mobility: np.ndarray) -> None:
        """Of c (I - P) + P S, or of the engaged part of c (I - P) S^-1 + P."""
        dim = mobility.shape[1]
        holding = np.eye(dim) - mobility
        self._mobility, self._springs = mobility, self.stiffness[:, None, None] * holding
        if self._compliance is None:
            self._engaged = np.ones(self.free.shape, bool)
            dense, left, added = (
                self._schur,
                mobility,
                self._springs + self._shift * self.stiffness[:, None, None] * mobility,
            )
        else:
            self._engaged = np.abs(holding).max(axis=2) > 1e-14
            dense, left, added = self._compliance, self._springs, mobility
        (node, component), chosen = np.nonzero(self._engaged), np.flatnonzero(self._engaged)
        if self._solver is not None and self._solver.matrix.size[0] != len(chosen):
            self._release()
        if not len(chosen):
            return
        if self._solver is None:
            matrix = PETSc.Mat().createDense(len(chosen), comm=self.comm)
            matrix.setUp()
            self._solver = LinearSolver(matrix, Counts(), "contact_")
            self._solver.ksp.getPC().setType("lu")
        columns = dense[:, chosen]
        entries: Any = sum(left[node, component, j, None] * columns[dim * node + j] for j in range(dim))
        place = np.cumsum(self._engaged).reshape(self._engaged.shape) - 1
        for j in range(dim):
            rows = np.flatnonzero(self._engaged[node, j])
            entries[rows, place[node[rows], j]] += added[node[rows], component[rows], j]
        self._solver.matrix.getDenseArray()[:] = entries
        self._solver.matrix.assemble()

    def _release(self) -> None:
        if self._solver:
            self._solver.close()
        self._solver = None

    def close(self) -> None:
        self._release()
        super().close()
