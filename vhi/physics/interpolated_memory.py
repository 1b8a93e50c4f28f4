"""The memory integral of second order, and that of a fractional kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from vhi.core.values import Expr, Formula
from vhi.fem.arrays import get_cells, set_cells
from vhi.fem.sampling import require_finite
from vhi.fem.state import State
from vhi.laws.kernels import Fractional
from vhi.laws.material import Prony
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # on [0, 1]
_LEAST_WEIGHT = -0.5  # of the implicit part: at -1 it would cancel the elasticity


class _Past(ABC):
    """What one material keeps of m, as a `stack` of arrays (points, components). The first is the last m."""

    stack: np.ndarray

    @abstractmethod
    def integral(self, times: list[float], t: float) -> np.ndarray:
        """Up to time t, if m were zero there. `times` are the levels so far."""

    @abstractmethod
    def newest_weight(self, k: float) -> np.ndarray:
        """What multiplies m at the end of a step of size k: (1, 1) or (points, 1)."""

    @abstractmethod
    def extend(self, m: np.ndarray, k: float) -> None:
        """Add a time level."""


class _Exponentials(_Past):
    """After the last m, the stack has the integral of exp(-rate age) m for each rate."""

    def __init__(self, weights: np.ndarray, rates: np.ndarray, shape: tuple[int, ...]) -> None:
        self._weights = weights[:, :, None]
        self._rates = rates[:, :, None]
        self.stack = np.zeros((1 + len(rates), *shape))

    def _shares(self, k: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each rate: the decay over a step, and the weights of m at its start and at its end."""
        x = self._rates * k
        safe = np.maximum(x, 1e-3)
        mean = np.where(x < 1e-3, 1 - x / 2 + x**2 / 6 - x**3 / 24, -np.expm1(-safe) / safe)
        end = np.where(x < 1e-3, 1 / 2 - x / 6 + x**2 / 24 - x**3 / 120, (1 - mean) / safe)
        return np.exp(-x), k * (mean - end), k * end

    def integral(self, times: list[float], t: float) -> np.ndarray:
        decay, start, _ = self._shares(t - times[-1])
        weights = np.concatenate([(self._weights * start).sum(axis=0)[None], self._weights * decay])
        return np.einsum("jn,jnc->nc", np.broadcast_to(weights[:, :, 0], self.stack.shape[:2]), self.stack)

    def newest_weight(self, k: float) -> np.ndarray:
        return (self._weights * self._shares(k)[2]).sum(axis=0)

    def extend(self, m: np.ndarray, k: float) -> None:
        last, *terms = self.stack
        for term, decay, start, end in zip(terms, *self._shares(k), strict=True):
            term[:] = decay * term + start * last + end * m
        last[:] = m


class _EveryLevel(_Past):
    """For a formula: the stack has m at every level, back to t = 0, and each step takes Gauss's rule."""

    def __init__(self, kernel: Formula, shape: tuple[int, ...]) -> None:
        self._kernel = kernel
        self.stack = np.zeros((0, *shape))

    def _weights(self, ages: np.ndarray) -> np.ndarray:
        """Of m at these rising ages, of which the first is zero."""
        k = np.diff(ages)[:, None]
        at = (ages[:-1, None] + k * _GAUSS).ravel()
        origin = np.zeros((len(at), 3))
        values = self._kernel.evaluate(origin, at)
        require_finite("material.memory", values, origin, at[np.argmin(np.isfinite(values))])
        halves = k / 2 * values.reshape(-1, 2)
        return np.append(halves @ (1 - _GAUSS), 0) + np.append(0, halves @ _GAUSS)

    def integral(self, times: list[float], t: float) -> np.ndarray:
        return np.tensordot(self._weights(t - np.array([t, *times[::-1]]))[1:], self.stack, axes=1)

    def newest_weight(self, k: float) -> np.ndarray:
        return self._weights(np.array([0, k]))[:1, None]

    def extend(self, m: np.ndarray, k: float) -> None:
        self.stack = np.concatenate([m[None], self.stack])


class InterpolatedMemory(LocalTerm):
    """The integral of the kernel against the m that is linear in time between the levels.

    At the new time m is predicted. Under a strong or singular kernel that alone would be unstable, so the
    form adds weight (m(new u) - m(predicted u)). The weight is that of a step's last m. It is the same in
    every stage, and so is the matrix.
    """

    def __init__(self, state: State, regions: Regions, source: Expr) -> None:
        super().__init__(state, source.ufl_shape, source)
        self._regions = regions
        self._predicted = state.predicted(source)
        self._weight = state.discretisation.quadrature_field()
        self._times: list[float] = []
        self._pasts: list[tuple[_Past, np.ndarray | slice]] = []  # each material's, with its points

    @cached_property
    def value(self) -> Expr:
        state, read = self._state, extract_coefficients(self.source)
        new = {state.u_old: state.u_old + state.increment, state.v_old: state.rate(state.increment)}
        implicit = {state.predicted(old): value for old, value in new.items() if old in read}
        return self.field + self._weight * ufl.replace(self._predicted, implicit)

    @cached_property
    def _present(self) -> Callable[[], np.ndarray]:
        return self._state.discretisation.quadrature_values(self._predicted)

    def _empty_pasts(self) -> list[tuple[_Past, np.ndarray | slice]]:
        pasts, flat = [], self._flat(get_cells(self.field))
        for material, points in self._regions:
            kernel, shape = material.memory, flat[points].shape
            assert kernel is not None
            if isinstance(kernel, Fractional):
                past: _Past = _Exponentials(*kernel.exponentials(*self._state.horizon), shape)
            elif isinstance(kernel, Prony):
                weights, rates = zip(*kernel.terms, strict=True)
                past = _Exponentials(_table(weights), _table(rates), shape)
            else:
                past = _EveryLevel(kernel, shape)
            pasts.append((past, points))
        return pasts

    def weigh(self, k: float) -> None:
        self._pasts = self._pasts or self._empty_pasts()
        weight = np.zeros_like(get_cells(self._weight))
        for past, points in self._pasts if k else ():
            weight[points] = past.newest_weight(k / self._state.stage_share)[:, 0].clip(_LEAST_WEIGHT)
        set_cells(self._weight, weight)

    def prepare(self, k: float) -> None:
        self.weigh(k)
        t, m = float(self._state.t.value), self._flat(self._present())
        known = -get_cells(self._weight)[:, None] * m
        for past, points in self._pasts:
            known[points] += (
                past.integral(self._times, t) + past.newest_weight(t - self._times[-1]) * m[points]
            )
        set_cells(self.field, known.reshape(len(m), *self.field.ufl_shape))

    def advance(self) -> None:
        t, m = self._state.time, self._flat(self._present())
        for past, points in self._pasts:
            past.extend(m[points], t - self._times[-1] if self._times else 0.0)
        self._times.append(t)

    def saved(self) -> np.ndarray:
        flat = self._flat(get_cells(self.field))
        stack = np.zeros((max(len(past.stack) for past, _ in self._pasts), *flat.shape))
        for past, points in self._pasts:
            stack[: len(past.stack), points] = past.stack
        return stack.swapaxes(0, 1).reshape(len(flat), len(stack), *self.field.ufl_shape)

    def fits(self, saved: np.ndarray) -> bool:
        return saved.shape[2:] == self.field.ufl_shape

    def restore(self, saved: np.ndarray, times: list[float]) -> None:
        self._times = list(times)
        self._pasts = self._empty_pasts()  # the horizon is now that of the stored run
        stack = saved.reshape(*saved.shape[:2], prod(self.field.ufl_shape)).swapaxes(0, 1)
        for past, points in self._pasts:
            depth = len(times) if isinstance(past, _EveryLevel) else len(past.stack)
            past.stack = stack[:depth, points].copy()

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), prod(self.field.ufl_shape))


def _table(numbers: Sequence[float]) -> np.ndarray:
    """(numbers, 1), or (numbers, points) if some vary in space."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, numbers)))
