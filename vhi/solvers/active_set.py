"""Semismooth Newton on the increment and the nodal tractions: the primal-dual active set method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vhi.errors import NotConverged
from vhi.parallel import largest, total
from vhi.solvers.contact import Contact, Projection
from vhi.solvers.elimination import Elimination
from vhi.solvers.system import Goal, System


@dataclass(frozen=True)
class Iterate:
    x: np.ndarray  # the displacement increment, a row per node
    traction: np.ndarray  # a row per contact point
    position: np.ndarray  # where on its graph each point is


def prediction_steps(contact: Contact, stiffness: np.ndarray) -> np.ndarray:
    """The resolvent's step: the compliance that a point feels when its neighbours move with it.

    It decides which piece of a law is tried next. A single node's compliance is far smaller, and would
    send a reversing slip straight past sticking, and back again.
    """
    points = contact.points
    spring = points.span / points.compliance(stiffness)
    falls = 2 * contact.steepest_falls() if contact.falls else np.zeros_like(contact.offset)
    return 1 / np.maximum(spring, falls)


def _joined(*arrays: np.ndarray) -> np.ndarray:
    return np.concatenate(arrays, axis=None)


class ActiveSet:
    """The equations, for SNES."""

    patience = 10  # iterations without a new lowest residual, taken for a cycle
    progress = 0.999  # the share of the lowest residual that counts as a new one

    def __init__(self, system: System, contact: Contact, goal: Goal) -> None:
        self.system, self.contact, self.goal, self.points = system, contact, goal, contact.points
        self.step = prediction_steps(contact, system.stiffness)
        self._spring = self.points.span
        self._error, self._lowest, self._since_lowest, self._last_step = 0.0, np.inf, 0, (np.inf, 0.0)

    def solve(self, start: Iterate, limit: int = 60) -> Iterate:
        unknown = _joined(start.x, start.traction)
        self.system.snes(len(unknown), "basic", limit).solve(self, unknown, self.system.counts)
        return Iterate(self.x, self.projection.traction, self.projection.position)

    def residual(self, unknown: np.ndarray) -> np.ndarray:
        system, points = self.system, self.points
        self.x = unknown[: system.free.size].reshape(system.free.shape).copy()
        p = unknown[system.free.size :].reshape(self.step.shape)
        self.projection = self.contact.steadied(self.contact.project(self.x, p, self.step), p)
        self.force = system.residual(self.x)
        moved = system.stiffness[:, None] * self.x[points.nodes]
        sizes = np.array([np.vdot(self.force, self.force), np.vdot(moved, moved)])
        self._sizes = np.sqrt(total(system.comm, sizes))
        self.force[points.nodes] += points.forces(p)
        self.force *= system.free
        return _joined(self.force, system.stiffness[points.node, None] * self.projection.mismatch)

    def converged(self, error: float) -> bool:
        self._gain = error / self._error if self._error else 1.0
        self._error, self._allowed = error, self.goal.error_allowed(*self._sizes)
        if error <= self._allowed or self.goal.stalled_at_rounding(error, self._sizes[0], *self._last_step):
            return True
        self._since_lowest += 1
        if error < self.progress * self._lowest:
            self._lowest, self._since_lowest = error, 0
        if self._since_lowest > self.patience:
            raise NotConverged("the contact conditions keep changing without settling")
        if self._since_lowest:
            self.after_setback()
        return False

    def after_setback(self) -> None:
        """A long step can leap over a piece of a law, there and back. Shorten it, down to a single node's."""
        nodal = self.points.compliance(self.system.stiffness)
        self.step = np.maximum(self.step / 4, np.minimum(self.step, nodal))

    def newton_step(self) -> np.ndarray:
        system = self.system
        elimination, symmetric = self.eliminate()
        # While the active set still changes, an exact linear solve is wasted (Eisenstat and Walker).
        rough = min(self._gain**2, 1e-2) if self.contact.laws else 0.0
        accuracy = max(0.3 * self._allowed / self._error, rough)
        rhs = elimination.right_hand_side(self.force)
        dx = system.solve(self.x, elimination.mobility, rhs, accuracy, symmetric)
        dp = elimination.traction_change(dx, self.force + system.times(dx))
        felt = dp * (self.points.area / system.stiffness[self.points.node])[:, None]
        self._last_step = largest(system.comm, dx, felt), largest(system.comm, self.x)
        return _joined(dx, dp)

    def eliminate(self) -> tuple[Elimination, Callable[[], np.ndarray] | None]:
        def build(projection: Projection) -> Elimination:
            return Elimination(self.points, projection, self.system.stiffness, spring)

        def uncoupled() -> np.ndarray:
            slope = self.projection.slope.copy()
            slope[:, 1:, 0] = 0
            return build(replace(self.projection, slope=slope)).mobility

        spring = 0.0
        if len(self.system.rigid_modes) and not self.system.holds(uncoupled()):
            # Ever weaker springs let a loose body cross any gap in a few steps, without overshooting far.
            spring, self._spring = self._spring, max(self._spring / 10, 1e-10)
            self._since_lowest -= spring > 1e-10
        return build(self.projection), uncoupled if self.contact.coupled else None
