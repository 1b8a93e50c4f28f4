"""The Jacobian of a further field's equation, with a preconditioner that is kept while it serves."""

from contextlib import suppress

import numpy as np
from petsc4py import PETSc

from vhi.contact.exchange import Exchange
from vhi.core.errors import NotConverged
from vhi.core.parallel import total
from vhi.fem.assembled import AssembledForm
from vhi.solvers.counts import Counts
from vhi.solvers.linear import matrices
from vhi.solvers.linear.ksp import LinearSolver, default_options

# Of the diagonal. It keeps the factor regular while a steady field is cut off from all that sets its level.
_SHIFT = 1e-13
_SET_UP_COST = 40  # in iterations: what a stale preconditioner may waste before it is rebuilt
_MOST_ITERATIONS = 300
_GAMG_OPTIONS = {
    "pc_gamg_coarse_eq_limit": 500,
    "mg_coarse_sub_pc_factor_zeropivot": 1e-300,  # the default is an absolute number
    "mg_coarse_sub_pc_factor_shift_type": "none",
}


class FieldMatrix:
    """The form's matrix plus the contact's. Vectors have shape (owned nodes, components).

    Attributes:
        diagonal: as of `update`, with its signs.
    """

    def __init__(self, bulk: AssembledForm, exchange: Exchange, multigrid: bool, prefix: str) -> None:
        self._bulk = bulk
        self._exchange = exchange
        self._multigrid = multigrid
        self._prefix = prefix
        self.diagonal = np.zeros(bulk.shape)
        self._whole: PETSc.Mat | None = None
        self._made_from: tuple[int, bytes] = (0, b"")
        self._cut: PETSc.Mat | None = None  # with the fixed unknowns cut off; None if it is the solver's own
        self._fixed: np.ndarray | None = None  # those unknowns; None after a change of the whole
        self._solver: LinearSolver | None = None
        self._fresh_iterations = 0  # of the solver's first solve
        self._wasted = 0.0

    def update(self, y: np.ndarray, conductance: np.ndarray | None) -> None:
        """Make it the Jacobian at y."""
        bulk = self._bulk
        bulk.update_matrix(y)
        inputs = (bulk.version, b"" if conductance is None else conductance.tobytes())
        if not total(bulk.comm, inputs != self._made_from):
            return
        if bulk.version != self._made_from[0] and not bulk.matrix_fields:  # another step size
            self._wasted += _SET_UP_COST / 2
        self._made_from, self._fixed = inputs, None
        if self._whole:
            self._whole.destroy()
        self._whole = matrices.plain_copy(bulk.matrix)
        if conductance is not None:
            self._exchange.add_to(self._whole, conductance)
        diagonal = self._whole.getDiagonal()
        self.diagonal = diagonal.array_r.reshape(bulk.shape).copy()
        diagonal.destroy()

    def times(self, dy: np.ndarray) -> np.ndarray:
        """The product with a vector."""
        assert self._whole is not None
        argument, product = self._whole.createVecs()
        argument.array_w[:] = dy.ravel()
        self._whole.mult(argument, product)
        result = product.array_r.reshape(dy.shape).copy()
        argument.destroy()
        product.destroy()
        return result

    def solve(self, rhs: np.ndarray, fixed: np.ndarray, accuracy: float) -> np.ndarray:
        """The dy that is zero where `fixed`, and elsewhere has matrix dy = rhs, to a relative accuracy."""
        free = ~fixed
        if self._solver and self._wasted < _SET_UP_COST:
            with suppress(NotConverged):
                return free * self._with_kept_solver(free * rhs, fixed, accuracy)
        return free * self._with_new_solver(free * rhs, fixed, accuracy)

    def _with_kept_solver(self, rhs: np.ndarray, fixed: np.ndarray, accuracy: float) -> np.ndarray:
        solver = self._solver
        assert solver is not None
        if total(self._bulk.comm, self._fixed is None or not np.array_equal(fixed, self._fixed)):
            stale, self._cut = self._cut, self._without(fixed)
            solver.ksp.setOperators(self._cut, solver.matrix)
            solver.ksp.setType("gmres")
            if stale:
                stale.destroy()
        solver.ksp.setTolerances(rtol=accuracy, max_it=self._fresh_iterations + _SET_UP_COST)
        dy = solver.solve(rhs)
        if self._cut:
            self._wasted += max(0, solver.ksp.getIterationNumber() - self._fresh_iterations)
        return dy

    def _with_new_solver(self, rhs: np.ndarray, fixed: np.ndarray, accuracy: float) -> np.ndarray:
        self._release()
        matrix = self._without(fixed)
        matrices.add_diagonal(matrix, _SHIFT * self.diagonal)
        self._solver = solver = LinearSolver(matrix, Counts(), self._prefix)
        if self._multigrid:
            solver.ksp.setType("gmres")
            solver.ksp.getPC().setType("gamg")
            with default_options(self._prefix, _GAMG_OPTIONS):
                solver.set_up()
        else:
            solver.factor("lu", many_solves=True)
        solver.ksp.setTolerances(rtol=accuracy, max_it=_MOST_ITERATIONS)
        dy = solver.solve(rhs)
        self._fresh_iterations, self._wasted = solver.ksp.getIterationNumber(), 0.0
        return dy

    def _without(self, fixed: np.ndarray) -> PETSc.Mat:
        assert self._whole is not None
        self._fixed = fixed
        matrix = self._whole.copy()
        matrices.zero_rows_and_columns(matrix, fixed)
        return matrix

    def _release(self) -> None:
        if self._solver:
            self._solver.close()
        if self._cut:
            self._cut.destroy()
        self._solver = self._cut = None

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        self._release()
        if self._whole:
            self._whole.destroy()
