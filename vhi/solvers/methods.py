"""A value of `solver.method`, set up for one problem and kept from step to step."""

from functools import partial

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm
from vhi.solvers.algorithm import Shortcut, solve_step
from vhi.solvers.condensed import Condensation
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.nonsmooth.single_step import single_step
from vhi.solvers.spectrum import convexity_ratio
from vhi.solvers.stated_laws import StatedLaws
from vhi.solvers.tolerances import FORCE_ROUNDING, POSITION_ROUNDING, Tolerances

# A rough estimate of step_ratio comes from below. Above this it is made exact, since it may truly pass 1.
_RATIO_IN_DOUBT = 0.7


class Method:
    """The full system of a step, with the method's shortcut if it has one."""

    def __init__(
        self,
        name: str,
        system: FullSystem,
        tolerance: float,
        condensation: Condensation | None = None,
        stated_laws: StatedLaws | None = None,
    ) -> None:
        self.name = name
        self.system = system
        self.bulk = system.bulk
        self.step_ratio = 0.0  # of the last step: below 1 it was convex, Coulomb friction aside
        self.residual = np.zeros(system.free.shape)  # R(x) at the last solution, reactions included
        self._tolerance = tolerance
        self._condensation = condensation
        self._stated_laws = stated_laws
        self._ratio_k = np.nan  # the step size at which step_ratio was estimated
        self._ratio_stiffness = np.zeros(0)  # and the nodal stiffness

    def solve(self, contact: Contact, start: Iterate, size: float, accuracy: float = 0.0) -> Iterate:
        """Solve one step. `size` is that of the displacement so far, which sets the level of rounding.

        An `accuracy` above the case's tolerance takes its place.
        """
        system = self.system
        system.begin_step()
        self.prepare(contact, start.x)
        tolerances = self._tolerances(contact, start, size, max(accuracy, self._tolerance))
        system.measure_loads(start.x, tolerances.resolution / tolerances.tolerance)
        convex = self.step_ratio < 1
        shortcut: Shortcut | None = self._condensation
        # Following a branch, and judging the balance of a floating piece, need the whole of each law.
        if self._stated_laws and convex and not len(system.floating):
            shortcut = self._stated_laws
        solution = solve_step(self.name, convex, shortcut, system, contact, start, tolerances)
        if tolerances.rounding_matters:
            # A start far beyond the solution, as free flight through an obstacle, leaves its own rounding.
            tighter = self._tolerances(contact, solution, size, tolerances.tolerance)
            if tighter.rounding < 0.1 * tolerances.rounding:
                tolerances = tighter
                solution = solve_step(self.name, convex, shortcut, system, contact, solution, tolerances)
        self._refuse_mechanism(contact, solution, tolerances)
        if self._condensation and self._condensation.is_exact:
            self.residual = self._condensation.residual
        else:
            self.residual = system.residual(solution.x)
        return solution

    def _refuse_mechanism(self, contact: Contact, solution: Iterate, tolerances: Tolerances) -> None:
        """A matrix that is singular but for rounding gives a huge motion, which passes the other tests."""
        if len(self.system.floating):  # such a piece may truly go that far, and its balance is judged apart
            return
        comm = self.bulk.comm
        moved = norm(comm, self.bulk.diagonal * solution.x)
        if tolerances.is_swamped(norm(comm, contact.points.forces(solution.traction)), moved):
            raise NotConverged("a part moves with no strain, as about a hinge: the body's matrix is singular")

    def sketch(self, contact: Contact, start: Iterate, size: float) -> Iterate:
        """A start for `solve` that is right at the contact nodes, and may be wrong elsewhere."""
        condensation = self._condensation
        if self.name == "condensed" and condensation and not contact.falls:
            self.system.begin_step()
            self.prepare(contact, start.x)
            if condensation.can_sketch:
                return condensation.sketch(
                    contact, start, self._tolerances(contact, start, size, self._tolerance)
                )
        return self.solve(contact, start, size)

    def approach(self, contact: Contact, start: Iterate, size: float, accuracy: float) -> Iterate:
        """One iteration towards `solve`'s answer; or that answer, where one would not help."""
        system = self.system
        if self._condensation or contact.falls or not contact.laws or len(system.floating.unresisted):
            return self.solve(contact, start, size, accuracy)
        system.begin_step()
        self.prepare(contact, start.x)
        return single_step(system, contact, start, self._tolerances(contact, start, size, accuracy))

    def _tolerances(self, contact: Contact, start: Iterate, size: float, tolerance: float) -> Tolerances:
        comm = self.bulk.comm
        overlap = contact.offset[:, 0].clip(0)
        size = max(size, largest(comm, start.x, overlap))
        slid = largest(comm, contact.offset[:, 1:])  # by an obstacle: its rounding stays at the contact nodes
        if not np.isfinite(force := norm(comm, self.bulk.at_zero)):
            raise NotConverged(
                "the forces are no longer finite; an explicit term may be unstable at this step"
            )
        moved = max(size * norm(comm, self.bulk.diagonal), slid * norm(comm, self.system.stiffness))
        return Tolerances(tolerance, force, FORCE_ROUNDING * moved, POSITION_ROUNDING * max(size, slid))

    def prepare(self, contact: Contact, x: np.ndarray) -> None:
        """Bring the matrix up to date, and estimate `step_ratio` again if it may have changed."""
        if self._condensation:
            self._condensation.prepare(contact.k, x)
        else:
            self.system.measure(x)
        if not contact.falls:
            self.step_ratio = 0.0
        elif self._ratio_is_stale(contact.k):
            if not _RATIO_IN_DOUBT < self.step_ratio < 1:
                self.step_ratio = self.convexity(contact, x, 1e-2)
            if _RATIO_IN_DOUBT < self.step_ratio < 1:
                self.step_ratio = self.convexity(contact, x, 1e-4)
            self._ratio_k = contact.k
            self._ratio_stiffness = self.system.stiffness

    def renew(self, x: np.ndarray) -> None:
        """Say that the matrix may have changed outright, so that an old factor would not serve."""
        if self._condensation:
            self._condensation.factor(x)

    def convexity(self, contact: Contact, x: np.ndarray, accuracy: float) -> float:
        """The laws' steepest fall against the present matrix."""
        if self._condensation:
            return self._condensation.on_contact_nodes(partial(convexity_ratio, accuracy=accuracy), contact)
        return convexity_ratio(self.system, contact, x, accuracy)

    def _ratio_is_stale(self, k: float) -> bool:
        """After a change of k, or if the contact nodes have softened by half, or enough to bring it to 1."""
        if self._ratio_k != k:
            return True
        softening = largest(self.bulk.comm, self._ratio_stiffness / self.system.stiffness)
        return softening > 1.5 or self.step_ratio < 1 <= self.step_ratio * softening**2

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        for part in (self._condensation, self._stated_laws, self.system, self.bulk):
            if part is not None:
                part.close()
