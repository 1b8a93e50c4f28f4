"""Data that may vary in space and time: loads, gaps, bounds, initial and exact fields."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
import ufl

type Expr = Any  # a UFL expression, or a number where one is allowed
type Json = Any  # a number, a string, None, or a list or dict of these


@runtime_checkable
class Formula(Protocol):
    """A parsed scalar formula in x, y, z and t."""

    variables: frozenset[str]  # those of x, y, z, t that it uses
    breakpoints: tuple[float, ...]  # the times at which it has a kink or a jump

    def ufl(self, x: Expr, t: Expr) -> Expr:
        """The formula in UFL; x has two or three components."""

    def evaluate(self, points: np.ndarray, t: float | np.ndarray) -> np.ndarray:
        """Its n values at points of shape (n, 3), at one time or at n times."""


@runtime_checkable
class StateFormula(Protocol):
    """A formula that may also use the state of a contact point."""

    state: frozenset[str]  # those of slip_speed, slip_distance, pressure and temperature that it names

    def evaluate(self, points: np.ndarray, t: float, state: Mapping[str, np.ndarray]) -> np.ndarray:
        """Its n values at points of shape (n, 3), which have this state."""


# A function takes the UFL coordinate and time, and returns UFL.
type Value = float | Formula | Callable[[Expr, Expr], Expr] | ufl.core.expr.Expr
type FrictionValue = Value  # whose formula may be a StateFormula
# A vector or a tensor: nested sequences of values, or one UFL expression or function for the whole.
type Values = Value | Sequence[Values]


def as_ufl(value: Values, x: Expr, t: Expr) -> Expr:
    """Any value, vector or tensor as a UFL expression."""
    if isinstance(value, ufl.core.expr.Expr):
        return ufl.algorithms.expand_derivatives(value)
    if isinstance(value, Formula):
        return ufl.as_ufl(value.ufl(x, t))
    if isinstance(value, Sequence | np.ndarray):
        return ufl.as_tensor([as_ufl(item, x, t) for item in value])
    if callable(value):
        return as_ufl(value(x, t), x, t)
    return ufl.as_ufl(float(value))
