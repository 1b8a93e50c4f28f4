"""The algorithm of one step, from top to bottom, with all its fallbacks.

Each function takes the step's system, its contact laws, a start and the tolerances. It gives the solution,
or raises NotConverged. Only the active set iteration declares a solution: the others find it a better start.
`convex` means that no law falls too steeply for the body; Coulomb friction is convex only at a frozen bound.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth import classical
from vhi.solvers.nonsmooth.active_set import Iterate, active_set
from vhi.solvers.nonsmooth.augmented_lagrangian import multiplier_passes
from vhi.solvers.nonsmooth.course import Course
from vhi.solvers.nonsmooth.interior_point import central_path
from vhi.solvers.tolerances import FORCE_ROUNDING, Tolerances


class Iteration(Protocol):
    """Any of the functions below."""

    def __call__(
        self, system: System, contact: Contact, start: Iterate, tolerances: Tolerances
    ) -> Iterate: ...


class Shortcut(Protocol):
    """A way to run an iteration on something other than the full system with the whole of each law."""

    @property
    def is_exact(self) -> bool:
        """Whether it ends on the full system's own equations, so that a retry on those would fail too."""

    def solve(
        self, iteration: Iteration, contact: Contact, start: Iterate, tolerances: Tolerances
    ) -> Iterate:
        """The solution of the full system."""


def solve_step(
    method: str,
    convex: bool,
    shortcut: Shortcut | None,
    system: System,
    contact: Contact,
    start: Iterate,
    tolerances: Tolerances,
) -> Iterate:
    """Choose the iteration, and run it: through the method's shortcut if it has one, else on all unknowns."""
    if contact.falls and (not convex or method == "convexification"):
        tolerances = _with_rounding_of_split(system, contact, start, tolerances)
    general: Iteration = semismooth if convex else follow_branch
    by_name: dict[str, Iteration] = {
        "convexification": convexification,
        "uzawa": uzawa,
        "penalty_duality": penalty_duality,
    }
    if shortcut is not None:
        try:
            return shortcut.solve(by_name.get(method, general), contact, start, tolerances)
        except NotConverged:
            if shortcut.is_exact:
                raise
        system.counts.fallbacks += 1
    return general(system, contact, start, tolerances)


def semismooth(
    system: System, contact: Contact, start: Iterate, tolerances: Tolerances, near: bool = False
) -> Iterate:
    """The default. Active sets nearly always settle at once; if they wander, take what does not."""
    with suppress(NotConverged):
        return active_set(system, contact, start, tolerances, patience=5, hasty=True, near=near)
    system.counts.fallbacks += 1
    if not contact.falls:
        return from_afar(system, contact, start, tolerances)
    nearer = from_afar(system, contact.convexified(start.position), start, tolerances)
    with suppress(NotConverged):
        return active_set(system, contact, nearer, tolerances, patience=3, hasty=True)
    return follow_branch(system, contact, nearer, tolerances)


def from_afar(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """For laws that do not fall, with no need of a good start."""
    # The interior-point method offers ever better starts. From a good one, a few iterations are enough.
    with suppress(NotConverged):
        for iterate in central_path(system, contact, start.x, tolerances):
            with suppress(NotConverged):
                return active_set(system, contact, iterate, tolerances, patience=4, limit=10)
    # Coulomb friction can break that path. The augmented Lagrangian is slow, but each pass lowers an energy.
    with suppress(NotConverged):
        for iterate in multiplier_passes(system, contact, start, tolerances):
            with suppress(NotConverged):
                return active_set(system, contact, iterate, tolerances, patience=3)
    raise NotConverged("no state balances the load; friction or the foundation may be too weak to carry it")


def follow_branch(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """For a step with several solutions: convexification finds the branch, and Newton's method finishes.

    Newton's method alone could jump to any branch, or to a saddle. Its answer counts only if it lies where
    the passes are heading.
    """
    rough = replace(tolerances, tolerance=max(tolerances.tolerance, 1e-4))  # enough to see the direction
    if np.isinf(largest(system.comm, contact.steepest_falls())):  # a drop has no slope to follow
        return convexification(system, contact, convexification(system, contact, start, rough), tolerances)
    iterate = start
    course = Course(system.comm, start.position)
    for passes in range(512):
        iterations = system.counts.nonlinear
        iterate = semismooth(system, contact.convexified(course.frozen), iterate, rough, near=passes > 0)
        if system.counts.nonlinear == iterations:  # the move was too small for this tolerance to show
            if rough.tolerance <= tolerances.tolerance:
                break
            rough = replace(rough, tolerance=max(rough.tolerance / 100, tolerances.tolerance))
            continue
        course.note(iterate.position)
        if course.invites_finish:
            with suppress(NotConverged):
                solution = active_set(system, contact, iterate, tolerances, patience=1, limit=6, near=True)
                if course.leads_to(solution.position):
                    return solution
        if course.at_rest:
            break
    return convexification(system, contact, iterate, tolerances)


def convexification(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """Freeze the falling parts of the laws, solve the convex problem, and repeat (Barboteu, Bartosz and Han).

    Each pass lowers the energy, so it ends at the local minimiser that continues from `start.position`.
    """
    iterate = start
    for passes in range(5000):  # the passes converge linearly, and slowly near a snap
        iterations = system.counts.nonlinear
        iterate = semismooth(system, contact.convexified(iterate.position), iterate, tolerances)
        if passes and system.counts.nonlinear == iterations:
            return iterate
    raise NotConverged("the convex problems do not settle")


def uzawa(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """The thesis's (2.98)."""
    return _finished(system, contact, classical.uzawa(system, contact, start, tolerances), tolerances)


def penalty_duality(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """Bermúdez and Moreno's iteration."""
    return _finished(
        system, contact, classical.penalty_duality(system, contact, start, tolerances), tolerances
    )


def _with_rounding_of_split(
    system: System, contact: Contact, start: Iterate, tolerances: Tolerances
) -> Tolerances:
    """The rising and the falling part of a law can cancel. Unloaded, their rounding is all there is."""
    frozen = contact.points.forces(contact.convexified(start.position).preload)
    force = FORCE_ROUNDING * norm(system.comm, frozen)
    resolution = FORCE_ROUNDING * largest(system.comm, frozen / system.stiffness[:, None])
    return replace(
        tolerances, rounding=tolerances.rounding + force, resolution=tolerances.resolution + resolution
    )


def _finished(
    system: System, contact: Contact, outcome: classical.Outcome, tolerances: Tolerances
) -> Iterate:
    """Where two laws share a node, the traction can creep between them for ever; Newton ends that."""
    if not outcome.converged:
        system.counts.fallbacks += 1
    elif not len(system.floating):  # else the resultants are still to be judged
        return outcome.iterate
    return semismooth(system, contact, outcome.iterate, tolerances)
