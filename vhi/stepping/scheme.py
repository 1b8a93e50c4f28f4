"""Time schemes. A step is a list of stages, each a backward Euler step from a combined old state."""

from collections.abc import Sequence
from dataclasses import dataclass

from vhi.fem.variables import Snapshot


@dataclass(frozen=True)
class Stage:
    """A backward Euler step from t + start k to t + end k, within the step of size k from time t.

    Its old state is a sum, with `weights`, of the state at t and of the results of the stages before it.
    """

    start: float
    end: float
    weights: tuple[float, ...]

    def old_values(self, earlier: Sequence[Snapshot]) -> Snapshot:
        """The state that it starts from."""
        terms = [(weight, values) for weight, values in zip(self.weights, earlier, strict=True) if weight]
        (first_weight, first), *others = terms
        if first_weight == 1 and not others:
            return first
        return {
            key: sum((weight * values[key] for weight, values in others), first_weight * first[key])
            for key in first
        }


@dataclass(frozen=True)
class Scheme:
    """The last stage ends the step, and its result is the new state."""

    stages: tuple[Stage, ...]


BACKWARD_EULER = Scheme((Stage(start=0.0, end=1.0, weights=(1.0,)),))
