"""Sparing a linear solve whose right-hand side is a combination of earlier ones (Fischer, 1998)."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import norm, total


class RecycledSolves:
    """A linear map that remembers its values on an orthonormal basis of its recent arguments."""

    def __init__(self, comm: MPI.Comm, apply: Callable[[np.ndarray], np.ndarray], capacity: int) -> None:
        self._comm = comm
        self._apply = apply
        self._capacity = capacity
        self._count = 0  # of the rows in use
        self._basis = np.empty((0, 0))  # (capacity, size of an argument)
        self._values = np.empty(0)  # (capacity, *shape of a value)

    def __call__(self, argument: np.ndarray, negligible: float) -> np.ndarray:
        """The map's value, leaving out a part of the argument whose norm is at most `negligible`."""
        if not self._count:
            return self._learn(argument, norm(self._comm, argument))
        basis = self._basis[: self._count]
        amounts = np.zeros(self._count)
        rest = argument.ravel()
        for _ in range(2):  # Gram and Schmidt; once is not enough when little is left
            found = total(self._comm, basis @ rest)
            amounts += found
            rest = rest - found @ basis
            if (size := norm(self._comm, rest)) <= negligible:
                break
        if size > negligible and self._count == self._capacity:
            self._count = 0
            return self(argument, negligible)
        values = self._values[: self._count]
        known = (amounts @ values.reshape(self._count, -1)).reshape(values.shape[1:])
        return known + self._learn(rest.reshape(argument.shape), size) if size > negligible else known

    def _learn(self, argument: np.ndarray, size: float) -> np.ndarray:
        value = self._apply(argument)
        if not len(self._basis):
            self._basis = np.empty((self._capacity, argument.size))
            self._values = np.empty((self._capacity, *value.shape))
        if size:
            self._basis[self._count] = argument.ravel() / size
            self._values[self._count] = value / size
            self._count += 1
        return value
