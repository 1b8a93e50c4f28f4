"""One backward Euler step, of all the fields."""

from vhi.core.errors import NotConverged
from vhi.core.parallel import collectively
from vhi.core.timing import phase
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import check_loads
from vhi.stepping.equation_solver import EquationSolver
from vhi.stepping.mechanics import Mechanics
from vhi.stepping.solution import Balance


class StageSolver:
    """It goes from the variables' old values to their new ones. Every call is collective."""

    def __init__(self, discrete: DiscreteProblem, mechanics: Mechanics) -> None:
        self._discrete = discrete
        self._mechanics = mechanics
        self._equations = [
            EquationSolver(equation, discrete, mechanics.method_name) for equation in discrete.form.equations
        ]

    def solve(self, t: float, k: float) -> Balance:
        """Set every variable's new value, by a step of size k that ends at time t."""
        discrete = self._discrete
        discrete.state.set_step(t, k)
        try:
            with phase("assembly"), collectively(discrete.comm):
                for term in discrete.form.local_terms:
                    term.prepare(k)
            for equation in self._equations:
                with phase("solve"):
                    equation.solve(t)
            balance = self._mechanics.solve(t, k)
        except NotConverged:
            # A load that is not finite is the user's fault, and no shorter step would help.
            check_loads(discrete.problem, discrete.boundaries, discrete.discretisation, [t], 10**9)
            raise
        with phase("assembly"):
            for term in discrete.form.local_terms:
                term.conclude()
        return balance

    def close(self) -> None:
        """Free the PETSc objects."""
        for equation in self._equations:
            equation.close()
