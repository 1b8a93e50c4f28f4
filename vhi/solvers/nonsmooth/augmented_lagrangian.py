"""The proximal method of multipliers, for laws that do not fall: the last resort."""

from collections.abc import Iterator

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.core.parallel import largest, norm
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.system import Mobility, System
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.tolerances import Tolerances

_STIFFEST = 1e4  # penalty, over the nodal stiffness: each pass then gains four digits in the tractions


def multiplier_passes(
    system: System, contact: Contact, start: Iterate, tolerances: Tolerances
) -> Iterator[Iterate]:
    """The iterate after each update of the multipliers, with a rising penalty."""
    # Coulomb's bound is found by repetition. Without it, a few passes at the stiffest penalty suffice.
    penalties = [
        *np.geomspace(10 * contact.points.span, _STIFFEST, 6),
        *[_STIFFEST] * (20 if contact.coupled else 2),
    ]
    iterate = start
    for penalty in penalties:
        equations = _Minimisation(system, contact.decoupled(iterate.traction), tolerances, iterate, penalty)
        least = system.snes(system.free.size, "bisection", 100).solve(
            equations, iterate.x.ravel(), system.counts
        )
        iterate = Iterate(least.x, least.projection.traction, least.projection.position)
        yield iterate


@plain_data
class _Gradient:
    x: np.ndarray  # (nodes, dim)
    projection: Projection
    bulk_force: np.ndarray  # (nodes, dim)
    residual: np.ndarray


class _Minimisation:
    """The augmented Lagrangian at fixed multipliers: smooth and convex, so a line search always succeeds."""

    def __init__(
        self, system: System, contact: Contact, tolerances: Tolerances, anchor: Iterate, penalty: float
    ) -> None:
        points = contact.points
        self._system = system
        self._contact = contact
        self._tolerances = tolerances
        self._anchor = anchor
        self._gamma = np.broadcast_to(points.compliance(system.stiffness) / penalty, contact.offset.shape)
        # The proximal term: it ties a loose body to the anchor, ever more weakly.
        self._spring = max(points.span**2 / penalty, 1e-9) if len(system.floating.unresisted) else 0.0
        self._first_error = 0.0
        self._lowest = np.inf
        self._last_change = np.inf
        self._stalls = 0

    def linearise(self, unknown: np.ndarray) -> _Gradient:
        system, points = self._system, self._contact.points
        x = unknown.reshape(system.free.shape)
        projection = self._contact.project(x, self._anchor.traction, self._gamma)
        bulk_force = system.residual(x)
        force = bulk_force.copy()
        pull = self._spring * system.stiffness[:, None] * (x - self._anchor.x)[points.nodes]
        force[points.nodes] += points.forces(projection.traction) + pull
        return _Gradient(x, projection, bulk_force, (force * system.free).ravel())

    def judge(self, at: _Gradient, error: float) -> bool:
        """The multipliers' update needs no exact minimum, so seven digits or a stall will do."""
        self._first_error = self._first_error or error
        force = norm(self._system.comm, at.bulk_force)
        small = max(self._tolerances.error_allowed(force), 1e-7 * min(self._first_error, force))
        hidden = self._tolerances.resolution + 1e-13 * largest(self._system.comm, at.x)
        at_rounding = self._lowest <= min(error, 1e-5 * force) or abs(error - self._lowest) <= 1e-9 * error
        if self._last_change <= hidden or at_rounding:
            self._stalls += 1
        self._lowest = min(self._lowest, error)
        return error <= small or self._stalls > 4

    def correction(self, at: _Gradient) -> np.ndarray:
        system = self._system
        identity = np.eye(at.x.shape[1])
        springs = self._contact.points.springs((identity - at.projection.slope) / self._gamma[:, :, None])
        blocks = np.linalg.inv((1 + self._spring) * identity + springs / system.stiffness[:, None, None])
        dx = system.respond(at.x, Mobility(blocks), -at.residual.reshape(at.x.shape), 1e-6)
        self._last_change = largest(system.comm, dx)
        return dx.ravel()
