"""The table [time]."""

from itertools import pairwise
from math import isclose

from vhi.case.reading import FAULTY, Faulty, Keys, Reading, is_sound
from vhi.problem.time import MAX_STEPS, Time

_FIRST_STEPS = 20  # with `tolerance` and no `steps`, the first step is this fraction of `end`


def time_grid(reading: Reading, keys: Keys | Faulty) -> Time | Faulty:
    """The steps, with the kinks and jumps of every formula in the case."""
    if keys is FAULTY:
        return FAULTY
    if keys.get("order") == 2 and keys.get("lagged") and keys["lagged"] is not FAULTY:
        reading.fault("time.lagged", "makes a term of first order, but time.order is 2; remove one of them")
    if "times" in keys:
        end, steps = _listed(reading, keys)
    else:
        if "tolerance" in keys:
            keys = {"steps": _FIRST_STEPS} | keys
        for key in ("end", "steps"):
            if key not in keys:
                reading.fault(f"time.{key}", "is missing; give `end` and `steps`, or `times`")
        end = keys.get("end", FAULTY)
        steps = keys.get("steps", FAULTY)
    if end is FAULTY or not is_sound(keys):
        return FAULTY
    kinks = {time for formula in reading.formulas.values() for time in formula.breakpoints if 0 < time < end}
    # One time that two formulas round differently must not ask for a step of 1e-17.
    distinct = [b for a, b in pairwise([0.0, *sorted(kinks)]) if not isclose(a, b, rel_tol=1e-13)]
    breakpoints = tuple(time for time in distinct if not isclose(time, end, rel_tol=1e-13))
    lagged = frozenset(keys.get("lagged", ()))
    derived: Keys = {"end": end, "steps": steps, "lagged": lagged, "breakpoints": breakpoints}
    return Time(**keys | derived)


def _listed(reading: Reading, keys: Keys) -> tuple[float | Faulty, int | Faulty]:
    times = keys["times"]
    for key in ("steps", "tolerance"):
        if key in keys:
            reading.fault(f"time.{key}", "has no effect, as `times` fixes every step; remove one of them")
    if not is_sound(times):
        return FAULTY, FAULTY
    if not 1 < len(times) <= MAX_STEPS + 1:
        message = f"must list from 1 to {MAX_STEPS:,} steps; write it as [0, 0.1, 0.3, ...]"
        return reading.fault("time.times", message), FAULTY
    if times[0] != 0:
        reading.fault("time.times", f"starts at {times[0]:g}; put 0 first")
    for i, (before, time) in enumerate(pairwise(times), 1):
        if time <= before:
            reading.fault(
                f"time.times[{i}]", f"{time:g} is out of order after {before:g}; times must increase"
            )
            break
    if isinstance(end := keys.get("end"), float) and not isclose(end, times[-1], rel_tol=1e-12):
        reading.fault("time.end", f"is {end:g}, but `times` ends at {times[-1]:g}; remove `end`")
    return times[-1], len(times) - 1
