"""Range checks that laws make when they are built."""

import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real

from vhi.core.errors import InputError


def require(*conditions: tuple[bool, str]) -> None:
    """Raise one InputError with the message of every condition that fails."""
    if faults := [message for holds, message in conditions if not holds]:
        raise InputError(*faults)


def positive(name: str, value: float | None) -> tuple[bool, str]:
    return value is None or 0 < value < math.inf, f"{name}: must be positive, not {value}"


def not_negative(name: str, value: object) -> tuple[bool, str]:
    """A formula passes here; its values are checked where it is evaluated."""
    holds = not isinstance(value, Real) or 0 <= float(value) < math.inf
    return holds, f"{name}: must be zero or positive, not {value}"


def polyline(points: Sequence[Sequence[float]], argument: str, value: str) -> tuple[bool, str]:
    if len(points) == 0 or any(len(point) != 2 for point in points):
        return False, f"points: must be a list of pairs [{argument}, {value}]"
    ordered = all(a[0] <= b[0] for a, b in pairwise(points))
    return ordered, f"points: {argument} must not decrease from one point to the next"
