"""Semismooth Newton on the increment and the nodal tractions: the primal-dual active set method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, total
from vhi.solvers.linear.system import Goal, System
from vhi.solvers.nonsmooth.balance import BalanceTest
from vhi.solvers.nonsmooth.elimination import Elimination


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

    def __init__(self, system: System, contact: Contact, goal: Goal, hasty: bool = False) -> None:
        """A `hasty` iteration gives up as soon as the active set stops closing in."""
        self.system, self.contact, self.goal, self.points = system, contact, goal, contact.points
        self.step = prediction_steps(contact, system.stiffness)
        self._hasty = hasty
        self._balance = BalanceTest(system, goal) if len(system.floating) else None
        self._pieces: np.ndarray | None = None
        self._changes: list[int] = []
        self._error, self._lowest, self._since_lowest, self._last_step = 0.0, np.inf, 0, (np.inf, 0.0)

    def solve(self, start: Iterate, limit: int = 60) -> Iterate:
        unknown = _joined(start.x, start.traction)
        self.system.snes(len(unknown), "basic", limit).solve(self, unknown, self.system.counts)
        traction = self._settled_traction() if self._balance else self.projection.traction
        return Iterate(self.x, traction, self.projection.position)

    def residual(self, unknown: np.ndarray) -> np.ndarray:
        system, points = self.system, self.points
        self.x = unknown[: system.free.size].reshape(system.free.shape).copy()
        self._p = p = unknown[system.free.size :].reshape(self.step.shape).copy()
        projection = self.contact.project(self.x, p, self.step)
        if self._balance:
            projection = self.contact.with_all_digits(projection, p)
        self.projection = self.contact.steadied(projection, p)
        self._bulk_force = system.residual(self.x)
        self.force = self._bulk_force.copy()
        moved = system.diagonal * self.x
        sizes = np.array([np.vdot(self.force, self.force), np.vdot(moved, moved)])
        self._sizes = np.sqrt(total(system.comm, sizes))
        self.force[points.nodes] += points.forces(p)
        self.force *= system.free
        return _joined(self.force, system.stiffness[points.node, None] * self.projection.mismatch)

    def _settled_traction(self) -> np.ndarray:
        """The traction on the laws' graphs, without the rounding that x leaves in the mismatch."""
        projection = self.contact.project_position(self.projection.position, self._p, self.projection.step)
        return self.contact.with_all_digits(projection, self._p).traction

    def converged(self, error: float) -> bool:
        self._gain = error / self._error if self._error else 1.0
        self._error, self._allowed = error, self.goal.error_allowed(*self._sizes)
        if error <= self._allowed or self.goal.stalled_at_rounding(error, self._sizes[0], *self._last_step):
            if self._balance is None:
                return True
            self._allowed = 1e-6 * error  # the next linear solve must not pass the resultants by
            return self._balance.passes(self._bulk_force, self.points.forces(self._settled_traction()))
        self._since_lowest += 1
        if error < self.progress * self._lowest:
            self._lowest, self._since_lowest = error, 0
        if self._since_lowest > self.patience or (self._hasty and self._wanders()):
            raise NotConverged("the contact conditions keep changing without settling")
        if self._since_lowest:
            self.after_setback()
        return False

    def _wanders(self) -> bool:
        """Whether the number of points that change their piece of a law has stopped falling quickly."""
        slope = self.projection.slope
        pieces = np.c_[slope[:, 0, 0], np.trace(slope[:, 1:, 1:], axis1=1, axis2=2)]
        before, self._pieces = self._pieces, pieces
        if before is not None:
            changed = (np.abs(pieces - before) > 0.5 * np.maximum(pieces, before)).any(axis=1)
            self._changes.append(total(self.system.comm, np.count_nonzero(changed)))
        n = self._changes
        if len(n) >= O["most"]:
            return True
        return (
            len(n) >= O["first"] and n[-1] + n[-2] > O["few"] and n[-1] + n[-2] > O["rate"] * (n[-3] + n[-4])
        ) or (len(n) >= O["second"] and n[-1] + n[-2] > O["rate"] * (n[-3] + n[-4]) and n[-1] > 0)

    def after_setback(self) -> None:
        """A long step can leap over a piece of a law, there and back. Shorten it, down to a single node's."""
        nodal = self.points.compliance(self.system.stiffness)
        self.step = np.maximum(self.step / 4, np.minimum(self.step, nodal))

    def newton_step(self) -> np.ndarray:
        system = self.system
        elimination, symmetric = self.eliminate()
        # While the active set still changes, an exact linear solve is wasted (Eisenstat and Walker).
        rough = min(self._gain**2, 1e-2) if self.contact.laws else 0.0
        accuracy = max(0.3 * self._allowed / self._error, rough) if self._error else 1e-6
        rhs = elimination.right_hand_side(self.force)
        dx = system.solve_floating(self.x, elimination.mobility, rhs, accuracy, symmetric)
        dp = elimination.traction_change(dx, self.force + system.times(dx))
        felt = dp * (self.points.area / system.stiffness[self.points.node])[:, None]
        self._last_step = largest(system.comm, dx, felt), largest(system.comm, self.x)
        return _joined(dx, dp)

    def eliminate(self) -> tuple[Elimination, Callable[[], np.ndarray] | None]:
        elimination, symmetric = eliminate(self.system, self.contact, self.projection)
        if self._balance and len(self.system.floating.unresisted):
            loose = self.system.loose(symmetric() if symmetric else elimination.mobility)
            traction = self.points.forces(self.projection.traction)
            if self._balance.pushes(loose, self._bulk_force, traction):
                raise NotConverged("the contact does not hold the body")
        return elimination, symmetric


O = dict(first=6, second=10, few=4, rate=0.7, most=20)


def eliminate(
    system: System, contact: Contact, projection: Projection
) -> tuple[Elimination, Callable[[], np.ndarray] | None]:
    """The Newton step without its tractions. Under Coulomb friction, with a symmetric mobility near its own."""

    @cache
    def uncoupled() -> np.ndarray:
        slope = projection.slope.copy()
        slope[:, 1:, 0] = 0
        return Elimination(contact.points, replace(projection, slope=slope), system.stiffness).mobility

    return Elimination(contact.points, projection, system.stiffness), uncoupled if contact.coupled else None
