"""The values of DOLFINx functions as NumPy arrays."""

import numpy as np
from dolfinx import fem


def rows(function: fem.Function) -> np.ndarray:
    """A function's values as a writable array with one row per node or cell."""
    return function.x.array.reshape(-1, *function.ufl_shape)


def set_cells(function: fem.Function, values: np.ndarray) -> None:
    """Fill a discontinuous function from a row for each of its points, cell by cell."""
    rows(function)[function.function_space.dofmap.list.ravel()] = values


def get_cells(function: fem.Function) -> np.ndarray:
    """The values of a discontinuous function: a row for each of its points, cell by cell."""
    return rows(function)[function.function_space.dofmap.list.ravel()]
