"""The norms in which the errors of the further fields are judged."""

from collections.abc import Mapping

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.values import Expr
from vhi.estimators.field_terms import field_terms
from vhi.estimators.fields import at_most, square
from vhi.fem.arrays import rows
from vhi.fem.forms import integral
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import FieldEquation

_ROUNDING = 1e-6  # of a field's values: a smaller variation counts as that much
_OUTLOOK = 0.1  # of the run


class FieldNorm:
    """|f|^2 = (diffusion grad f, grad f) + ((reaction + diffusion / L^2) f, f), for a body of diameter L.

    A field's own size is that of its gradient and of its change since t = 0: its zero may be arbitrary.
    """

    def __init__(self, discrete: DiscreteProblem, equation: FieldEquation) -> None:
        self._discrete = discrete
        self._variable = variable = equation.field.variable
        self.terms = terms = field_terms(discrete, equation)
        initial, self._other = variable.field.copy(), fem.Function(variable.field.function_space)
        reaction = terms.reaction + terms.diffusion / discrete.domain.diameter**2

        def squared(field: Expr, values: Expr) -> ufl.Form:
            return at_most(discrete.step.dx, terms.diffusion * square(ufl.grad(field)) + reaction * values)

        values = square(variable.field - initial) + _ROUNDING**2 * square(variable.field)
        self.own_squared = integral(squared(variable.field, values), discrete.domain.mesh)
        self._other_squared = integral(squared(self._other, square(self._other)), discrete.domain.mesh)

    def relative_squared(self, error: np.ndarray | None) -> float:
        """Of an error in time, given at the local nodes; None stands for the change over the step.

        A field that grows from nothing changes by its whole size, however short the step. So it is judged by
        what it would reach at that pace in a part of the run, if that is more.
        """
        state, variable = self._discrete.state, self._variable
        change = self._squared(variable.new - variable.start)
        steps = _OUTLOOK * self._discrete.problem.time.end / state.step_size
        size = max(self.own_squared(), steps**2 * change)
        return (change if error is None else self._squared(error)) / size if size else 0.0

    def _squared(self, values: np.ndarray) -> float:
        rows(self._other)[:] = values
        return self._other_squared()


class FieldNorms:
    """Those of all the further fields, by name. Build it before the first step."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self.norms = {name: FieldNorm(discrete, equation) for name, equation in discrete.form.further.items()}

    def relative_squared(self, errors: Mapping[str, np.ndarray] | None = None) -> float:
        """The sum over the fields. Without `errors`, of their changes over the step."""
        return sum(
            norm.relative_squared(errors[name] if errors else None) for name, norm in self.norms.items()
        )
