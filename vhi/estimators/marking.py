"""Which cells to refine."""

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import largest, total


def dorfler(comm: MPI.Comm, squared: np.ndarray, share: float) -> np.ndarray:
    """The fewest local cells, over all ranks, that hold this share of the squared indicators."""
    wanted = share * total(comm, squared.sum())
    low, high = 0.0, largest(comm, squared)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if total(comm, squared[squared >= middle].sum()) >= wanted else (low, middle)
        )
    # Cells that symmetry makes equal are marked together, whichever way rounding has ordered them.
    return np.flatnonzero(squared >= low * (1 - 1e-6)).astype(np.int32)
