"""The known contact tractions of [exact]. The figures draw them; the run does not use them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from vhi.case.formula.formula import ParsedFormula
from vhi.case.reading import Kind, Reading
from vhi.case.schema import kinds
from vhi.core.errors import InputError

if TYPE_CHECKING:
    from vhi.case.case import Case


def _plain_value(reading: Reading, written: Any, path: str) -> Any:
    value = kinds.value(reading, written, path)
    if not isinstance(value, float | ParsedFormula):
        raise InputError("must be a number or a formula in quotes, since the figures are drawn without UFL")
    return value


def _plain_vector(reading: Reading, written: Any, path: str) -> list[Any]:
    values = kinds.ListOf(_plain_value, 'one value for each axis, such as ["-0.3*x", 0]')(
        reading, written, path
    )
    reading.shapes[path] = (len(values),)
    return values


TRACTIONS: dict[str, Kind] = {"pressure": _plain_value, "friction": _plain_vector}


def exact_tractions(case: "Case", points: np.ndarray, time: float) -> dict[str, np.ndarray]:
    """Those that the case gives, at points of shape (n, dim), under the names of contact.csv's columns."""
    reading = Reading(case.source, case.folder, {})
    given = {
        key: reading.read(kind, written, f"exact.{key}")
        for key, kind in TRACTIONS.items()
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
