"""One backward Euler step, of all the fields."""

from functools import partial

from vhi.core.errors import NotConverged
from vhi.core.parallel import collectively
from vhi.core.timing import phase
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import check_loads
from vhi.stepping.coupling import Coupling
from vhi.stepping.equation_solver import EquationSolver
from vhi.stepping.mechanics import Mechanics
from vhi.stepping.solution import Balance


class StageSolver:
    """It goes from the variables' old values to their new ones. Every call is collective.

    Attributes:
        coupling: None if there is no further field and no surface law, so that one solve of each will do.
    """

    def __init__(self, discrete: DiscreteProblem, mechanics: Mechanics) -> None:
        self._discrete = discrete
        self._mechanics = mechanics
        self._equations = [
            EquationSolver(equation, discrete, mechanics.method_name) for equation in discrete.form.equations
        ]
        coupled = discrete.form.further or discrete.surface_laws or discrete.form.surface_fields
        self.coupling = Coupling(discrete, mechanics) if coupled else None

    def start(self, k: float) -> Balance:
        """Find the equilibrium at t = 0, before a stage of size k."""
        return self.coupling.start(k) if self.coupling else self._mechanics.solve(0.0, k, lag=False)

    def solve(self, t: float, k: float) -> Balance:
        """Set every variable's new value, by a step of size k that ends at time t."""
        discrete = self._discrete
        discrete.state.set_step(t, k)
        try:
            with phase("assembly"), collectively(discrete.comm):
                for term in discrete.form.local_terms:
                    term.prepare(k)
            damage = partial(self._solve_damage, t) if discrete.form.damage_follows else None
            self._solve_damage(t)
            balance = self.coupling.solve(t, k, damage) if self.coupling else self._mechanics.solve(t, k)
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
        if self.coupling:
            self.coupling.close()

    def _solve_damage(self, t: float) -> None:
        for equation in self._equations:
            with phase("solve"):
                equation.solve(t)
