"""Sparing a linear solve whose right-hand side is a combination of earlier ones (Fischer, 1998)."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import norm, total


class Responses:
    """A linear map that remembers its values on an orthonormal basis of its recent arguments."""

    def __init__(self, comm: MPI.Comm, apply: Callable[[np.ndarray], np.ndarray], capacity: int) -> None:
        self._comm, self._apply, self._capacity = comm, apply, capacity
        self._count = 0

    def __call__(self, argument: np.ndarray, negligible: float) -> np.ndarray:
        """The map's value, leaving out a part of the argument whose norm is at most `negligible`."""
        if not self._count:
            return self._learn(argument, norm(self._comm, argument))
        basis, amounts, rest = self._basis[: self._count], np.zeros(self._count), argument.ravel()
        for _ in range(2):  # once is not enough when little is left
            found = total(self._comm, basis @ rest)
            amounts, rest = amounts + found, rest - found @ basis
            if (size := norm(self._comm, rest)) <= negligible:
                break
        if size > negligible and self._count == self._capacity:
            self._count = 0
            return self(argument, negligible)
        known = (amounts @ self._values[: self._count]).reshape(self._shape)
        return known + self._learn(rest.reshape(argument.shape), size) if size > negligible else known

    def _learn(self, argument: np.ndarray, size: float) -> np.ndarray:
        value = self._apply(argument)
        if not hasattr(self, "_basis"):
            self._basis, self._values = (np.empty((self._capacity, each.size)) for each in (argument, value))
            self._shape = value.shape
        if size:
            self._basis[self._count], self._values[self._count] = (
                argument.ravel() / size,
                value.ravel() / size,
            )
            self._count += 1
        return value
