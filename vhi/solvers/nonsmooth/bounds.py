"""A scalar field between bounds: the damage step."""

from contextlib import suppress

import numpy as np

from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.system import Goal


class BoundedField:
    """R(z) + penalty (z - clip(z)) = 0 at the nodes, or the inequality itself if the penalty is infinite.

    Semismooth Newton on z = resolvent(z - R(z) / c), with c the diagonal: an active set method.
    """

    def __init__(self, system: FullSystem, tolerance: float, penalty: np.ndarray | float) -> None:
        self._system, self._tolerance, self._penalty = system, tolerance, penalty

    def solve(self, start: np.ndarray, lower: float, upper: np.ndarray | float) -> np.ndarray:
        system = self._system
        system.bulk.begin_step()
        system.measure(start)
        self._bounds, self._last_step = (lower, upper), np.inf
        self._stiffness = system.stiffness[:, None]
        self._give = 1 / (1 + self._penalty / self._stiffness)  # the resolvent's slope beyond a bound
        # A field near 1 changes little in a step, and errors add up: aim well below the tolerance.
        force = 1e-2 * norm(system.comm, system.bulk.at_zero * system.free)
        self._goal = Goal(self._tolerance, force, 2e-15 * norm(system.comm, self._stiffness), 4e-15)
        with suppress(NotConverged):
            return self._newton(start)
        # Active sets may cycle where the matrix has positive entries off its diagonal. Projected
        # Jacobi sweeps always descend, and bring the iterate to where they do not.
        z = start
        for _ in range(30):
            for _ in range(200):
                z = z - 0.3 * self.residual(z).reshape(z.shape) / self._stiffness
            with suppress(NotConverged):
                return self._newton(z)
        raise NotConverged("the damage does not settle between its bounds")

    def _newton(self, start: np.ndarray) -> np.ndarray:
        self._system.snes(start.size, "basic", 50).solve(self, start.ravel(), self._system.counts)
        return np.where(self._system.free, self._target, start)  # on a bound to the last digit

    def residual(self, unknown: np.ndarray) -> np.ndarray:
        self._z = unknown.reshape(-1, 1).copy()
        trial = self._z - self._system.residual(self._z) / self._stiffness
        nearest = np.clip(trial, *self._bounds)
        self._target = nearest + self._give * (trial - nearest)
        self._mobility = np.where((trial == nearest) | ~self._system.free, 1.0, self._give)
        self._force = self._stiffness * (self._z - self._target) * self._system.free
        return self._force.ravel()

    def converged(self, error: float) -> bool:
        self._error = error
        return error <= self._goal.error_allowed(0.0, 0.0) or self._last_step <= self._goal.resolution

    def newton_step(self) -> np.ndarray:
        accuracy = max(0.3 * self._goal.error_allowed(0.0, 0.0) / self._error, 1e-6)
        dz = self._system.solve(self._z, self._mobility[:, :, None], -self._force, accuracy)
        self._last_step = largest(self._system.comm, dz)
        return dz.ravel()
