"""What the weak form reads at the quadrature points, such as a model's internal variables."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from vhi.core.values import Expr
from vhi.fem.state import State
from vhi.fem.variables import QuadratureVariable


class LocalTerm:
    """A field, at the quadrature points, that the weak form reads and that is known before the solve."""

    def __init__(self, state: State, shape: tuple[int, ...], source: Expr = None) -> None:
        self._state = state
        self.field = state.discretisation.quadrature_field(shape)
        self.source = source

    @property
    def value(self) -> Expr:
        """What a model gets for this term."""
        return self.field

    @cached_property
    def evaluate(self) -> Callable[[], np.ndarray]:
        """A function that gives the present values of `source`."""
        return self._state.discretisation.quadrature_values(self.source)

    def weigh(self, k: float) -> None:
        """Set only what the matrix depends on, for a step of this size; 0 stands for t = 0."""

    def prepare(self, k: float) -> None:
        """Set the field for a step of this size."""

    def conclude(self) -> None:
        """Read the solved step."""

    def advance(self) -> None:
        """Keep a time level, t = 0 too. The old and the predicted values are now its own."""

    def saved(self) -> np.ndarray | None:
        """What a restart needs, with a row per local quadrature point."""
        return None

    def fits(self, saved: np.ndarray) -> bool:
        """Whether `saved` can have given this array."""
        return saved.shape[1:] == self.field.ufl_shape

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        """Take back what `saved` gave; `times` are the time levels so far."""


class InternalVariable(LocalTerm):
    """The old value of something that the model updates; `source` is its new value."""

    def __init__(self, state: State, name: str, shape: tuple[int, ...], reported: bool = True) -> None:
        super().__init__(state, shape)
        self.variable = state.variables.add(QuadratureVariable(name, self.field, reported))

    def conclude(self) -> None:
        self.variable.set_new(self.evaluate())

    def saved(self) -> np.ndarray:
        return self.variable.old

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        self.variable.reset(saved)
