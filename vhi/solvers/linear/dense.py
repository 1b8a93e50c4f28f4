"""The condensed problem: a dense system on the contact nodes alone, on one rank."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.contact.points import Points, each_times
from vhi.fem.rigid import null_combinations, products
from vhi.solvers.counts import Counts
from vhi.solvers.linear.floating import Floating
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.system import Mobility, System

_LEAST_STIFFNESS = 1e-9  # of a rigid motion, over the diagonal, at which S is inverted: seven digits are left


class DenseSystem(System):
    """R(x) = force + S (x - origin), where S is the Schur complement of K on the m contact nodes.

    If S has an inverse, a correction is solved for the forces S dx. Those are known wherever a node moves
    freely, so only the engaged components, often a small part, enter the matrix that is factored.
    """

    def __init__(self, points: Points) -> None:
        super().__init__(MPI.COMM_SELF, Counts(), points.free, points.nodes, "")
        self._S = np.zeros((0, 0))  # (m dim, m dim)
        self._S_inverse: np.ndarray | None = None
        self._force = np.zeros(self.free.shape)
        self._origin = np.zeros(self.free.shape)
        # The present factor, and what it was made from.
        self._solver: LinearSolver | None = None
        self._P = np.zeros(0)
        self._shift = 0.0
        self._engaged = np.zeros(self.free.shape, bool)

    def set_matrix(self, S: np.ndarray, stiffness: np.ndarray, floating: Floating) -> None:
        """Take a new Schur complement, with the nodal stiffness and the floating modes that go with it."""
        self.stiffness = stiffness
        self.diagonal = stiffness[:, None]
        self.floating = floating
        if r := len(floating):
            # The rounding of the whole mesh has gone into S N. Put the true values in its place.
            N = floating.modes.reshape(r, -1)
            spread = floating.spread.reshape(r, -1)
            error = N @ S - floating.inertia.reshape(r, -1)
            error -= (error @ N.T) @ spread / 2
            S = S - spread.T @ error - error.T @ spread
        self._S = S
        invertible = not len(null_combinations(floating.stiffness(), _LEAST_STIFFNESS))
        self._S_inverse = np.linalg.inv(S) if invertible else None
        self._P = np.zeros(0)

    def set_residual(self, force: np.ndarray, origin: np.ndarray, load_sizes: np.ndarray) -> None:
        """Take the force at one displacement, each (m, dim), and start counting again."""
        self._force = force
        self._origin = origin
        self.load_sizes = load_sizes
        self.counts = Counts()

    def residual(self, x: np.ndarray) -> np.ndarray:
        floating = self.floating
        force = self._force + self.times(x - self._origin)
        if not len(floating):
            return force
        inertia = products(self.comm, floating.inertia, (x - self._origin)[None])[:, 0]
        return floating.with_resultants(force, floating.resultants(self._force) + inertia)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return (self._S @ dx.ravel()).reshape(dx.shape)

    def solve_shifted(
        self, x: np.ndarray, mobility: Mobility, rhs: np.ndarray, accuracy: float, shift: float
    ) -> np.ndarray:
        P = mobility.blocks
        if P.shape != self._P.shape or np.abs(P - self._P).max() > 1e-15 or shift != self._shift:
            self._factor(P, shift)
        rhs = rhs * self.free
        if self._S_inverse is None:
            assert self._solver is not None
            return self._solver.solve(rhs) * self.free
        forces = np.where(self._engaged, 0.0, rhs)
        if self._solver is not None:
            moved = (self._S_inverse @ forces.ravel()).reshape(x.shape)
            rest = rhs - each_times(self._holding(self._P), moved) - each_times(P, forces)
            forces[self._engaged] = self._solver.solve(rest[self._engaged])
        return (self._S_inverse @ forces.ravel()).reshape(x.shape) * self.free

    def _factor(self, P: np.ndarray, shift: float) -> None:
        """Factor left @ dense + added, for nodal blocks `left` and `added`.

        Without an inverse of S that is P S + c (I - P), which acts on dx. With one it is c (I - P) S^-1 + P,
        which acts on the forces, in the rows and columns of the engaged components.
        """
        dim = P.shape[1]
        self._P = P
        self._shift = shift
        if self._S_inverse is None:
            self._engaged = np.ones(self.free.shape, bool)
            dense = self._S
            left = P
            added = self._holding(P) + shift * self.stiffness[:, None, None] * P
        else:
            self._engaged = np.abs(np.eye(dim) - P).max(axis=2) > 1e-14
            dense = self._S_inverse
            left = self._holding(P)
            added = P
        chosen = np.flatnonzero(self._engaged)
        if self._solver is not None and self._solver.matrix.size[0] != len(chosen):
            self._release()
        if not len(chosen):
            return
        if self._solver is None:
            matrix = PETSc.Mat().createDense(len(chosen), comm=self.comm)
            matrix.setUp()
            self._solver = LinearSolver(matrix, Counts(), "contact_")
            self._solver.ksp.getPC().setType("lu")

        node, component = np.nonzero(self._engaged)
        columns = dense[:, chosen]
        entries = left[node, component, 0, None] * columns[dim * node]
        for j in range(1, dim):
            entries += left[node, component, j, None] * columns[dim * node + j]
        place = np.cumsum(self._engaged).reshape(self._engaged.shape) - 1  # among the engaged components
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
