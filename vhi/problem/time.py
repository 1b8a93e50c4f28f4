"""The table [time] of a case."""

from collections.abc import Sequence
from typing import Annotated

from vhi.core.keys import Key
from vhi.core.plain_data import plain_data

MAX_STEPS = 10_000_000


@plain_data
class Time:
    """Uniform `steps` up to `end`, or the list `times`, whose last entry is then `end`."""

    end: Annotated[float, Key("The last time", positive=True)]
    steps: Annotated[int, Key("The number of uniform steps", least=1, most=MAX_STEPS)]
    times: Annotated[Sequence[float] | None, Key("Every time level", example="[0, 0.1, 0.3, ...]")] = None
    lagged: Annotated[frozenset[str], Key("The terms to take at the old time")] = frozenset()
    tolerance: Annotated[float | None, Key("Choose the steps from the time estimator", positive=True)] = None
    order: Annotated[int, Key("The order of the scheme in time", least=1, most=2)] = 1
    breakpoints: tuple[float, ...] = ()  # of every formula in the case, sorted, inside (0, end)
