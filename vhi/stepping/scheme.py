"""Time schemes. A step is a list of stages, each a backward Euler step from a combined old state."""

from collections.abc import Sequence
from functools import cached_property
from math import sqrt

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.fem.variables import Snapshot


@plain_data
class Stage:
    """A backward Euler step from t + start k to t + end k, within the step of size k from time t.

    Its old state is a sum, with `weights`, of the state at t and of the results of the stages before it.
    With `held_at`, a prescribed displacement g moves by the sum of weight (g(t + share k) - u_old).
    """

    start: float
    end: float
    weights: tuple[float, ...]
    held_at: tuple[tuple[float, float], ...] = ()  # pairs (weight, share)

    @property
    def extrapolates(self) -> bool:
        """Whether its old state may lie outside the bounds that the earlier states keep."""
        return min(self.weights) < 0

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


@plain_data
class Scheme:
    """The last stage ends the step, and its result is the new state."""

    stages: tuple[Stage, ...]
    order: int = 1

    @cached_property
    def shares(self) -> list[float]:
        """Butcher's b: the step changes a variable by k times the sum of these times its stages' rates."""
        states = [np.zeros(len(self.stages))]
        for stage, own in zip(self.stages, np.eye(len(self.stages)), strict=True):
            states.append(np.array(stage.weights) @ states + (stage.end - stage.start) * own)
        return states[-1].tolist()


BACKWARD_EULER = Scheme((Stage(start=0.0, end=1.0, weights=(1.0,)),))

# Alexander's L-stable method. Its stages are equally long, so they have one matrix.
GAMMA = 1 - 1 / sqrt(2)
_REACH = (1 - GAMMA) / GAMMA
# With g(t + GAMMA k) in the first stage, the velocity of a held node would be of first order, and so would a
# viscous stress. This blend adds (GAMMA k)^2 g''/2, which makes the velocities of both stages exact for a
# quadratic g.
_AHEAD = GAMMA**2 / (1 - GAMMA)
SDIRK2 = Scheme(
    (
        Stage(0.0, GAMMA, weights=(1.0,), held_at=((1 - _AHEAD / GAMMA, GAMMA), (_AHEAD, 1.0))),
        Stage(1 - GAMMA, 1.0, weights=(1 - _REACH, _REACH)),
    ),
    order=2,
)

# For a step in which SDIRK2 overshoots: backward Euler steps of that same length, which keeps the matrix.
# Three fit into the step, and the last starts between the second's result and the third's.
_BETWEEN = _REACH - 2
WITHOUT_OVERSHOOT = Scheme(
    (
        Stage(0.0, GAMMA, (1.0,)),
        Stage(GAMMA, 2 * GAMMA, (0.0, 1.0)),
        Stage(2 * GAMMA, 3 * GAMMA, (0.0, 0.0, 1.0)),
        Stage(1 - GAMMA, 1.0, (0.0, 0.0, 1 - _BETWEEN, _BETWEEN)),
    )
)

SCHEMES = {1: BACKWARD_EULER, 2: SDIRK2}  # by `time.order`
