"""Iterations that lower the step's energy, and so cannot cycle as active sets can."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm, total
from vhi.solvers.linear.system import Goal, System
from vhi.solvers.nonsmooth.active_set import ActiveSet, Iterate
from vhi.solvers.nonsmooth.interior_point import interior_point

type Algorithm = Callable[[System, Contact, Iterate, Goal], Iterate]


def semismooth(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """Active sets first, which nearly always settle at once; then what cannot cycle."""
    with suppress(NotConverged):
        return ActiveSet(system, contact, goal, hasty=True).solve(start)
    system.counts.fallbacks += 1
    if contact.falls:
        return follow_branch(system, contact, start, goal)
    with suppress(NotConverged):
        return interior_point(system, contact, start, goal)
    return augmented_lagrangian(system, contact, start, goal)


def convexification(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """Freeze the falling parts of the laws, solve the convex problem, and repeat (Barboteu, Bartosz and Han).

    Each pass lowers the energy, so it ends at the local minimiser that continues from `start.position`.
    """
    iterate = start
    for passes in range(5000):
        iterations = system.counts.nonlinear
        iterate = semismooth(system, contact.convexified(iterate.position), iterate, goal)
        if passes and system.counts.nonlinear == iterations:
            return iterate
    raise NotConverged("the convex problems do not settle")


def follow_branch(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """Convexification to find the branch, and Newton's method to finish on it.

    Newton's method alone could jump to any branch, or to a saddle. Its answer counts only if it lies where
    the passes are heading.
    """
    if np.isinf(largest(system.comm, contact.steepest_falls())):  # a drop has no slope to follow
        return convexification(system, contact, start, goal)
    iterate, last_size, rough = start, 0.0, replace(goal, tolerance=max(goal.tolerance, 1e-5))
    for passes in range(1, 65):
        before, iterate = iterate, semismooth(system, contact.convexified(iterate.position), iterate, rough)
        move = iterate.position - before.position
        size = norm(system.comm, move)
        settled = size <= 1e-9 * last_size
        if passes in (3, 5, 8, 16, 32, 64) and size < last_size and not settled:
            finish = ActiveSet(system, contact, goal)
            finish.patience = 1
            with suppress(NotConverged):
                solution = finish.solve(iterate)
                rest = solution.position - iterate.position
                ahead = total(system.comm, np.vdot(rest, move)) >= 0
                if ahead and norm(system.comm, rest) <= size * max(1.0, 2 * size / (last_size - size)):
                    return solution
        if settled:
            break
        last_size = size
    return convexification(system, contact, iterate, goal)


def augmented_lagrangian(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """The proximal method of multipliers, for rising laws. Active sets finish once it has come close."""
    iterate, softest = start, 10 * contact.points.span
    # Coulomb's bound is found by repetition. Without it, a few passes at the stiffest penalty suffice.
    penalties = [*np.geomspace(softest, 1e4, 6), *[1e4] * (20 if contact.coupled else 2)]
    for penalty in penalties:
        iterate = _Minimisation(system, contact.decoupled(iterate.traction), goal, iterate, penalty).solve()
        finish = ActiveSet(system, contact, goal)
        finish.patience = 3
        with suppress(NotConverged):
            return finish.solve(iterate)
    raise NotConverged("no state balances the load; friction or the foundation may be too weak to carry it")


class _Minimisation:
    """The augmented Lagrangian at fixed multipliers: smooth and convex, so a line search always succeeds."""

    def __init__(self, system: System, contact: Contact, goal: Goal, anchor: Iterate, penalty: float) -> None:
        self._system, self._contact, self._goal, self._anchor = system, contact, goal, anchor
        self._points = points = contact.points
        self._step = np.broadcast_to(points.compliance(system.stiffness) / penalty, contact.offset.shape)
        self._spring = max(points.span**2 / penalty, 1e-9) if len(system.rigid_modes) else 0.0
        self._first_error, self._last_step = 0.0, np.inf
        self._lowest, self._stalls = np.inf, 0

    def solve(self) -> Iterate:
        system = self._system
        x = system.snes(system.free.size, "bisection", 100).solve(self, self._anchor.x.ravel(), system.counts)
        self.residual(x)
        return Iterate(self._x, self._projection.traction, self._projection.position)

    def residual(self, unknown: np.ndarray) -> np.ndarray:
        system, nodes = self._system, self._points.nodes
        self._x = unknown.reshape(system.free.shape).copy()
        self._projection = self._contact.project(self._x, self._anchor.traction, self._step)
        self._bulk = system.residual(self._x)
        self._force = self._bulk.copy()
        pull = self._spring * system.stiffness[:, None] * (self._x - self._anchor.x)[nodes]
        self._force[nodes] += self._points.forces(self._projection.traction) + pull
        self._force *= system.free
        return self._force.ravel()

    def converged(self, error: float) -> bool:
        self._first_error = self._first_error or error
        force = norm(self._system.comm, self._bulk)
        small = max(self._goal.error_allowed(force, 0.0), 1e-7 * min(self._first_error, force))
        # The multipliers' update needs no exact minimum, and the caller judges the result.
        hidden = self._goal.resolution + 1e-13 * largest(self._system.comm, self._x)
        at_rounding = self._lowest <= min(error, 1e-5 * force) or abs(error - self._lowest) <= 1e-9 * error
        self._stalls += self._last_step <= hidden or at_rounding
        self._lowest = min(self._lowest, error)
        return error <= small or self._stalls > 4

    def newton_step(self) -> np.ndarray:
        system, identity = self._system, np.eye(self._system.free.shape[1])
        springs = self._points.springs((identity - self._projection.slope) / self._step[:, :, None])
        mobility = np.linalg.inv((1 + self._spring) * identity + springs / system.stiffness[:, None, None])
        dx = system.respond(self._x, mobility, -self._force, 1e-6)
        self._last_step = largest(system.comm, dx)
        return dx.ravel()
