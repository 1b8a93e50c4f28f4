"""The tables [mesh] and [time]."""

from itertools import pairwise
from math import isclose

from vhi.case.reading import FAULTY, Faulty, Keys, Reading, is_sound
from vhi.core.spelling import DECIMAL_COMMA
from vhi.mesh.formats import file_faults
from vhi.mesh.sources import Box, MeshFile, MeshSource, UserMesh
from vhi.problem.time import MAX_STEPS, Time

_SOURCES = {Box: ("size", "cells", "diagonal"), MeshFile: ("file", "h"), UserMesh: ("mesh", "tags", "names")}
_FIRST_STEPS = 20  # with `tolerance` and no `steps`, the first step is this fraction of `end`


def mesh_source(reading: Reading, keys: Keys | Faulty) -> tuple[MeshSource | Faulty, int | None]:
    """Where the mesh comes from, and its dimension if that shows without reading it."""
    if keys is FAULTY:
        return FAULTY, None
    source = MeshFile if "file" in keys else UserMesh if "mesh" in keys else Box
    if source is Box and not keys.keys() & {"size", "cells"}:
        return reading.fault("mesh", "is missing; give `size` and `cells`, or `file`"), None
    for key in keys:
        if key not in (*_SOURCES[source], "refine"):
            reading.fault(f"mesh.{key}", f"has no effect with `{_SOURCES[source][0]}`; remove one of them")
    own = {key: keys[key] for key in keys if key in (*_SOURCES[source], "refine")}
    if source is Box:
        return _box(reading, own)
    if source is MeshFile:
        if (path := own.pop("file")) is not FAULTY:
            for key, fault in file_faults(path, "h" in own).items():
                reading.fault(key, fault)
        return MeshFile(path, **own), None
    return UserMesh(**own), None if own["mesh"] is FAULTY else own["mesh"].topology.dim


def _box(reading: Reading, keys: Keys) -> tuple[Box, int | None]:
    lengths = set()
    for key in ("size", "cells"):
        if key not in keys:
            keys[key] = reading.fault(f"mesh.{key}", "is missing; a box needs both `size` and `cells`")
        elif keys[key] is not FAULTY and len(keys[key]) not in (2, 3):
            reading.fault(f"mesh.{key}", f"needs 2 or 3 entries, one for each axis, not {len(keys[key])}")
        elif keys[key] is not FAULTY:
            lengths.add(len(keys[key]))
    if len(lengths) > 1:
        counts = f"has {len(keys['size'])} entries but `cells` has {len(keys['cells'])}"
        reading.fault("mesh.size", f"{counts}; give one for each axis, and {DECIMAL_COMMA}")
    dim = lengths.pop() if len(lengths) == 1 else None
    if dim == 3 and "diagonal" in keys:
        reading.fault("mesh.diagonal", "has no effect in 3D; remove it")
    return Box(**keys), dim


def time_grid(reading: Reading, keys: Keys | Faulty) -> Time | Faulty:
    """The steps, with the kinks and jumps of every formula in the case."""
    if keys is FAULTY:
        return FAULTY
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
