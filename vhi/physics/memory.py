"""The memory integral by the left rectangle rule, as the papers take it."""

from typing import Any

import numpy as np

from vhi.core.values import Expr
from vhi.fem.arrays import get_cells, set_cells
from vhi.fem.sampling import require_finite
from vhi.fem.state import State
from vhi.laws.material import Prony
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions

type Kernel = Any  # a Prony series, or a formula in t


class Memory(LocalTerm):
    """The sum over j < n of k_{j+1} kernel(t_n - t_j) m_j, where `source` is m at the old time.

    It is kept as a stack of quadrature arrays. A Prony kernel has one for each of its terms, which decays in
    place; any other kernel has one for each past step.
    """

    def __init__(self, state: State, regions: Regions, source: Expr) -> None:
        super().__init__(state, source.ufl_shape, source)
        self._kernels: list[tuple[Kernel, np.ndarray | slice]] = [
            (material.memory, points) for material, points in regions
        ]
        self._recursive = all(isinstance(kernel, Prony) for kernel, _ in self._kernels)
        depth = max(len(kernel.terms) for kernel, _ in self._kernels) if self._recursive else 0
        self._stack = np.zeros((depth, *get_cells(self.field).shape))
        self._next = self._stack  # a Prony kernel's stack after the step that is being tried
        self._levels: list[float] = []  # the times so far, if the stack has an array for each

    def prepare(self, k: float) -> None:
        newest = k * self.evaluate()
        set_cells(self.field, self._decay(newest, k) if self._recursive else self._convolve(newest, k))

    def _decay(self, newest: np.ndarray, k: float) -> np.ndarray:
        self._next = np.zeros_like(self._stack)
        value = np.zeros_like(newest)
        for kernel, points in self._kernels:
            for old, new, (weight, rate) in zip(self._stack, self._next, kernel.terms, strict=False):
                new[points] = np.exp(-self._each(rate) * k) * (old[points] + newest[points])
                value[points] += self._each(weight) * new[points]
        return value

    def _convolve(self, newest: np.ndarray, k: float) -> np.ndarray:
        count = len(self._levels) - 1
        if count == len(self._stack):
            self._stack = np.concatenate([self._stack, np.zeros((1 + count // 2, *newest.shape))])
        self._stack[count] = newest
        ages = self._state.time + k - np.array(self._levels)
        value, origin = np.zeros_like(newest), np.zeros((len(ages), 3))
        for kernel, points in self._kernels:
            if isinstance(kernel, Prony):
                weights = sum(weight * np.exp(-rate * ages[:, None]) for weight, rate in kernel.terms)
                value[points] = np.einsum("jn,jn...->n...", weights, self._stack[: count + 1, points])
            else:
                weights = kernel.evaluate(origin, ages)
                require_finite("material.memory", weights, origin, ages[np.argmin(np.isfinite(weights))])
                value[points] = np.tensordot(weights, self._stack[: count + 1, points], axes=1)
        return value

    def _each(self, number: float) -> np.ndarray:
        """A number that varies in space is an array; this lets it multiply the value at each point."""
        return np.reshape(number, (-1, *[1] * len(self.field.ufl_shape)))

    def advance(self) -> None:
        if self._recursive:
            self._stack = self._next
        else:
            self._levels.append(self._state.time)

    def saved(self) -> np.ndarray:
        return (self._stack if self._recursive else self._stack[: len(self._levels) - 1]).swapaxes(0, 1)

    def fits(self, saved: np.ndarray) -> bool:
        return saved.shape[2:] == self.field.ufl_shape

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        self._stack = np.ascontiguousarray(saved.swapaxes(0, 1))
        self._levels = [] if self._recursive else list(times)
