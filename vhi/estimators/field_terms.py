"""A further field's equation, read off its weak form as a - div b = 0."""

from collections.abc import Iterable

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.plain_data import plain_data
from vhi.core.values import Expr
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import FieldEquation


class _Substitution(MultiFunction):
    """Gives a function and its gradient values of their own."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, function: Expr, value: np.ndarray, gradient: np.ndarray) -> None:
        super().__init__()
        self._function = function
        self._value, self._gradient = (
            ufl.as_tensor(a.tolist()) if a.ndim else ufl.as_ufl(a.item()) for a in (value, gradient)
        )

    def terminal(self, leaf: Expr) -> Expr:
        return self._value if leaf == self._function else leaf

    def grad(self, gradient: Expr) -> Expr:
        return self._gradient if gradient.ufl_operands[0] == self._function else gradient


def multipliers(integrands: Iterable[Expr], function: Expr, dim: int) -> tuple[Expr, Expr]:
    """The a and b of integrands that add up to a . function + b : grad(function)."""
    whole = expand_derivatives(sum(integrands, ufl.as_ufl(0)))
    shape = function.ufl_shape

    def along(value_shape: tuple[int, ...], of_gradient: bool) -> Expr:
        parts = np.empty(value_shape, object)
        for index in np.ndindex(value_shape):
            value, gradient = np.zeros(shape, int), np.zeros((*shape, dim), int)
            (gradient if of_gradient else value)[index] = 1
            parts[index] = map_integrand_dags(_Substitution(function, value, gradient), whole)
        return ufl.as_tensor(parts.tolist()) if value_shape else parts.item()

    return along(shape, False), along((*shape, dim), True)


@plain_data
class FieldTerms:
    """`source` and `flux` still carry the measure's weight, which is 2 pi r in axisymmetry.

    Attributes:
        source, flux: a and b.
        diffusion: the mean of db/d(grad f), such as a conductivity.
        reaction: the mean of da/df, with a time derivative taken over all the time so far.
    """

    source: Expr
    flux: Expr
    diffusion: Expr
    reaction: Expr


def field_terms(discrete: DiscreteProblem, equation: FieldEquation) -> FieldTerms:
    """Of its integrals over the cells."""
    dim, field, state = discrete.domain.dim, equation.field.variable.field, discrete.state
    integrands = [term.integrand() for term in equation.form.integrals_by_type("cell")]
    a, b = multipliers(integrands, equation.test, dim)
    direction = ufl.Coefficient(field.function_space)

    def mean_slope(terms: Expr, which: int) -> Expr:
        indices = list(np.ndindex(terms.ufl_shape))
        slopes = [
            multipliers([ufl.derivative(terms[index], field, direction)], direction, dim)[which][index]
            for index in indices
            if not isinstance(terms[index], ufl.classes.Zero)
        ]
        return abs(sum(slopes, ufl.as_ufl(0))) / (len(indices) * discrete.discretisation.weight)

    lasting = 1 if equation.steady else state.k / state.t
    return FieldTerms(a, b, mean_slope(b, 1), lasting * mean_slope(a, 0))
