"""An interior-point method for laws that do not fall: Mehrotra's predictor and corrector.

Active sets can move a contact front by one node per iteration, cycle, or lose hold of a body. Here every
point feels its obstacle from the start, through a barrier that is then let down, and the number of
iterations hardly depends on the mesh or the materials. Active sets finish, so that the laws hold exactly.
"""

from collections.abc import Iterator

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.contact.points import each_times
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, total
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth.active_set import Iterate, first_gamma
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.nonsmooth.rounded_laws import Change, RoundedLaws
from vhi.solvers.tolerances import Tolerances

# These were chosen on the seeded survey in tests/survey.
_MOST_ITERATIONS = 50
_MARGIN = 1.5  # of the first slacks, over the positions and tractions expected
_TO_BOUNDARY = 0.99  # the share of the way to the nearest bound that a step may go
_FIRST_BLUR = 1e-3  # of the kinks, over the largest traction, at which active sets first try to finish
_JAMMED = 3  # iterations in a row that leave the blur as it was
_JAM_BLUR = 0.1  # above it, a jammed iterate is no use as a start
_ACCURACY = 1e-4  # of the linear solves


def central_path(
    system: System, contact: Contact, x: np.ndarray, tolerances: Tolerances
) -> Iterator[Iterate]:
    """Starts for active sets: the first that is sharp enough, then each that is 30 times sharper.

    Coulomb friction can jam the iterates against a bound. That point is offered too, and a long jam ends it.
    """
    wanted, last, unchanged = _FIRST_BLUR, np.inf, 0
    with np.errstate(all="ignore"):  # a load that nothing can carry drives the iterates to overflow
        for iterate, blur in _iterates(system, contact, x, tolerances):
            unchanged = unchanged + 1 if abs(blur / last - 1) < 0.01 else 0
            last = blur
            if blur <= wanted or (unchanged == _JAMMED and blur < _JAM_BLUR):
                wanted = min(wanted, blur / 30)
                yield iterate
            if unchanged == 3 * _JAMMED:
                return


@plain_data
class _Direction:
    dx: np.ndarray
    changes: list[Change]  # one for each part
    room: float  # the share of it at which some pair reaches its bound


def _iterates(
    system: System, contact: Contact, x: np.ndarray, tolerances: Tolerances
) -> Iterator[tuple[Iterate, float]]:
    """The iterates, each with the traction over which its kinks are blurred, relative to the largest."""
    comm, points = system.comm, contact.points
    gamma = first_gamma(contact, system.stiffness)
    length, traction = _scales(system, contact, x, gamma)
    compliance = points.compliance(system.stiffness)[:, 0]
    laws = [RoundedLaws.centred(contact, part, compliance, length, traction) for part in contact.laws]
    stiffest = largest(comm, 1 / gamma)
    # If all contact is lost, the tractions vanish and the load must serve as their measure.
    least_traction = 1e-3 * tolerances.force / total(comm, points.area.sum())
    level, infeasible = 1.0, 1.0
    for _ in range(_MOST_ITERATIONS):
        newton = _Linearised(system, contact, laws, x)
        predictor = newton.direction(0.0, [None] * len(laws))
        reach = min(predictor.room, 1.0)
        centring = np.clip(_mean_level(system, _moved(laws, predictor, reach)) / level, 0.1, 1) ** 3
        # The predictor's error of second order counts as far as the predictor could go.
        corrector = newton.direction(centring * level, [c.times(reach**0.5) for c in predictor.changes])
        if not system.is_iterative:
            corrector = _lengthened(newton, corrector, centring * level)
        share = min(_TO_BOUNDARY * corrector.room, 1.0)
        laws = _moved(laws, corrector, share)
        x = x + share * corrector.dx
        level = _mean_level(system, laws)
        infeasible *= 1 - share
        system.counts.nonlinear += 1
        if not 0 < level < np.inf:
            return
        p = _by_point(laws, [law.traction() for law in laws])
        blur = np.sqrt(level * length * traction * stiffest) / max(largest(comm, p), least_traction, 1e-300)
        q = points.local(x) + contact.offset
        yield Iterate(x, p + contact.springs(q) * q, q), max(blur, 10 * infeasible)


def _scales(system: System, contact: Contact, x: np.ndarray, gamma: np.ndarray) -> tuple[float, float]:
    """A position and a traction that the solution should not exceed, from springs in place of the laws."""
    springs = contact.acting() / gamma
    q = contact.points.local(x) + contact.offset
    tangent = springs[:, :, None] * np.eye(q.shape[1])
    dx, dq = _newton_step(system, contact, x, contact.preload + springs * q, tangent, 0 * q)
    system.counts.nonlinear += 1
    length = largest(system.comm, q, q + dq, dx)
    traction = max(largest(system.comm, springs * (q + dq)), 1e-9 * length * largest(system.comm, springs))
    if not 0 < length < np.inf:
        raise NotConverged("the step has no scale")
    return _MARGIN * length, _MARGIN * traction


class _Linearised:
    """Newton's equations at one iterate."""

    def __init__(self, system: System, contact: Contact, laws: list[RoundedLaws], x: np.ndarray) -> None:
        self._system = system
        self._contact = contact
        self._laws = laws
        self._x = x
        self._q = contact.points.local(x) + contact.offset
        self._p = _by_point(laws, [law.traction() for law in laws])
        self._tangent = _by_point(laws, [law.tangent() for law in laws])

    def direction(self, level: float, predicted: list[Change] | list[None]) -> _Direction:
        """The step towards the point of the central path at this level."""

        def changes(q: np.ndarray) -> list[Change]:
            pairs = zip(self._laws, predicted, strict=True)
            return [law.change(q[law.at], level, change) for law, change in pairs]

        at_rest = zip(self._laws, changes(self._q), strict=True)
        offset = _by_point(self._laws, [law.traction_change(change) for law, change in at_rest])
        dx, dq = _newton_step(self._system, self._contact, self._x, self._p, self._tangent, offset)
        found = changes(self._q + dq)
        room = min(law.room(change) for law, change in zip(self._laws, found, strict=True))
        return _Direction(dx, found, min(self._system.comm.allgather(room)))


def _lengthened(newton: _Linearised, direction: _Direction, level: float) -> _Direction:
    """Correct a short step again, aiming a little further (after Gondzio). It pays if the factor is kept."""
    for _ in range(2):
        if direction.room >= 0.95:
            break
        reach = min(direction.room + 0.2, 1.0)
        other = newton.direction(level, [change.times(reach**0.5) for change in direction.changes])
        if other.room <= 1.05 * direction.room:
            break
        direction = other
    return direction


def _newton_step(
    system: System, contact: Contact, x: np.ndarray, p: np.ndarray, tangent: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes of x and of the positions that balance the body, if dp = tangent dq + offset."""
    points = contact.points
    if total(system.comm, not (np.isfinite(tangent).all() and np.isfinite(offset).all())):
        raise NotConverged("the interior-point iteration has diverged")
    q = points.local(x) + contact.offset
    springs = contact.springs(q)  # they act beside the laws
    p = p + springs * q
    tangent = tangent + springs[:, :, None] * np.eye(p.shape[1])
    gamma = np.broadcast_to(points.compliance(system.stiffness), p.shape)
    slope = np.linalg.inv(np.eye(p.shape[1]) + gamma[:, :, None] * tangent)
    mismatch = each_times(slope, gamma * offset)
    linear_law = Projection(0 * p, 0 * p, mismatch, slope, gamma)
    elimination = Elimination(points, linear_law, system.stiffness, contact.coupled)
    force = system.residual(x)
    force[points.nodes] += points.forces(p)
    force *= system.free
    rhs = elimination.right_hand_side(force)
    dx = system.solve(x, elimination.mobility, rhs, _ACCURACY)
    dp = elimination.traction_change(dx, force + system.times(dx))
    # At a stiff point dq is known best from dp: the tangent would magnify the error of dx.
    return dx, each_times(slope, points.local(dx) + gamma * dp) - mismatch


def _moved(laws: list[RoundedLaws], direction: _Direction, share: float) -> list[RoundedLaws]:
    return [law.moved(change, share) for law, change in zip(laws, direction.changes, strict=True)]


def _mean_level(system: System, laws: list[RoundedLaws]) -> float:
    levels = np.concatenate([law.levels() for law in laws])
    level_sum, count = total(system.comm, np.array([levels.sum(), len(levels)]))
    return level_sum / count if count else 0.0


def _by_point(laws: list[RoundedLaws], arrays: list[np.ndarray]) -> np.ndarray:
    """The parts' arrays as one, with a row for each contact point."""
    whole = np.empty((sum(map(len, arrays)), *arrays[0].shape[1:]))
    for law, array in zip(laws, arrays, strict=True):
        whole[law.at] = array
    return whole
