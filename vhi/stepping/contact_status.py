"""Which contact points are open, stick, slip, or lie on or beyond a rigid bound."""

import numpy as np

from vhi.core.parallel import largest, total
from vhi.core.plain_data import plain_data
from vhi.laws.curves import ZERO
from vhi.laws.friction import FrictionResponse
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.friction_work import FrictionBounds
from vhi.stepping.solution import Solution


@plain_data
class Status:
    """A flag for each point. At most one of the first four is set; with none, the point is `closed`."""

    fixed: np.ndarray
    open: np.ndarray
    stick: np.ndarray
    slip: np.ndarray
    at_limit: np.ndarray  # unclamped, and on a rigid bound

    def words(self) -> np.ndarray:
        """The column `status` of contact.csv."""
        flags = [self.fixed, self.open, self.stick, self.slip]
        return np.select(flags, ["fixed", "open", "stick", "slip"], "closed")


class StatusRules:
    """What the laws and the displacement conditions say of each point, to judge a state by."""

    def __init__(self, discrete: DiscreteProblem, bounds: FrictionBounds) -> None:
        self._comm = discrete.comm
        self._bounds = bounds
        self._points = points = discrete.foundation.points
        self._interfaces = discrete.foundation.interfaces
        self._fixed = ~points.free.any(axis=1)[points.place]
        self._partly_held = ~points.free.all(axis=1)[points.place]
        self._lower = np.full(len(points), -np.inf)
        self._upper = np.full(len(points), np.inf)
        self._may_open = np.zeros(len(points), bool)
        self._has_friction = np.zeros(len(points), bool)
        self._creep = np.zeros(len(points))
        self._threshold = np.zeros(len(points))
        for part, (normal, friction) in discrete.foundation.laws.items():
            at = points.part == part
            self._lower[at], self._upper[at] = normal.lower, normal.upper
            self._may_open[at] = normal.lower < normal.upper and normal.resists
            self._has_friction[at] = friction.resists
            self._creep[at] = friction.creep
            self._threshold[at] = _threshold(friction)
        self._limit = np.where(self._lower < self._upper, self._upper, np.inf)
        self._static = discrete.problem.model.starts_in_equilibrium
        self._entries = len(discrete.problem.boundaries)
        self._can_breach = total(self._comm, int((self._partly_held & (self._upper < np.inf)).sum())) > 0
        # A nodal value is less accurate than the norm that the solver's tolerance bounds.
        self._accuracy = float(np.clip(1e3 * discrete.problem.solver.tolerance, 1e-6, 1e-2))

    def status(self, solution: Solution) -> Status:
        """Of each point at this time level. It is collective."""
        contact, u = solution.contact, solution.nodal("displacement")
        size, blocked = largest(self._comm, u), self._points.blocked
        reached = np.where(
            blocked[:, 0], contact.penetration, np.maximum(contact.penetration, contact.argument[:, 0])
        )
        at_limit = (reached >= self._limit - 1e-10 * size) & ~self._fixed
        is_open = self._may_open & ~contact.law_traction.any(axis=1) & (contact.penetration < 0)
        is_open &= ~at_limit & ~self._fixed
        has_friction = self._has_friction & ~is_open & ~self._fixed
        slips = self._slips(solution, size) if self._bounds.has_friction else np.zeros_like(has_friction)
        tied = self._interfaces.tied
        return Status(
            self._fixed & ~tied, is_open, (has_friction & ~slips) | tied, has_friction & slips, at_limit
        )

    def _slips(self, solution: Solution, size: float) -> np.ndarray:
        """A point slips while it moves, and while it rests on the bound to which a load has slid it."""
        contact, u = solution.contact, solution.nodal("displacement")
        t, k = solution.time, solution.step_size
        rounding = 1e-12 * size
        speed = np.linalg.norm(contact.argument[:, 1:], axis=1)
        moves = speed > np.maximum(self._creep, rounding / k if k else 0.0)
        bound = self._threshold * self._bounds(contact.law_traction[:, 0], t, contact.friction_factor)
        on_bound = (bound > 0) & (
            np.linalg.norm(contact.law_traction[:, 1:], axis=1) >= (1 - self._accuracy) * bound
        )
        if not self._static:
            return moves | on_bound
        # With no bound, or under a displacement condition, the traction at rest does not show a past slip.
        untold = (self._threshold > 0) & ((bound == 0) | self._points.blocked[:, 1])
        displaced = np.linalg.norm(self._interfaces.relative(u)[:, 1:], axis=1) > self._accuracy * size
        return moves | on_bound | (untold & displaced)

    def breached_parts(self, penetration: np.ndarray, u: np.ndarray) -> list[int]:
        """The parts on which a displacement condition holds a point beyond its rigid bound. Collective."""
        if not self._can_breach:
            return []
        margin = self._accuracy * largest(self._comm, u)
        beyond = self._partly_held & (
            (penetration > self._upper + margin) | (penetration < self._lower - margin)
        )
        counts = total(self._comm, np.bincount(self._points.part[beyond], minlength=self._entries))
        return np.flatnonzero(counts).tolist()


def _threshold(friction: FrictionResponse) -> float:
    """The most that the friction curve gives without sliding; 0 for a law that never sticks."""
    if friction.creep:
        return friction.curve.value(np.array([friction.creep]))[0]
    just_moving = np.array([np.finfo(float).tiny])
    return (friction.curve.jumps() or ZERO).value(just_moving)[0]
