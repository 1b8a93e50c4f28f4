"""A scalar field between bounds, such as the damage.

It solves R(z) + penalty (z - clip(z)) = 0 at the nodes, or the inequality itself if the penalty is infinite.
With c the diagonal of the Jacobian that is z = resolvent(z - R(z) / c), and Newton's method on this equation
is an active set method.
"""

from contextlib import suppress

import numpy as np

from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.system import Mobility
from vhi.solvers.tolerances import FORCE_ROUNDING, POSITION_ROUNDING, Tolerances

# Jacobi's method descends if its damping is below 2 over the largest eigenvalue of the Jacobian scaled by its
# diagonal, which is at most 4, the nodes of a tetrahedron. The sweeps between two tries cost about as much as
# one of them.
_DAMPING = 0.3
_SWEEPS = 200
_TRIES = 30


class BoundedField:
    """Fields have shape (owned nodes, 1)."""

    def __init__(self, system: FullSystem, tolerance: float, penalty: np.ndarray | float) -> None:
        self._system = system
        self._tolerance = tolerance
        self._penalty = penalty

    def solve(self, start: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
        """The field of the present step. `start` has the values of the fixed nodes."""
        system = self._system
        system.begin_step()
        system.measure(start)
        c = system.stiffness[:, None]
        # A field near 1 changes little in a step, and errors add up: aim a hundred times below the tolerance.
        force = 1e-2 * norm(system.comm, system.bulk.at_zero * system.free)
        tolerances = Tolerances(
            self._tolerance, force, FORCE_ROUNDING * norm(system.comm, c), POSITION_ROUNDING
        )
        z = start
        for _ in range(1 + _TRIES):
            equations = _Equations(system, tolerances, (lower, upper), 1 / (1 + self._penalty / c))
            with suppress(NotConverged):
                answer = system.snes(z.size, "basic", 50).solve(equations, z.ravel(), system.counts)
                return np.where(system.free, answer.target, start)  # on a bound to the last digit
            # Active sets may cycle where the matrix has positive entries off its diagonal. Projected
            # Jacobi sweeps always descend, and bring the iterate to where they do not.
            system.counts.fallbacks += 1
            for _ in range(_SWEEPS):
                z = z - _DAMPING * equations.linearise(z).residual[:, None] / c
        raise NotConverged("the damage does not settle between its bounds")


@plain_data
class _Linearisation:
    z: np.ndarray
    target: np.ndarray  # resolvent(z - R(z) / c)
    slope: np.ndarray  # of the resolvent
    residual: np.ndarray  # c (z - target), flat


class _Equations:
    def __init__(
        self,
        system: FullSystem,
        tolerances: Tolerances,
        bounds: tuple[np.ndarray | float, np.ndarray | float],
        slope_outside: np.ndarray,
    ) -> None:
        self._system = system
        self._tolerances = tolerances
        self._bounds = bounds
        self._slope_outside = slope_outside
        self._accuracy = 0.0  # of the next linear solve
        self._last_change = np.inf

    def linearise(self, unknown: np.ndarray) -> _Linearisation:
        system = self._system
        c = system.stiffness[:, None]
        z = unknown.reshape(-1, 1)
        trial = z - system.residual(z) / c
        nearest = np.clip(trial, *self._bounds)
        target = nearest + self._slope_outside * (trial - nearest)
        slope = np.where((trial == nearest) | ~system.free, 1.0, self._slope_outside)
        return _Linearisation(z, target, slope, (c * (z - target) * system.free).ravel())

    def judge(self, at: _Linearisation, error: float) -> bool:
        allowed = self._tolerances.error_allowed()
        if error <= allowed or self._last_change <= self._tolerances.resolution:
            return True
        self._accuracy = max(0.3 * allowed / error, 1e-6)
        return False

    def correction(self, at: _Linearisation) -> np.ndarray:
        dz = self._system.solve(at.z, Mobility(at.slope[:, :, None]), -at.residual[:, None], self._accuracy)
        self._last_change = largest(self._system.comm, dz)
        return dz.ravel()
