"""Anderson's acceleration of a fixed-point iteration x <- g(x)."""

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import total

_DEPTH = 12  # of the passes that are remembered
_QUICK = 0.02  # a pass that leaves less than this of the residual needs no help
_SETBACK = 3.0  # a residual that grows by this much after a mixed step shows that the laws changed piece
_LONGEST = 16.0  # stride, in residuals


class Anderson:
    """The next guess mixes the last few results so that their residuals g(x) - x cancel.

    That is a secant method, which would also find a fixed point that repels, such as the unstable equilibrium
    of a weakening contact. So a step against the residual is refused, and the iteration strides on instead.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._results: list[np.ndarray] = []
        self._residuals: list[np.ndarray] = []  # weighted
        self._size = np.inf  # of the last residual
        self._mixed = False
        self._stride = 1.0

    def forget(self) -> None:
        """Start anew, since g or the weights have changed."""
        self._results, self._residuals = [], []

    def next(self, x: np.ndarray, g: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From flat arrays, each spread over the ranks. `weights` make their entries comparable."""
        f = weights * (g - x)
        before, self._size = self._size, np.sqrt(total(self._comm, f @ f))
        if self._mixed and self._size > _SETBACK * before:
            self.forget()
        self._results = [*self._results[-_DEPTH:], g]
        self._residuals = [*self._residuals[-_DEPTH:], f]
        self._mixed = False
        if len(self._results) == 1 or self._size <= _QUICK * before:
            return g

        changes = np.diff(self._residuals, axis=0)  # (passes, entries)
        products = total(self._comm, changes @ np.vstack([changes, f]).T)
        lengths = np.sqrt(products.diagonal())
        lengths[lengths == 0] = 1.0
        gram = products[:, :-1] / np.outer(lengths, lengths)
        amounts = np.linalg.lstsq(gram, products[:, -1] / lengths, rcond=1e-13)[0] / lengths
        mixed = g - amounts @ np.diff(self._results, axis=0)
        if total(self._comm, (weights * (mixed - x)) @ f) > 0:
            self._mixed, self._stride = True, 1.0
            return mixed
        self._results, self._residuals = [g], [f]
        stride, self._stride = self._stride, min(2 * self._stride, _LONGEST)
        return x + stride * (g - x)
