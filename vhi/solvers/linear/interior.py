"""K split into the contact nodes (c) and the interior (i), with the interior factored.

The contact nodes feel the interior through the Schur complement S = K_cc - K_ci K_ii^-1 K_ic. Fields have
shape (owned nodes, dim), and their contact parts (m, dim).
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from petsc4py import PETSc

from vhi.contact.points import stacked_on_root
from vhi.core.parallel import total
from vhi.fem.rigid import combined, null_combinations, products
from vhi.solvers.linear import matrices
from vhi.solvers.linear.floating import SHIFT, SOFT, solve_apart
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.recycling import RecycledSolves
from vhi.solvers.linear.schur import schur_complement


class Interior:
    """One factorisation, of the system's present matrix."""

    def __init__(self, system: FullSystem, many_solves: bool) -> None:
        """For `many_solves` the factor is made quick to apply, and otherwise quick to make."""
        comm, floating, nodes = system.comm, system.floating, system.nodes
        self._system = system
        self._stiffness = system.stiffness[:, None]
        self._mask = system.free.copy()
        self._mask[nodes] = False

        # Floating modes that move no contact node belong to the interior, which only inertia holds then.
        at_contact = floating.modes[:, nodes]
        shares, combinations = np.linalg.eigh(products(comm, at_contact, self._stiffness * at_contact))
        touches = shares > 1e-14 * shares.max(initial=0.0)
        # (modes that do move a contact node, floating modes): each as a combination of all.
        self.contact_modes = np.eye(len(floating)) if touches.all() else combinations.T[touches]
        self._modes = combined(combinations.T[~touches], floating.modes) * self._mask
        self._images = combined(combinations.T[~touches], floating.inertia) * self._mask
        self._has_soft_modes = len(null_combinations(products(comm, self._modes, self._images), SOFT)) > 0

        matrix = matrices.symmetric_copy(system.bulk, ~system.free)
        if self._has_soft_modes:
            matrices.add_diagonal(matrix, SHIFT * system.diagonal)
        rows = matrices.rows_at(matrix, nodes)
        self._contact_rows = matrices.rows_of(matrix, rows)  # K_cc and K_ci
        self._whole_vector, self._contact_vector = self._contact_rows.createVecs()
        self.S = self._schur(matrix, rows)  # on rank 0
        matrices.zero_rows_and_columns(matrix, ~self._mask)
        self._solver = LinearSolver(matrix, system.counts).factor("cholesky", many_solves)

        # A load f(x) g(t) keeps its shape from step to step, and so does the viscous term if the viscosity is
        # a multiple of the elasticity. The contact nodes move in few shapes while none changes its status.
        self._recycled_solves = RecycledSolves(comm, self._solver.solve, capacity=4)
        self._recycled_extensions = RecycledSolves(comm, self._extension_of_pull, capacity=32)

    @property
    def solves(self) -> int:
        """How often the factor has been applied."""
        return self._solver.solves

    def solve(self, force: np.ndarray, negligible: float) -> np.ndarray:
        """K_ii^-1 force_i. A part of the force whose norm is `negligible` may be left out."""
        if len(self._modes) and not self._has_soft_modes:
            negligible = 0.0  # it may be the whole load of such a piece
        return self._with_soft_modes(
            partial(self._recycled_solves, negligible=negligible), force * self._mask
        )

    def extension(self, dx: np.ndarray, negligible: float) -> np.ndarray:
        """-K_ii^-1 K_ic dx: how the interior follows a motion of the contact nodes."""
        return -self._recycled_extensions(self._stiffness * dx, negligible)

    def condensed(self, force: np.ndarray, solved: np.ndarray) -> np.ndarray:
        """force_c - K_ci solved: what the contact nodes feel of a force, given `solve(force)`."""
        nodes = self._system.nodes
        self._whole_vector.array_w[:] = solved.ravel()
        self._contact_rows.mult(self._whole_vector, self._contact_vector)
        return (force[nodes] - self._contact_vector.array_r.reshape(-1, force.shape[1])) * self._system.free[
            nodes
        ]

    def _extension_of_pull(self, pull: np.ndarray) -> np.ndarray:
        """The motion is given times the nodal stiffness, so that its norm is that of a force."""
        self._contact_vector.array_w[:] = (pull / self._stiffness).ravel()
        self._contact_rows.multTranspose(self._contact_vector, self._whole_vector)
        force = self._whole_vector.array_r.reshape(self._mask.shape) * self._mask
        return self._with_soft_modes(self._solver.solve, force)

    def _with_soft_modes(self, solve: Callable[[np.ndarray], np.ndarray], force: np.ndarray) -> np.ndarray:
        if not self._has_soft_modes:
            return solve(force)
        return solve_apart(self._system.comm, solve, force, self._modes, self._images)

    def _schur(self, matrix: PETSc.Mat, rows: np.ndarray) -> np.ndarray:
        comm = self._system.comm
        size = total(comm, len(rows))
        if not size:
            return np.zeros((0, 0))
        if size < matrix.size[0]:
            return schur_complement(matrix, stacked_on_root(comm, rows))
        # Every node is in contact, which MUMPS does not accept.
        own = np.arange(*self._contact_rows.owner_range, dtype=rows.dtype)
        whole = self._contact_rows.getValues(own, np.arange(size, dtype=rows.dtype))
        return stacked_on_root(comm, whole.reshape(len(rows), size))

    def close(self) -> None:
        self._solver.close()
        for petsc_object in (self._contact_rows, self._whole_vector, self._contact_vector):
            petsc_object.destroy()
