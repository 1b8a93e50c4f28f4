"""How far a run's history is from the data."""

import numpy as np

from vhi.core.errors import InputError
from vhi.storage.tables import Table
from vhi.studies.quantities import kind, kind_sizes

_SMALLEST_SCALE = 1e-3  # of the largest column of its kind, so that a column of rounding errors counts little
_OVERHANG = 1e-4  # of the run's length: a time that was rounded for the file may pass the end by this much


def usable_columns(data: Table, end: float, source: str, notes: list[str]) -> Table:
    """The data without the columns that cannot guide a fit. Times outside the run are refused."""
    times = data["time"]
    if times[0] < -_OVERHANG * end or times[-1] > (1 + _OVERHANG) * end:
        raise InputError(
            f"{source}: its times go from {times[0]:g} to {times[-1]:g}, but the run's from 0 to {end:g};"
            " remove the rows outside, or change time.end"
        )
    kinds = {name: kind(name) for name in data if name != "time"}
    if counts := [name for name in kinds if kinds[name] == "bookkeeping"]:
        notes.append(f"left out, as they describe the solver and not the body: {', '.join(counts)}")
    areas = [name for name in kinds if kinds[name] == "area"]
    smooth = [name for name in kinds if name not in counts + areas]
    if smooth and areas:
        notes.append(f"left out, as they change by whole nodes and so have no slope: {', '.join(areas)}")
    if not smooth + areas:
        raise InputError(f"{source}: has no column that measures the body; add a force or a probe")
    return {name: data[name] for name in ("time", *(smooth or areas))}


class Misfit:
    """The residuals: for each measured value, the history's less the data's, over the scale of its column.

    A column's scale is its root mean square, so units do not matter. `first` is the history at the start.
    """

    def __init__(self, data: Table, first: Table) -> None:
        self.data = data
        self.names = [name for name in data if name != "time"]
        measured = np.array([data[name] for name in self.names])  # (columns, times)
        self._given = np.isfinite(measured)
        self._measured = measured[self._given]
        self.column = np.nonzero(self._given)[0]  # of each residual
        sizes = kind_sizes(first | {name: data[name] for name in self.names})
        floors = _SMALLEST_SCALE * np.array([sizes[name] for name in self.names])
        scales = np.maximum(np.sqrt(np.nanmean(measured**2, axis=1)), floors)
        fallback = np.array([np.abs(first[name]).max() or 1.0 for name in self.names])
        self.scales = np.where(scales > 0, scales, fallback)

    def __len__(self) -> int:
        return len(self._measured)

    def __call__(self, history: Table) -> np.ndarray:
        """NaN for a run that failed, or that collapsed before the last time of the data."""
        if not history or history["time"][-1] * (1 + _OVERHANG) < self.data["time"][-1]:
            return np.full(len(self), np.nan)
        return (self.computed(history)[self._given] - self._measured) / self.scales[self.column]

    def computed(self, history: Table) -> np.ndarray:
        """(columns, times): the history at the data's times, linear between its steps."""
        return np.array([np.interp(self.data["time"], history["time"], history[name]) for name in self.names])
