"""The test of force and moment on each piece that floats."""

import numpy as np

from vhi.solvers.linear.system import System
from vhi.solvers.tolerances import Tolerances


class BalanceTest:
    """Judges the resultants apart, since the rounding in the nodal residual can hide a whole load.

    Bulk forces have shape (nodes, dim), and contact forces (contact nodes, dim).
    """

    def __init__(self, system: System, tolerances: Tolerances) -> None:
        self._system = system
        self._tolerance = tolerances.tolerance
        stiffness = system.stiffness[:, None]
        # The rounding in the reactions of rigid contact. An unloaded piece has no other forces.
        self._rounding = tolerances.resolution * system.floating.sizes(stiffness, system.nodes)
        self._excesses = [np.inf, np.inf]  # at the calls of `judge`

    def _allowed(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> np.ndarray:
        floating = self._system.floating
        forces = self._system.load_sizes + floating.sizes(contact_force, self._system.nodes)
        return self._tolerance * forces + 1e-14 * floating.sizes(bulk_force) + 1e-300

    def _resultants(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> np.ndarray:
        force = bulk_force.copy()
        force[self._system.nodes] += contact_force
        return self._system.floating.resultants(force)

    def _excess(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> float:
        """The largest resultant over what is allowed."""
        resultants = np.abs(self._resultants(bulk_force, contact_force))
        return float((resultants / self._allowed(bulk_force, contact_force)).max(initial=0.0))

    def judge(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> bool:
        """Note an iterate. True if its resultants vanish, or are rounding and have stopped falling."""
        excess = self._excess(bulk_force, contact_force)
        stalled = excess > self._excesses[-2] / 2
        self._excesses.append(excess)
        if excess <= 1 or not stalled:
            return excess <= 1
        allowed = self._allowed(bulk_force, contact_force) + self._rounding
        return bool((np.abs(self._resultants(bulk_force, contact_force)) <= allowed).all())

    def pushes(self, combinations: np.ndarray, bulk_force: np.ndarray, contact_force: np.ndarray) -> bool:
        """Whether the forces do work, beyond rounding, in any of these combinations of the modes."""
        allowed = self._allowed(bulk_force, contact_force) + self._rounding
        work = combinations @ self._resultants(bulk_force, contact_force)
        return bool((np.abs(work) > np.abs(combinations) @ allowed).any())
