"""The bulk factored once and condensed on the contact nodes, where a small dense problem remains."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.contact.nodal_laws import Contact
from vhi.contact.points import Points, stacked_on_root
from vhi.core.parallel import collectively, on_root, total
from vhi.core.timing import phase
from vhi.fem.rigid import SHIFT, SOFT, Floating, null_combinations, products, solve_apart
from vhi.solvers.linear.dense import DenseSystem
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.responses import Responses
from vhi.solvers.linear.schur import schur_complement
from vhi.solvers.linear.system import Goal, System
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.nonsmooth.descent import Algorithm


class Condensation:
    """One factorisation of the interior, and the contact problem that it leaves on rank 0."""

    def __init__(self, system: FullSystem, points: Points, expected_solves: float, break_even: float) -> None:
        """Above `break_even` solves, a factor is made for quick solves instead of being made quickly."""
        self._system, self._points, self._break_even = system, points, break_even
        self._expected_solves = expected_solves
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
            floating = system.floating
            self._touched = total(comm, np.count_nonzero(floating.modes[:, system.nodes], axis=(1, 2))) > 0
            apart = np.ix_(~self._touched, ~self._touched)
            self._solves_apart = len(null_combinations(floating.stiffness()[apart], SOFT)) > 0
            if self._solves_apart:  # a piece with no contact nodes, which its inertia alone holds
                bulk.shift(matrix, SHIFT * floating.modes[~self._touched].any(axis=(0, 2))[:, None])
            schur = self._schur(matrix, dofs) if self._size else None
            bulk.cut_loose(matrix, ~self._interior)
            self._solver = LinearSolver(matrix, system.counts).factor(
                "cholesky", self._expected_solves > self._break_even
            )
            if schur is not None:
                self._set_dense_matrix(schur)
        self._stiffness = system.stiffness[:, None]
        # A load f(x) g(t) keeps its shape from step to step, and so does the viscous term if the viscosity is
        # a multiple of the elasticity. The contact nodes move in few shapes while none changes its status.
        self._relief = Responses(comm, self._solver.solve, 4)
        self._following = Responses(comm, self._follow, 32)

    def _set_dense_matrix(self, schur: np.ndarray) -> None:
        """Condense the floating modes too: S N is the condensed K N."""
        assert self._solver is not None
        system, comm, floating = self._system, self._comm, self._system.floating
        stiffness = stacked_on_root(comm, system.stiffness)
        modes = np.zeros((np.count_nonzero(self._touched), *self._all_points.free.shape))
        inertia = np.zeros_like(modes)
        has_inertia = len(floating.unresisted) < len(floating)
        for place, index in enumerate(np.flatnonzero(self._touched)):
            modes[place] = stacked_on_root(comm, floating.modes[index, system.nodes])
            if has_inertia:
                force = floating.inertia[index]
                condensed = force[system.nodes] - self._on_contact(self._solver.solve(force * self._interior))
                inertia[place] = stacked_on_root(comm, condensed * self._points.free)
        if comm.rank > 0:
            return
        # The modes keep their order and their pieces, and are scaled for the contact nodes alone.
        unresisted = floating.unresisted[:, self._touched]
        on_contact, self._scaling = Floating.scaled(
            MPI.COMM_SELF, modes, stiffness[:, None], inertia, unresisted
        )
        self._dense.set_matrix(schur, stiffness, on_contact)

    def _on_contact(self, interior: np.ndarray) -> np.ndarray:
        """The forces at the contact nodes that go with a displacement of the interior."""
        self._inside.array_w[:] = interior.ravel()
        self._coupling.mult(self._inside, self._outside)
        return self._outside.array_r.reshape(-1, interior.shape[1])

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
        nodes, comm, dense = self._points.nodes, self._comm, self._dense
        negligible = 0.1 * goal.error_allowed(0.0, 0.0)
        floating, touched = self._system.floating, self._touched
        if self._solves_apart:
            solve = partial(self._relief, negligible=negligible)
            modes, images = floating.modes[~touched], floating.inertia[~touched]
            relief = solve_apart(comm, solve, residual * self._interior, modes, images)
        elif touched.all():
            relief = self._relief(residual * self._interior, negligible)
        else:  # what seems negligible may be such a piece's whole load
            relief = self._relief(residual * self._interior, 0.0)
        if not self._size:
            self._system.counts.nonlinear += 1
            return replace(iterate, x=iterate.x - relief)
        force = (residual[nodes] - self._on_contact(relief)) * self._points.free
        dense.force, dense.origin = stacked_on_root(comm, force), stacked_on_root(comm, iterate.x[nodes])
        if touched.any():
            resultants = floating.resultants(residual) - products(comm, floating.inertia, relief[None])[:, 0]
            if comm.rank == 0:
                dense.force = dense.floating.with_resultants(dense.force, self._scaling @ resultants[touched])
                dense.load_sizes = np.abs(self._scaling) @ self._system.load_sizes[touched]
        start = Iterate(
            dense.origin, stacked_on_root(comm, iterate.traction), stacked_on_root(comm, iterate.position)
        )
        gathered, pieces = self._gathered(contact), comm.gather((len(nodes), len(self._points)))
        shares = None
        dense.counts.nonlinear = dense.counts.fallbacks = 0
        try:
            with collectively(comm):
                if comm.rank == 0:
                    shares = _shares(algorithm(dense, gathered, start, goal), np.array(pieces))
        finally:
            counts = comm.bcast(dense.counts)
            self._system.counts.nonlinear += max(1, counts.nonlinear)
            self._system.counts.fallbacks += counts.fallbacks
        mine = comm.scatter(shares) if comm.size > 1 else (shares or [])[0]
        x = iterate.x - relief - self._following(self._stiffness * (mine.x - iterate.x[nodes]), negligible)
        x[nodes] = mine.x
        return replace(mine, x=x)

    def _follow(self, pull: np.ndarray) -> np.ndarray:
        """The interior's response to a motion of the contact nodes, given times their stiffness."""
        assert self._solver is not None
        self._outside.array_w[:] = (pull / self._stiffness).ravel()
        self._coupling.multTranspose(self._outside, self._inside)
        return self._solver.solve(self._inside.array_r.reshape(self._interior.shape) * self._interior)

    def on_contact_nodes[T](self, action: Callable[[System, Contact, np.ndarray], T], contact: Contact) -> T:
        gathered = self._gathered(contact)
        return on_root(self._comm, lambda: action(self._dense, gathered, np.zeros(self._dense.free.shape)))

    def _gathered(self, contact: Contact) -> Contact:
        arrays: dict[str, Any] = {
            name: stacked_on_root(self._comm, getattr(contact, name))
            for name in ("offset", "weight", "preload")
        }
        return replace(contact, points=self._all_points, **arrays)

    def _release(self) -> None:
        if self._solver:
            self._expected_solves = self._solver.solves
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
