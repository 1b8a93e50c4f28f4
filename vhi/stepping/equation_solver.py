"""The solver of an `Equation`."""

import numpy as np
import ufl
from dolfinx import fem, la

from vhi.fem.assembled import AssembledForm
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_form
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import Equation
from vhi.solvers.counts import Counts
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.linear.krylov import KrylovSystem
from vhi.solvers.nonsmooth.bounds import BoundedField


class EquationSolver:
    """`method` is that of the mechanics. With `newton`, penalised bounds stay in the form, as stated."""

    def __init__(self, equation: Equation, discrete: DiscreteProblem, method: str) -> None:
        self._equation = equation
        self._discretisation = discretisation = discrete.discretisation
        bounds, as_stated = equation.bounds, method == "newton" and discretisation.has_nodal_rule
        bulk = AssembledForm(
            equation.form + equation.penalty if as_stated else equation.form, equation.variable.field
        )
        free, nodes = equation.held.free, np.arange(discretisation.owned_nodes)
        prefix = f"{equation.variable.name}_"
        if as_stated:
            system: FullSystem = DirectSystem(bulk, free, nodes, Counts(), prefix=prefix)
        else:
            multigrid = method == "multigrid" or discretisation.dim == 3
            system = KrylovSystem(bulk, free, nodes, Counts(), prefix=prefix, multigrid=multigrid)
        self._system = system
        stiffness: np.ndarray | float = np.inf  # of the bounds, at each node
        if not bounds.enforced or (as_stated and bounds.penalty):
            stiffness = 0.0
        elif bounds.penalty:
            stiffness = _nodal_volumes(equation, discretisation) / bounds.penalty
        self._field = BoundedField(system, discrete.problem.solver.tolerance, stiffness)

    def solve(self, t: float) -> None:
        """Set the variable's new value, at time t."""
        variable, bounds = self._equation.variable, self._equation.bounds
        start = variable.start[: self._discretisation.owned_nodes, None]
        guess = self._equation.held.impose(start.copy(), t)
        variable.set_owned(self._field.solve(guess, bounds.lower, bounds.ceiling(start)))

    def close(self) -> None:
        """Free the PETSc objects."""
        self._system.close()
        self._system.bulk.close()


def _nodal_volumes(equation: Equation, discretisation: Discretisation) -> np.ndarray:
    """(owned nodes, 1): the integral of each node's function."""
    form: ufl.Form = equation.test * discretisation.dx
    volumes = fem.assemble_vector(compile_form(form, discretisation.mesh))
    volumes.scatter_reverse(la.InsertMode.add)
    return volumes.array[: discretisation.owned_nodes, None]
