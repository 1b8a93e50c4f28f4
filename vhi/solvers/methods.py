"""The methods for one step's mechanical problem."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, norm
from vhi.fem.bulk import Bulk
from vhi.solvers.condensed import Condensation
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.linear.system import Goal
from vhi.solvers.nonsmooth.active_set import ActiveSet, Iterate
from vhi.solvers.nonsmooth.balance import BalanceTest
from vhi.solvers.nonsmooth.descent import Algorithm, convexification, follow_branch, semismooth
from vhi.solvers.spectrum import convexity_ratio


class Method:
    """An algorithm on a full-space system. After `solve`, `residual` holds R(x), reactions included."""

    def __init__(self, system: FullSystem, tolerance: float, algorithm: Algorithm = semismooth) -> None:
        self.system, self.bulk, self._tolerance, self._algorithm = system, system.bulk, tolerance, algorithm
        self.step_ratio = 0.0
        self._k = np.nan
        self._judged: tuple[float, np.ndarray] | None = None

    def solve(self, contact: Contact, start: Iterate, size: float) -> Iterate:
        """`size` is that of the displacement so far, which sets the level of rounding."""
        self.system.begin_step()
        self.prepare(contact, start.x)
        comm, mismatch = self.bulk.comm, contact.offset[:, 0].clip(0)
        size = max(size, largest(comm, start.x, mismatch, contact.offset[:, 1:]))
        if not np.isfinite(force := norm(comm, self.bulk.at_zero)):
            raise NotConverged(
                "the forces are no longer finite; an explicit term may be unstable at this step"
            )
        rounding = 2e-15 * size * norm(comm, self.bulk.diagonal)
        goal = Goal(self._tolerance, force, rounding, 4e-15 * size)
        self.system.measure_loads(start.x, goal.resolution / goal.tolerance)
        nonconvex = self.step_ratio >= 1 and self._algorithm is not convexification
        return self._solve(follow_branch if nonconvex else self._algorithm, contact, start, goal)

    def prepare(self, contact: Contact, x: np.ndarray) -> None:
        """Bring the matrix up to date, and judge the step's convexity again if that may have changed."""
        self._update(contact, x)
        self._k = contact.k
        if not contact.falls:
            self.step_ratio = 0.0
        elif self._ratio_is_stale(contact.k):
            if not 0.7 < self.step_ratio < 1:
                self.step_ratio = self.convexity(contact, x, 1e-2)
            if 0.7 < self.step_ratio < 1:  # the estimate comes from below
                self.step_ratio = self.convexity(contact, x, 1e-4)
            self._judged = contact.k, self.system.stiffness

    def convexity(self, contact: Contact, x: np.ndarray, accuracy: float) -> float:
        return convexity_ratio(self.system, contact, x, accuracy)

    def _ratio_is_stale(self, k: float) -> bool:
        if self._judged is None or self._judged[0] != k:
            return True
        softening = largest(self.bulk.comm, self._judged[1] / self.system.stiffness)
        return softening > 1.5 or self.step_ratio < 1 <= self.step_ratio * softening**2

    def _update(self, contact: Contact, x: np.ndarray) -> None:
        self.system.measure(x)

    def _solve(self, algorithm: Algorithm, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
        solution = algorithm(self.system, contact, start, goal)
        self.residual = self.system.residual(solution.x)
        return solution

    def close(self) -> None:
        self.system.close()
        self.bulk.close()


class Condensed(Method):
    """Runs the algorithm on the contact nodes alone.

    When damage or a nonlinear term changes the matrix, the old factor corrects the true residual again
    and again, until that costs more than a new factor. A step that even fresh factors cannot settle, as
    under a truncation that leaves the Jacobian far from symmetric, is solved in the full space.
    """

    _FACTOR_COST = 150  # in corrections

    def __init__(
        self, system: FullSystem, tolerance: float, algorithm: Algorithm, condensation: Condensation
    ) -> None:
        super().__init__(system, tolerance, algorithm)
        self._condensation = condensation
        self._wasted = self._factored_version = 0

    def convexity(self, contact: Contact, x: np.ndarray, accuracy: float) -> float:
        return self._condensation.on_contact_nodes(partial(convexity_ratio, accuracy=accuracy), contact)

    def _update(self, contact: Contact, x: np.ndarray) -> None:
        if contact.k != self._k or self._wasted > self._FACTOR_COST:
            self._factor(x)

    def _factor(self, x: np.ndarray) -> None:
        self.system.measure(x)
        if self.bulk.version != self._factored_version:
            self._condensation.factor()
        self._wasted, self._factored_version = 0, self.bulk.version

    def _solve(self, algorithm: Algorithm, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
        try:
            return self._correct(algorithm, contact, start, goal)
        except NotConverged:
            if self.bulk.linear:
                raise
        self.system.counts.fallbacks += 1
        return super()._solve(follow_branch if self.step_ratio >= 1 else semismooth, contact, start, goal)

    def _correct(self, algorithm: Algorithm, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
        iterate, last_error, setbacks = start, np.inf, 0
        self.residual = self.system.residual(iterate.x)
        inner_goal = replace(goal, tolerance=goal.tolerance / 2, rounding=goal.rounding / 2)
        balance = BalanceTest(self.system, goal) if len(self.system.floating) else None
        for corrections in range(200):
            iterate = self._condensation.improve(algorithm, contact, iterate, self.residual, inner_goal)
            self.residual = self.system.residual(iterate.x)
            # The laws hold by now; what remains to be seen is the balance of the true forces.
            force, contact_force = self.residual.copy(), contact.points.forces(iterate.traction)
            force[self.system.nodes] += contact_force
            comm = self.bulk.comm
            error, moved = norm(comm, force * self.system.free), norm(comm, self.bulk.diagonal * iterate.x)
            if error <= goal.error_allowed(norm(comm, self.residual), moved):
                if balance is None or balance.passes(self.residual, contact_force):
                    return iterate
                continue
            setbacks += error > 0.3 * last_error
            if not np.isfinite(error) or setbacks > (10 if self.bulk.linear else 2):
                break
            self._wasted += corrections > 1
            if error > 0.3 * last_error:
                self._factor(iterate.x)
            last_error = error
        raise NotConverged('the bulk equations do not settle; solver.method = "newton" may do better')

    def close(self) -> None:
        self._condensation.close()
        super().close()


class Newton(Method):
    """Keeps the laws' UFL terms in the residual. Only their set-valued parts get nodal multipliers."""

    system: DirectSystem

    def __init__(self, system: DirectSystem, tolerance: float, terms: Bulk | None, in_form: set[int]) -> None:
        super().__init__(system, tolerance)
        self._terms, self._in_form = terms, in_form

    def _solve(self, algorithm: Algorithm, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
        # The balance of a floating piece is judged with the whole of each law at the nodes.
        if self._terms and algorithm is not follow_branch and not len(self.system.floating):
            with suppress(NotConverged):
                return self._solve_as_stated(self._terms, contact, start, goal)
            self.system.counts.fallbacks += 1
        return super()._solve(algorithm, contact, start, goal)

    def _solve_as_stated(self, terms: Bulk, contact: Contact, start: Iterate, goal: Goal) -> Iterate:
        terms.begin_step()
        rest = contact.set_valued_part(self._in_form)
        stated = contact.stated_traction(self._in_form, start.x)
        multipliers = (start.traction - stated) * rest.acting()
        self.system.terms = terms
        try:
            iteration = ActiveSet(self.system, rest, goal, hasty=True)
            solution = iteration.solve(replace(start, traction=multipliers))
        finally:
            self.system.terms = None
        self.residual = self.system.residual(solution.x)
        return replace(
            solution, traction=solution.traction + contact.stated_traction(self._in_form, solution.x)
        )

    def close(self) -> None:
        if self._terms:
            self._terms.close()
        super().close()
