"""What cells remember: internal variables, the explicit flow term and the memory integral."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.forms import cell_values, get_cells, set_cells
from vhi.fem.sampling import require_finite
from vhi.fem.state import State
from vhi.laws.flow import FlowState, stress_rate
from vhi.laws.material import Prony
from vhi.physics.regions import Regions


class CellTerm:
    """A field, constant on each cell, that the weak form reads and that is known before the solve."""

    def __init__(self, state: State, shape: tuple[int, ...], source: Expr = None) -> None:
        self._state, self.field, self.source = state, state.cell_field(shape), source

    @cached_property
    def evaluate(self) -> Callable[[], np.ndarray]:
        return cell_values(self.source, self._state.domain.mesh)

    def prepare(self, k: float) -> None:
        """Set the field for a step of this size."""

    def conclude(self) -> None:
        """Read the solved step, before any term advances."""

    def advance(self) -> None:
        """Keep the step."""

    def saved(self) -> np.ndarray | None:
        """What a restart needs, with a row per local cell."""
        return None

    def fits(self, saved: np.ndarray) -> bool:
        """Whether `saved` can have given this array."""
        return saved.shape[1:] == self.field.ufl_shape

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        """Take back what `saved` gave; `times` are the time levels so far."""


class Variable(CellTerm):
    """The old value of something that the model updates; `source` is its new value."""

    def conclude(self) -> None:
        self._new = self.evaluate()

    def advance(self) -> None:
        set_cells(self.field, self._new)

    def saved(self) -> np.ndarray:
        return get_cells(self.field)

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        set_cells(self.field, saved)


class Flow(CellTerm):
    """G(stress, strain, z)."""

    def __init__(self, state: State, regions: Regions, stress: Expr, strain: Expr, z: Expr) -> None:
        shape = stress.ufl_shape
        super().__init__(state, shape, ufl.as_tensor([stress, strain, z * ufl.Identity(shape[0])]))
        self._regions = regions

    def prepare(self, k: float) -> None:
        stress, strain, damage = self.evaluate().swapaxes(0, 1)
        rate = np.zeros_like(stress)
        for material, cells in self._regions:
            assert material.flow is not None
            old = stress[cells], strain[cells], damage[cells, :1, :1]
            state = FlowState(*old, material.elasticity, material.truncation or np.inf)
            rate[cells] = stress_rate(material.flow, state)
        set_cells(self.field, rate)


class Memory(CellTerm):
    """The sum over j < n of k_{j+1} kernel(t_n - t_j) m_j, where `source` is m at the old time.

    It is kept as a stack of cell fields. A Prony kernel has one for each of its terms, which decays in
    place; any other kernel has one for each past step.
    """

    def __init__(self, state: State, regions: Regions, source: Expr) -> None:
        super().__init__(state, source.ufl_shape, source)
        self._kernels: list[tuple[Any, Any]] = [(material.memory, cells) for material, cells in regions]
        self._recursive = all(isinstance(kernel, Prony) for kernel, _ in self._kernels)
        depth = max(len(kernel.terms) for kernel, _ in self._kernels) if self._recursive else 0
        self._stack = np.zeros((depth, *get_cells(self.field).shape))
        self._starts: list[float] = []

    def prepare(self, k: float) -> None:
        if not k:
            return
        newest = k * self.evaluate()
        set_cells(self.field, self._decay(newest, k) if self._recursive else self._convolve(newest, k))

    def _decay(self, newest: np.ndarray, k: float) -> np.ndarray:
        self._next, value = np.zeros_like(self._stack), np.zeros_like(newest)
        for kernel, cells in self._kernels:
            for old, new, (weight, rate) in zip(self._stack, self._next, kernel.terms, strict=False):
                new[cells] = np.exp(-rate * k) * (old[cells] + newest[cells])
                value[cells] += weight * new[cells]
        return value

    def _convolve(self, newest: np.ndarray, k: float) -> np.ndarray:
        count = len(self._starts)
        if count == len(self._stack):
            self._stack = np.concatenate([self._stack, np.zeros((1 + count // 2, *newest.shape))])
        self._stack[count] = newest
        ages = self._state.time + k - np.array([*self._starts, self._state.time])
        value, origin = np.zeros_like(newest), np.zeros((len(ages), 3))
        for kernel, cells in self._kernels:
            if isinstance(kernel, Prony):
                weights = sum(weight * np.exp(-rate * ages) for weight, rate in kernel.terms)
            else:
                weights = kernel.evaluate(origin, ages)
                require_finite("material.memory", weights, origin, ages[np.argmin(np.isfinite(weights))])
            value[cells] = np.tensordot(weights, self._stack[: count + 1, cells], axes=1)
        return value

    def advance(self) -> None:
        if self._recursive:
            self._stack = self._next
        else:
            self._starts.append(self._state.time)

    def saved(self) -> np.ndarray:
        return (self._stack if self._recursive else self._stack[: len(self._starts)]).swapaxes(0, 1)

    def fits(self, saved: np.ndarray) -> bool:
        return saved.shape[2:] == self.field.ufl_shape

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        self._stack = np.ascontiguousarray(saved.swapaxes(0, 1))
        self._starts = [] if self._recursive else times[:-1]
