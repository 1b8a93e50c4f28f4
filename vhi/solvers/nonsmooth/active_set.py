"""Semismooth Newton on the increment and the nodal tractions: the primal-dual active set method.

The unknowns are the displacement increment x and the tractions p. With R the bulk residual, a the areas of
the contact points, C their frames and q = C x + offset their positions, the equations are

    R(x) + a C' p = 0                       the forces balance at every free component
    q - resolvent(q + gamma p) = 0          the laws hold at every point, for any gamma > 0

The resolvent is smooth piece by piece. An iteration takes each point to be on one piece of its law (open or
closed, sticking or slipping), linearises that piece, and solves the linear problem that results. In 3D the
slope of a slipping point is stiffened until its friction lies along its slip.

gamma has a value for each component of each point. It only decides which piece is tried next, so changing it
is the first defence against a cycle: it is quartered after a setback, and raised where a slip reverses.
"""

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm, total
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth.balance import BalanceTest
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.nonsmooth.progress import Progress
from vhi.solvers.tolerances import Tolerances


@plain_data
class Iterate:
    """A guess at the solution of a step, or the solution."""

    x: np.ndarray  # (nodes, dim) the displacement increment
    traction: np.ndarray  # (points, dim)
    position: np.ndarray  # (points, dim) where on its graph each point is


@plain_data
class ContactLinearisation:
    """The equations at one iterate (x, p)."""

    x: np.ndarray  # (nodes, dim)
    p: np.ndarray  # (points, dim)
    projection: Projection  # of (q, p) on the laws
    bulk_force: np.ndarray  # (nodes, dim) R(x)
    force: np.ndarray  # (nodes, dim) the first equation
    residual: np.ndarray  # both equations, flat; the second times the nodal stiffness, so that it is a force
    bulk_size: float  # the norm of R(x)
    error_allowed: float  # in the norm of the residual


def first_gamma(contact: Contact, stiffness: np.ndarray) -> np.ndarray:
    """(points, dim): gamma as the compliance that a point feels when its neighbours move with it.

    It decides which piece of a law is tried next. A single node's compliance is far smaller, and would
    send a reversing slip straight past sticking, and back again. A falling law needs gamma fall < 1.
    """
    points = contact.points
    spring = points.span / points.compliance(stiffness)
    falls = 2 * contact.steepest_falls() if contact.falls else np.zeros_like(contact.offset)
    return 1 / np.maximum(spring, falls)


def _lowered(gamma: np.ndarray, factor: float, contact: Contact, system: System) -> np.ndarray:
    """gamma over a factor, but no lower than a single node's compliance."""
    return np.maximum(gamma / factor, np.minimum(gamma, contact.points.compliance(system.stiffness)))


def linearise(
    system: System,
    contact: Contact,
    tolerances: Tolerances,
    x: np.ndarray,
    p: np.ndarray,
    projection: Projection,
) -> ContactLinearisation:
    """The two equations at (x, p), given the projection of that pair on the laws."""
    points = contact.points
    bulk_force = system.residual(x)
    force = bulk_force.copy()
    force[points.nodes] += points.forces(p)
    force *= system.free
    moved = system.diagonal * x
    squares = total(system.comm, np.array([np.vdot(bulk_force, bulk_force), np.vdot(moved, moved)]))
    bulk_size, moved_size = np.sqrt(squares)
    residual = joined(force, system.stiffness[points.place, None] * projection.mismatch)
    allowed = tolerances.error_allowed(bulk_size, moved_size)
    return ContactLinearisation(x, p, projection, bulk_force, force, residual, bulk_size, allowed)


def joined(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The flat vector that SNES works on."""
    return np.concatenate((x, p), axis=None)


def parted(system: System, unknown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x and p from their flat vector."""
    shape = system.free.shape
    return unknown[: system.free.size].reshape(shape), unknown[system.free.size :].reshape(-1, shape[1])


def active_set(
    system: System,
    contact: Contact,
    start: Iterate,
    tolerances: Tolerances,
    patience: int,
    limit: int = 60,
    hasty: bool = False,
    near: bool = False,
) -> Iterate:
    """Solve the step, or raise NotConverged after `limit` iterations or `patience` without progress.

    A `hasty` iteration also gives up as soon as the active set stops closing in. A start that is `near`
    solves nearly the same problem: few points will change their piece, and a large gamma would overshoot.
    """
    gamma = first_gamma(contact, system.stiffness)
    if near:
        gamma = _lowered(gamma, 10, contact, system)
    progress = Progress(system.comm, patience, hasty, near)
    equations = _Equations(system, contact, tolerances, gamma, progress)
    unknown = joined(start.x, start.traction)
    answer = system.snes(len(unknown), "basic", limit).solve(equations, unknown, system.counts)
    return Iterate(answer.x, equations.traction_on_graph(answer), answer.projection.position)


class _Equations:
    """The two equations as SNES takes them, with what the iteration has learnt so far."""

    def __init__(
        self, system: System, contact: Contact, tolerances: Tolerances, gamma: np.ndarray, progress: Progress
    ) -> None:
        self._system = system
        self._contact = contact
        self._tolerances = tolerances
        self._progress = progress
        self._balance = BalanceTest(system, tolerances) if len(system.floating) else None
        self._gamma = gamma
        self._slid: np.ndarray | None = None  # (points,) at the last iterate; kept once a cycle is suspected
        self._accuracy = 0.0  # of the next linear solve
        self._was_rough = False  # whether the last one was; then its error must not pass for rounding
        self._last_change = np.inf

    def linearise(self, unknown: np.ndarray) -> ContactLinearisation:
        contact = self._contact
        x, p = parted(self._system, unknown)
        q = contact.points.local(x) + contact.offset
        projection = contact.project_position(q, p, self._gamma_against_reversal(q, p))
        if self._balance:
            projection = contact.with_all_digits(projection, p)
        return linearise(self._system, contact, self._tolerances, x, p, projection)

    def judge(self, at: ContactLinearisation, error: float) -> bool:
        allowed = min(at.error_allowed, self._aim(at)) if self._was_rough else at.error_allowed
        if error <= allowed or self._stalled_at_rounding(at, error):
            self._accuracy = 3e-7  # if the resultants fail, the next linear solve must not pass them by
            if self._balance is None:
                return True
            return self._balance.judge(at.bulk_force, self._contact.points.forces(self.traction_on_graph(at)))
        self._progress.note(error, at.projection)
        # While the active set still changes, an exact linear solve is wasted (Eisenstat and Walker).
        # But one that left more than the lowest residual so far could bend a slender body the wrong way.
        progress = self._progress
        rough = (
            min(progress.error_ratio**2, 1e-2, 0.3 * progress.lowest / error) if self._contact.laws else 0.0
        )
        self._accuracy = max(0.3 * self._aim(at) / error, rough)
        self._was_rough = self._system.is_iterative and self._accuracy == rough
        if self._progress.since_lowest:  # a large gamma can leap over a piece of a law, there and back
            self._gamma = _lowered(self._gamma, 4, self._contact, self._system)
        if self._progress.may_cycle:
            self._slid = np.trace(at.projection.slope[:, 1:, 1:], axis1=1, axis2=2) > 0.5
        return False

    def correction(self, at: ContactLinearisation) -> np.ndarray:
        system, points = self._system, self._contact.points
        # Only here: the added stiffness fades with the error, and `Progress` would see pieces changing.
        stabilised = self._contact.with_stabilised_slope(at.projection, at.p)
        elimination = Elimination(points, stabilised, system.stiffness, self._contact.coupled)
        if self._balance and len(system.floating.unresisted):
            loose = system.loose(elimination.mobility)
            if self._balance.pushes(loose, at.bulk_force, points.forces(at.projection.traction)):
                raise NotConverged("the contact does not hold the body")
        rhs = elimination.right_hand_side(at.force)
        accuracy = self._accuracy
        if self._balance is None:  # where x was well predicted, the error is in p and little is left to solve
            accuracy = max(accuracy, 0.1 * self._aim(at) / (norm(system.comm, rhs) or 1.0))
        dx = system.solve(at.x, elimination.mobility, rhs, accuracy)
        dp = elimination.traction_change(dx, at.force + system.times(dx))
        dp_as_displacement = dp * (points.area / system.stiffness[points.place])[:, None]
        self._last_change = largest(system.comm, dx, dp_as_displacement)
        return joined(dx, dp)

    def traction_on_graph(self, at: ContactLinearisation) -> np.ndarray:
        """The projected traction. On a floating body, without the rounding that x leaves in the mismatch."""
        if self._balance is None:
            return at.projection.traction
        projection = self._contact.project_position(at.projection.position, at.p, at.projection.gamma)
        return self._contact.with_all_digits(projection, at.p).traction

    def _aim(self, at: ContactLinearisation) -> float:
        return self._tolerances.error_aimed_at(at.error_allowed, at.bulk_size)

    def _stalled_at_rounding(self, at: ContactLinearisation, error: float) -> bool:
        if self._last_change == np.inf:
            return False
        increment = largest(self._system.comm, at.x)
        return self._tolerances.stalled_at_rounding(error, at.bulk_size, self._last_change, increment)

    def _gamma_against_reversal(self, q: np.ndarray, p: np.ndarray) -> np.ndarray:
        """gamma, raised where a slip runs against its friction until q + gamma p = 0: the point sticks."""
        if self._slid is None:
            return self._gamma
        friction = (p - self._contact.preload)[:, 1:]
        work = np.vecdot(q[:, 1:], friction)
        reverses = self._slid & (work < 0)
        needed = -work[reverses] / np.vecdot(friction, friction)[reverses]
        gamma = self._gamma.copy()
        most = 1 / np.maximum(2 * self._contact.steepest_falls(), 1e-6 / gamma)
        gamma[reverses, 1:] = np.clip(needed[:, None], gamma[reverses, 1:], most[reverses, 1:])
        return gamma
