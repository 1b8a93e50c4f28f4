"""The test of force and moment on each piece that floats."""

import numpy as np

from vhi.solvers.linear.system import Goal, System


class BalanceTest:
    """The nodal residual may be all rounding and still hide a whole load, so the resultants are judged apart."""

    def __init__(self, system: System, goal: Goal) -> None:
        self._system = system
        self._tolerance = goal.tolerance
        stiffness = system.stiffness[:, None]
        # The rounding in the reactions of rigid contact. An unloaded piece has no other forces.
        self._rounding = goal.resolution * system.floating.sizes(stiffness, system.nodes)
        self._excesses = [np.inf, np.inf]  # at the calls of `passes`

    def _allowed(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> np.ndarray:
        floating = self._system.floating
        forces = self._system.load_sizes + floating.sizes(contact_force, self._system.nodes)
        return self._tolerance * forces + 1e-14 * floating.sizes(bulk_force) + 1e-300

    def _resultants(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> np.ndarray:
        force = bulk_force.copy()
        force[self._system.nodes] += contact_force
        return self._system.floating.resultants(force)

    def excess(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> float:
        """The largest resultant over what is allowed. The forces have a row per node, and per contact node."""
        resultants = np.abs(self._resultants(bulk_force, contact_force))
        return float((resultants / self._allowed(bulk_force, contact_force)).max(initial=0.0))

    def passes(self, bulk_force: np.ndarray, contact_force: np.ndarray) -> bool:
        """Whether the resultants vanish, or lie within rounding and two more iterations did not help."""
        excess = self.excess(bulk_force, contact_force)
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
