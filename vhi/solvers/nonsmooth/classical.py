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
from vhi.solvers.linear.system import Goal, System
from vhi.solvers.nonsmooth.active_set import ActiveSet, Iterate
from vhi.solvers.nonsmooth.descent import semismooth
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.spectrum import bilateral_slope, largest_compliance


class _FrozenSlope(ActiveSet):
    progress = 0.5
    slope: np.ndarray
    spring = 0.0
    relaxation = 1.0

    def eliminate(self) -> tuple[Elimination, None]:
        frozen = replace(self.projection, slope=self.slope)
        return Elimination(self.points, frozen, self.system.stiffness, self.spring), None

    def after_setback(self) -> None:
        """The step is the algorithm's parameter, and stays."""

    def newton_step(self) -> np.ndarray:
        return self.relaxation * super().newton_step()

    def converge(self, start: Iterate, patience: int) -> Iterate:
        """Where two laws share a node, the traction can creep between them for ever; Newton ends that."""
        self.patience = patience
        with suppress(NotConverged):
            return self.solve(start, limit=10**6)
        self.system.counts.fallbacks += 1
        reached = Iterate(self.x, self.projection.traction, self.projection.position)
        return semismooth(self.system, self.contact, reached, self.goal)


def _softest_mode(system: System, contact: Contact, x: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Which components have a law to iterate on, their largest compliance, and a spring for a loose body."""
    acting = contact.acting() * bilateral_slope(contact).diagonal(axis1=1, axis2=2)
    spring = contact.points.span if len(system.rigid_modes) else 0.0
    compliance = largest_compliance(system, contact, x, acting, 1e-4, spring)
    return acting, compliance, spring


def uzawa(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """Solve with the friction traction given, then move it by rho times the slip and project it: (2.98)."""
    iteration = _FrozenSlope(system, contact, goal)
    _, compliance, iteration.spring = _softest_mode(system, contact, start.x)
    if compliance:  # the iteration converges for rho < 2 / compliance
        iteration.step[:, 1:] = compliance / (1.0 if iteration.spring else 1.8)
    iteration.slope = bilateral_slope(contact)
    return iteration.converge(start, patience=int(30 / contact.points.span) + 200)


def penalty_duality(system: System, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
    """Bermúdez and Moreno: solve with a spring omega, then take the Yosida approximation of law - omega."""
    iteration, points = _FrozenSlope(system, contact, goal), contact.points
    acting, compliance, _ = _softest_mode(system, contact, start.x)
    if compliance:  # the best omega is the geometric mean of the softest and the stiffest mode
        stiffest = total(system.comm, system.stiffness.sum()) / total(system.comm, points.area.sum())
        iteration.step = np.where(acting > 0, np.sqrt(compliance / stiffest), iteration.step)
    iteration.slope = bilateral_slope(contact) * (1 - acting / 2)[:, :, None]  # lambda omega = 1/2
    iteration.relaxation = 0.9
    return iteration.converge(start, patience=200)
