"""The thesis's two fixed-point algorithms.

Each repeats one linear solve with a matrix that never changes, then a nodal projection. That is the
active set iteration with the resolvent's slope frozen, and it is written so here.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth.active_set import (
    ContactLinearisation,
    Iterate,
    first_gamma,
    joined,
    linearise,
    parted,
)
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.spectrum import bilateral_slope, largest_compliance
from vhi.solvers.tolerances import Tolerances

_PATIENCE = 200  # iterations in which the residual must halve


@plain_data
class Outcome:
    """The last iterate, and whether it is the solution."""

    iterate: Iterate
    converged: bool


@plain_data
class _Parameters:
    gamma: np.ndarray  # (points, dim)
    slope: np.ndarray  # (points, dim, dim) in place of the resolvent's
    patience: int
    spring: float = 0.0  # over the nodal stiffness, to hold a loose body
    relaxation: float = 1.0


def uzawa(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Outcome:
    """Solve with the friction traction given, then move it by rho times the slip and project it: (2.98)."""
    _, compliance, spring = _softest_mode(system, contact, start.x)
    gamma = first_gamma(contact, system.stiffness)
    if compliance:  # gamma is 1 / rho, and the iteration converges for rho < 2 / compliance
        gamma[:, 1:] = compliance / (1.0 if spring else 1.8)
    patience = int(30 / contact.points.span) + _PATIENCE  # the rate is 1 - O(h)
    parameters = _Parameters(gamma, bilateral_slope(contact), patience, spring)
    return _FrozenSlope(system, contact, tolerances, parameters, start).run()


def penalty_duality(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Outcome:
    """Bermúdez and Moreno: solve with a spring omega, then take the Yosida approximation of law - omega."""
    acting, compliance, _ = _softest_mode(system, contact, start.x)
    gamma = first_gamma(contact, system.stiffness)
    if compliance:  # the best omega is the geometric mean of the softest and the stiffest mode
        stiffest = total(system.comm, system.stiffness.sum()) / total(system.comm, contact.points.area.sum())
        gamma = np.where(acting > 0, np.sqrt(compliance / stiffest), gamma)
    slope = bilateral_slope(contact) * (1 - acting / 2)[:, :, None]  # lambda omega = 1/2
    parameters = _Parameters(gamma, slope, _PATIENCE, relaxation=0.9)  # below 1, as their proof asks
    return _FrozenSlope(system, contact, tolerances, parameters, start).run()


def _softest_mode(system: System, contact: Contact, x: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Which components have a law to iterate on, their largest compliance, and a spring for a loose body."""
    acting = contact.acting() * bilateral_slope(contact).diagonal(axis1=1, axis2=2)
    spring = contact.points.span if len(system.floating.unresisted) else 0.0
    return acting, largest_compliance(system, contact, x, acting, 1e-4, spring), spring


class _FrozenSlope:
    """The equations of the active set method, with a slope that never changes."""

    def __init__(
        self,
        system: System,
        contact: Contact,
        tolerances: Tolerances,
        parameters: _Parameters,
        start: Iterate,
    ) -> None:
        self._system = system
        self._contact = contact
        self._tolerances = tolerances
        self._parameters = parameters
        self._outcome = Outcome(start, converged=False)
        self._lowest = np.inf
        self._since_halved = 0

    def run(self) -> Outcome:
        unknown = joined(self._outcome.iterate.x, self._outcome.iterate.traction)
        with suppress(NotConverged):  # the outcome says so
            self._system.snes(len(unknown), "basic", 10**6).solve(self, unknown, self._system.counts)
        return self._outcome

    def linearise(self, unknown: np.ndarray) -> ContactLinearisation:
        x, p = parted(self._system, unknown)
        projection = replace(
            self._contact.project(x, p, self._parameters.gamma), slope=self._parameters.slope
        )
        return linearise(self._system, self._contact, self._tolerances, x, p, projection)

    def judge(self, at: ContactLinearisation, error: float) -> bool:
        iterate = Iterate(at.x, at.projection.traction, at.projection.position)
        self._outcome = Outcome(iterate, converged=error <= at.error_allowed)
        self._since_halved += 1
        if error < self._lowest / 2:
            self._lowest = error
            self._since_halved = 0
        if self._since_halved > self._parameters.patience and not self._outcome.converged:
            raise NotConverged("the fixed-point iteration has stalled")
        return self._outcome.converged

    def correction(self, at: ContactLinearisation) -> np.ndarray:
        system, parameters = self._system, self._parameters
        elimination = Elimination(
            self._contact.points, at.projection, system.stiffness, spring=parameters.spring
        )
        dx = system.solve_shifted(
            at.x, elimination.mobility, elimination.right_hand_side(at.force), 1e-9, 0.0
        )
        dp = elimination.traction_change(dx, at.force + system.times(dx))
        return parameters.relaxation * joined(dx, dp)
