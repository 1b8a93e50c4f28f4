"""The known contact tractions of [exact]. The figures draw them; the run does not use them."""

import numpy as np

from vhi.case.case import Case
from vhi.case.parameters import read_parameters
from vhi.case.reading import Reading
from vhi.case.schema.keys import TRACTIONS


def exact_tractions(case: Case, points: np.ndarray, time: float) -> dict[str, np.ndarray]:
    """Those that the case gives, at points of shape (n, dim), under the names of contact.csv's columns."""
    reading = Reading(case.source, case.folder, {})
    reading.read(read_parameters, case.get("parameters", {}), "parameters")
    given = {
        key: reading.read(declared.kind, written, f"exact.{key}")
        for key, declared in TRACTIONS.items()
        if (written := case.get(f"exact.{key}")) is not None
    }
    reading.finish()
    given |= {
        f"friction_{axis}": value for axis, value in zip("xyz", given.pop("friction", ()), strict=False)
    }
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return {
        name: np.full(len(points), value) if isinstance(value, float) else value.evaluate(points, time)
        for name, value in given.items()
    }
