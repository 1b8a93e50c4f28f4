"""The bulk factored once and condensed on the contact nodes, where a small dense problem remains."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.parallel import collectively, on_root, total
from vhi.solvers.active_set import Iterate
from vhi.solvers.contact import Contact
from vhi.solvers.descent import Algorithm
from vhi.solvers.full_space import FullSystem
from vhi.solvers.linear import LinearSolver
from vhi.solvers.points import Points, stacked_on_root
from vhi.solvers.schur import schur_complement
from vhi.solvers.snes import Counts
from vhi.solvers.system import Goal, System
from vhi.timing import phase


class DenseSystem(System):
    """R(x) = force + S (x - origin) on the contact nodes alone, on one rank."""

    schur: np.ndarray
    force: np.ndarray
    origin: np.ndarray

    def __init__(self, points: Points) -> None:
        super().__init__(MPI.COMM_SELF, Counts())
        self.free, self.nodes = points.free, points.nodes
        self._solver: LinearSolver | None = None
        self._mobility = np.empty(0)

    def set_matrix(self, schur: np.ndarray, stiffness: np.ndarray, rigid_modes: np.ndarray) -> None:
        self.schur, self.stiffness, self.rigid_modes = schur, stiffness, rigid_modes
        self._mobility = np.empty(0)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.force + self.times(x - self.origin)

    def times(self, dx: np.ndarray) -> np.ndarray:
        return (self.schur @ dx.ravel()).reshape(dx.shape)

    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
    ) -> np.ndarray:
        (count, dim), size = x.shape, x.size
        if self._solver is None:
            matrix = PETSc.Mat().createDense(size, comm=self.comm)
            matrix.setUp()
            self._solver = LinearSolver(matrix, Counts(), "contact_")
            self._solver.ksp.getPC().setType("lu")
        if not np.array_equal(mobility, self._mobility):
            # PETSc stores by columns, and S is symmetric.
            transposed = self._solver.matrix.getDenseArray().T.reshape(size, count, dim)
            columns = self.schur.reshape(size, count, dim)
            np.matmul(columns.transpose(1, 0, 2), mobility.mT, out=transposed.transpose(1, 0, 2))
            blocks = self.stiffness[:, None, None] * (np.eye(dim) - mobility.mT)
            transposed.reshape(count, dim, count, dim)[self.nodes, :, self.nodes, :] += blocks
            self._solver.matrix.assemble()
            self._mobility = mobility
        return self._solver.solve(rhs * self.free) * self.free

    def close(self) -> None:
        if self._solver:
            self._solver.close()
        super().close()


class Condensation:
    """One factorisation of the interior, and the contact problem that it leaves on rank 0."""

    def __init__(self, system: FullSystem, points: Points, many_solves: bool) -> None:
        self._system, self._points, self._many_solves = system, points, many_solves
        self._comm, self._bulk = system.comm, system.bulk
        self._all_points = points.gathered(self._comm)
        self._dense = DenseSystem(self._all_points)
        self._interior = system.free.copy()
        self._interior[points.nodes] = False
        self._size = total(self._comm, points.free.size)
        self._solver: LinearSolver | None = None

    def factor(self) -> None:
        """From the bulk's present matrix."""
        bulk, system, comm = self._bulk, self._system, self._comm
        self._release()
        with phase("setup"):
            matrix = bulk.symmetric_copy(~system.free)
            dim = bulk.shape[1]
            dofs = bulk.global_dofs((dim * system.nodes[:, None] + np.arange(dim)).ravel())
            self._coupling = _rows_of(matrix, dofs)
            self._inside, self._outside = self._coupling.createVecs()
            if self._size:
                modes = stacked_on_root(comm, system.rigid_modes.transpose(1, 0, 2)).transpose(1, 0, 2)
                self._dense.set_matrix(
                    self._schur(matrix, dofs), stacked_on_root(comm, system.stiffness), modes
                )
            bulk.cut_loose(matrix, ~self._interior)
            self._solver = LinearSolver(matrix, system.counts).factor("cholesky", self._many_solves)

    def _schur(self, matrix: Any, dofs: np.ndarray) -> np.ndarray:
        if self._size == matrix.size[0]:  # every node is in contact, which MUMPS does not accept
            whole = self._coupling.getValues(
                np.arange(*self._coupling.owner_range, dtype=dofs.dtype),
                np.arange(self._size, dtype=dofs.dtype),
            )
            return stacked_on_root(self._comm, whole.reshape(len(dofs), self._size))
        return schur_complement(matrix, stacked_on_root(self._comm, dofs))

    def improve(
        self, algorithm: Algorithm, contact: Contact, iterate: Iterate, residual: np.ndarray, goal: Goal
    ) -> Iterate:
        """Solve the step as if R(x) were residual + K (x - iterate.x) with the factored K."""
        assert self._solver is not None
        nodes, comm, dense = self._points.nodes, self._comm, self._dense
        relief = self._solver.solve(residual * self._interior)
        if not self._size:
            self._system.counts.nonlinear += 1
            return replace(iterate, x=iterate.x - relief)
        self._inside.array_w[:] = relief.ravel()
        self._coupling.mult(self._inside, self._outside)
        force = (residual[nodes] - self._outside.array_r.reshape(-1, residual.shape[1])) * self._points.free
        dense.force, dense.origin = stacked_on_root(comm, force), stacked_on_root(comm, iterate.x[nodes])
        start = Iterate(
            dense.origin, stacked_on_root(comm, iterate.traction), stacked_on_root(comm, iterate.position)
        )
        gathered, pieces = self._gathered(contact), comm.gather((len(nodes), len(self._points)))
        shares = None
        dense.counts.nonlinear = 0
        try:
            with collectively(comm):
                if comm.rank == 0:
                    shares = _shares(algorithm(dense, gathered, start, goal), np.array(pieces))
        finally:
            self._system.counts.nonlinear += comm.bcast(dense.counts.nonlinear)
        mine = comm.scatter(shares) if comm.size > 1 else (shares or [])[0]
        self._outside.array_w[:] = (mine.x - iterate.x[nodes]).ravel()
        self._coupling.multTranspose(self._outside, self._inside)
        pushed = self._inside.array_r.reshape(residual.shape) * self._interior
        x = iterate.x - relief - self._solver.solve(pushed)
        x[nodes] = mine.x
        return replace(mine, x=x)

    def on_contact_nodes[T](self, action: Callable[[System, Contact, np.ndarray], T], contact: Contact) -> T:
        gathered = self._gathered(contact)
        return on_root(self._comm, lambda: action(self._dense, gathered, np.zeros(self._dense.free.shape)))

    def _gathered(self, contact: Contact) -> Contact:
        arrays = {
            name: stacked_on_root(self._comm, getattr(contact, name))
            for name in ("offset", "weight", "preload")
        }
        return replace(contact, points=self._all_points, **arrays)

    def _release(self) -> None:
        if self._solver:
            self._solver.close()
            for petsc_object in (self._coupling, self._inside, self._outside):
                petsc_object.destroy()
        self._solver = None

    def close(self) -> None:
        self._release()
        self._dense.close()


def _rows_of(matrix: Any, dofs: np.ndarray) -> Any:
    chosen = PETSc.IS().createGeneral(dofs, comm=matrix.comm)
    first, end = matrix.getOwnershipRangeColumn()
    every = PETSc.IS().createStride(end - first, first, 1, comm=matrix.comm)
    rows = matrix.createSubMatrix(chosen, every)
    chosen.destroy()
    every.destroy()
    return rows


def _shares(whole: Iterate, pieces: np.ndarray) -> list[Iterate]:
    """Cut an iterate by the ranks' numbers of nodes and of points."""
    nodes, points = np.cumsum(pieces, axis=0)[:-1].T
    parts = np.split(whole.x, nodes), np.split(whole.traction, points), np.split(whole.position, points)
    return [Iterate(*share) for share in zip(*parts, strict=True)]
