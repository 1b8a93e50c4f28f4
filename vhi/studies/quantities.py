"""The columns of the history that users report, and what each one measures."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

# The first pattern that a column's name matches gives its kind. Columns of one kind have one unit.
_KINDS = {
    "force": r"(load|reaction|.+_force)_[xyz]",
    "moment": r".+_moment_[xyz]",
    "displacement": r"probe\d+_[xyz]",
    "temperature": r"probe\d+_temperature|temperature_(min|max)",
    "pressure": r".+_peak_pressure",
    "area": r".+_area",
    "energy": r".+_(energy|work)",
    "bookkeeping": r"step|step_size|.+_iterations|nodes_at_limit|estimator_(space|time)",
}
_REPORTED = (
    r"probe\d+_\w+",
    r"(?!contact_force_.$).+_force_[xyz]",
    r".+_(area|peak_pressure|worn_volume)",
    r"temperature_max|damage_min",
)


def kind(column: str) -> str:
    """What a column measures. One that shares its unit with no other is a kind of its own."""
    return next((name for name, pattern in _KINDS.items() if re.fullmatch(pattern, column)), column)


def kind_sizes(table: Mapping[str, np.ndarray]) -> dict[str, float]:
    """For each column, the largest magnitude in any column of its kind: the scale of its rounding."""
    largest: dict[str, float] = {}
    for column, values in table.items():
        size = float(np.abs(np.nan_to_num(values)).max(initial=0))
        largest[kind(column)] = max(largest.get(kind(column), 0.0), size)
    return {column: largest[kind(column)] for column in table}


def reported(columns: Iterable[str]) -> list[str]:
    """Probes, the entries' forces, contact areas and peak pressures, and the extremes of further fields."""
    return [name for name in columns if any(re.fullmatch(pattern, name) for pattern in _REPORTED)]
