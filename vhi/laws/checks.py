"""Range checks that laws make when they are built."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real

from vhi.core.errors import Fault, InputError

type Condition = tuple[bool, Fault]  # whether it holds, and the fault if it does not


def require(*conditions: Condition) -> None:
    """Raise one InputError with the message of every condition that fails."""
    if faults := [message for holds, message in conditions if not holds]:
        raise InputError(*faults)


def positive(name: str, value: object) -> Condition:
    """None, for a key that is left out, passes. So does a formula, until the case is read."""
    holds = not isinstance(value, Real) or 0 < float(value) < math.inf
    return holds, Fault(name, f"must be positive, not {value}")


def not_negative(name: str, value: object) -> Condition:
    """A formula passes here; its values are checked where it is evaluated."""
    holds = not isinstance(value, Real) or 0 <= float(value) < math.inf
    return holds, Fault(name, f"must be zero or positive, not {value}")


def polyline(points: Sequence[Sequence[float]], argument: str, value: str) -> Condition:
    """Pairs [argument, value], in the order of their arguments."""
    if len(points) == 0 or any(len(point) != 2 for point in points):
        return False, Fault("points", f"must be a list of pairs [{argument}, {value}]")
    numbers = [point[0] for point in points if not isinstance(point[0], str)]  # formulas wait for the case
    ordered = all(a <= b for a, b in pairwise(numbers))
    return ordered, Fault("points", f"{argument} must not decrease from one point to the next")
