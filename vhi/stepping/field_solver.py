"""The solver of a further field's equation, with everything else held as it is.

With R the residual, the contact's flux included, and c the diagonal of its Jacobian, the field solves
y = clip(y - R(y) / c) between its bounds. Newton's method on this is an active set method.
"""

import numpy as np

from vhi.contact.exchange import Exchange
from vhi.contact.surface_laws import Inflow
from vhi.core.errors import InputError, NotConverged
from vhi.core.parallel import largest, norm, total
from vhi.core.plain_data import plain_data
from vhi.fem.assembled import AssembledForm
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import FieldEquation
from vhi.solvers.counts import Counts
from vhi.solvers.snes import Snes
from vhi.solvers.tolerances import FORCE_ROUNDING, POSITION_ROUNDING
from vhi.stepping.field_matrix import FieldMatrix
from vhi.stepping.mechanics import workload

_DIRECT_NODES_3D = 5000  # above these, multigrid is quicker than a factor
_MOST_ITERATIONS = 40


@plain_data
class _Linearisation:
    y: np.ndarray
    target: np.ndarray  # clip(y - R / c)
    fixed: np.ndarray  # by a boundary value, a tie or a bound
    residual: np.ndarray  # c (y - target), flat


class FieldSolver:
    """Vectors have shape (owned nodes, components). Every call is collective."""

    def __init__(
        self, equation: FieldEquation, discrete: DiscreteProblem, method: str, with_flux: frozenset[int]
    ) -> None:
        """`method` is that of the mechanics, and `with_flux` are the contact parts that give it a flux."""
        self.variable = equation.field.variable
        self._field = equation.field
        self._follows = equation.follows
        self._steady = equation.steady
        self._discretisation = discretisation = discrete.discretisation
        self._comm = discrete.comm
        self._tolerance = discrete.problem.solver.tolerance
        self._exchange = Exchange(discretisation, discrete.foundation, self._field.held.free, with_flux)
        self._free = self._field.held.free & ~self._exchange.joined[:, None]
        self._held = ~self._free
        self._bulk = AssembledForm(equation.form, self.variable.field, self._exchange.basis)
        if not self._bulk.has_matrix:
            raise self._fault(f"does not hold its new value, s.field({self.variable.name!r}).new")
        if workload(discrete).old_matrices_pay:
            self._bulk.multiply_old_fields()
        large = discretisation.dim == 3 and discretisation.num_nodes > _DIRECT_NODES_3D
        prefix = f"{self.variable.name}_"
        self._matrix = FieldMatrix(self._bulk, self._exchange, method == "multigrid" or large, prefix)
        self._snes = Snes(self._comm, self._free.size, "basic", _MOST_ITERATIONS, prefix)
        self._t = 0.0
        self._assembled = False  # whether the form has been read in this stage
        self._inflow: Inflow | None = None
        self._force = 0.0  # the largest residual that a solve of this stage started from
        self._first_rounding = 0.0  # and the level of rounding there
        self._accuracy = 0.0  # of the next linear solve
        self._last_change = np.inf

    def begin(self, t: float) -> None:
        """Start a stage that ends at time t, from the old values."""
        self._t, self._assembled, self._force = t, False, 0.0
        self.set_values(self._rows(self.variable.old))

    @property
    def values(self) -> np.ndarray:
        """The field's new values."""
        return self._rows(self.variable.new)

    def set_values(self, values: np.ndarray) -> None:
        """Take these as a guess, within the bounds and with the boundary values."""
        self.variable.set_owned(self._field.held.impose(np.clip(values, *self._limits()), self._t))

    def solve(self, inflow: Inflow | None) -> None:
        """Set the new values."""
        start = self._prepare(inflow)
        try:
            answer = self._snes.solve(self, start.ravel(), Counts())
        except NotConverged as failure:
            hint = (
                "; a steady field needs a boundary value or a conductance on each body"
                if self._steady
                else ""
            )
            raise NotConverged(f"the {self.variable.name} does not settle ({failure}){hint}") from None
        values = self._exchange.basis.displacement(answer.y)
        if self._field.declared.bounded:  # to the last digit
            values = np.where(answer.fixed & self._free, answer.target, values)
            values = np.where(self._field.held.free, np.clip(values, *self._limits()), values)
        self.variable.set_owned(values)

    def is_solved(self, inflow: Inflow | None) -> bool:
        """Whether the new values still solve the equation, with its present data."""
        same = inflow is self._inflow or (
            inflow
            and self._inflow
            and all(map(np.array_equal, vars(inflow).values(), vars(self._inflow).values()))
        )
        if not self._follows and not total(self._comm, not same):
            return True
        at = self.linearise(self._prepare(inflow).ravel())
        self.variable.set_new(self.variable.new)  # assembling has overwritten the field
        return norm(self._comm, at.residual) <= 2 * self._error_allowed(at.y)

    def linearise(self, unknown: np.ndarray) -> _Linearisation:
        y, inflow = unknown.reshape(self._free.shape), self._inflow
        self._matrix.update(y, inflow.conductance if inflow else None)
        force = self._bulk.residual(y)
        if inflow:
            force += self._exchange.residual(y, inflow)
        if not self._field.declared.bounded:
            force[self._held] = 0.0
            return _Linearisation(y, y, self._held, force.ravel())
        c = np.where(self._free & (self._matrix.diagonal != 0), np.abs(self._matrix.diagonal), 1.0)
        trial = y - force / c
        target = np.where(self._free, np.clip(trial, *self._limits()), y)
        fixed = self._held | (np.isfinite(trial) & (target != trial))
        return _Linearisation(y, target, fixed, np.where(fixed, c * (y - target), force).ravel())

    def judge(self, at: _Linearisation, error: float) -> bool:
        if self._last_change == np.inf:
            if not self._force:
                self._require_diagonal()
            self._force = max(self._force, error)
            self._first_rounding = self._rounding(at.y)
        allowed = self._error_allowed(at.y)
        if error <= allowed or self._last_change <= POSITION_ROUNDING * largest(self._comm, at.y):
            return True
        self._accuracy = float(np.clip(0.1 * allowed / error, 1e-12, 1e-2))
        return False

    def correction(self, at: _Linearisation) -> np.ndarray:
        rhs = -at.residual.reshape(at.y.shape)
        if self._field.declared.bounded:
            to_bounds = np.where(at.fixed, at.target - at.y, 0.0)
            dy = to_bounds + self._matrix.solve(rhs - self._matrix.times(to_bounds), at.fixed, self._accuracy)
        else:
            dy = self._matrix.solve(rhs, at.fixed, self._accuracy)
        self._last_change = largest(self._comm, dy)
        return dy.ravel()

    def close(self) -> None:
        """Free the PETSc objects."""
        for part in (self._snes, self._matrix, self._bulk, self._exchange):
            part.close()

    def _prepare(self, inflow: Inflow | None) -> np.ndarray:
        """Read the equation's data, and give the unknowns of the present values."""
        if self._follows or not self._assembled:
            self._bulk.begin_step()
        self._assembled, self._inflow, self._last_change = True, inflow, np.inf
        return np.where(self._exchange.joined[:, None], 0.0, self._exchange.basis.unknowns(self.values))

    def _error_allowed(self, y: np.ndarray) -> float:
        # Where nothing sets a steady field's level it runs away, and its rounding must not hide the error.
        rounding = min(self._rounding(y), max(self._first_rounding, 1e-5 * self._force))
        return self._tolerance * self._force + rounding

    def _rounding(self, y: np.ndarray) -> float:
        return FORCE_ROUNDING * largest(self._comm, y) * norm(self._comm, self._matrix.diagonal)

    def _limits(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        return self._field.declared.limits(self._rows(self.variable.start))

    def _rows(self, local: np.ndarray) -> np.ndarray:
        return local[: len(self._free)].reshape(self._free.shape)

    def _require_diagonal(self) -> None:
        """Of a linear equation; a nonlinear one may pass through such a state."""
        diagonal = self._matrix.diagonal[self._free]
        if (
            self._bulk.linear
            and total(self._comm, diagonal.size)
            and not total(self._comm, (diagonal > 0).any())
        ):
            raise self._fault(
                "must grow with its new value, as inner(grad(f.new), grad(f.test)) does; change its sign"
            )

    def _fault(self, problem: str) -> InputError:
        return InputError(f"model: the equation of the field {self.variable.name!r} {problem}")
