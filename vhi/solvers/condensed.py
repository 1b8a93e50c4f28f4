"""The shortcut of `condensed`: the interior is factored once, and the iteration runs on the contact nodes.

One pass, from the true residual r = R(x) and with S the Schur complement:

    1. condense   force = r_c - K_ci K_ii^-1 r_i
    2. iterate    on rank 0, solve the contact problem force + S (x_c' - x_c) + contact forces = 0
    3. expand     x_i' = x_i - K_ii^-1 (r_i + K_ic (x_c' - x_c))

With the factor of the true K, one pass solves the step. When damage or a nonlinear term has changed
K, the passes are repeated with the old factor, until that costs more than a new one.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.contact.points import Points, stacked_on_root
from vhi.core.errors import NotConverged
from vhi.core.parallel import collectively, norm, on_root, total
from vhi.core.timing import phase
from vhi.fem.rigid import combined, products
from vhi.solvers.algorithm import Iteration, semismooth
from vhi.solvers.linear.dense import DenseSystem
from vhi.solvers.linear.floating import Floating
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.interior import Interior
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.nonsmooth.balance import BalanceTest
from vhi.solvers.tolerances import Tolerances

_FACTOR_COST = 150  # in passes, as measured on the stick-slip benchmark with damage
_EASY_ITERATIONS = 2  # in a pass after the first
_MOST_ERROR_LEFT = 0.3  # a pass that leaves a greater share of the error is a setback


class Condensation:
    """The present factor of the interior, and the contact problem that it leaves on rank 0."""

    def __init__(self, system: FullSystem, points: Points, expected_solves: float, break_even: float) -> None:
        """Above `break_even` solves, a factor is made for quick solves instead of being made quickly."""
        self._system = system
        self._comm = system.comm
        self._points = points
        self._all_points = points.gathered(self._comm)
        self._has_points = total(self._comm, len(points)) > 0
        self._expected_solves = expected_solves
        self._break_even = break_even
        self._dense = DenseSystem(self._all_points)
        self._to_dense_modes = np.zeros((0, 0))  # from the system's floating modes to the dense system's
        self._interior: Interior | None = None
        self._factored_version = 0
        self._k = np.nan
        self._wasted = 0  # passes that a new factor would have spared
        self.residual = np.zeros(system.free.shape)  # R(x) at the last solution

    @property
    def is_exact(self) -> bool:
        """Whether the passes must converge, if need be with a new factor. A nonlinear term spoils that."""
        return self._system.bulk.linear

    def prepare(self, k: float, x: np.ndarray) -> None:
        """Before a step of size k: factor anew if k has changed, or the old factor would cost too much."""
        far_off = self.is_exact and self._system.bulk.drift() > _MOST_ERROR_LEFT
        if k != self._k or self._wasted > _FACTOR_COST or far_off:
            self.factor(x)
        self._k = k

    def solve(
        self, iteration: Iteration, contact: Contact, start: Iterate, tolerances: Tolerances
    ) -> Iterate:
        """Repeat the pass until the true forces balance."""
        system, comm = self._system, self._comm
        inner = replace(tolerances, tolerance=tolerances.tolerance / 2, rounding=tolerances.rounding / 2)
        balance = BalanceTest(system, tolerances) if len(system.floating) else None
        iterate = start
        residual = system.residual(start.x)
        last_error = np.inf
        setbacks = 0
        for passes in range(200):
            before = replace(system.counts)
            iterate = self._after_pass(iteration, contact, iterate, residual, inner)
            # The laws hold by now; what remains to be seen is the balance of the true forces.
            residual = self.residual = system.residual(iterate.x)
            contact_force = contact.points.forces(iterate.traction)
            force = residual.copy()
            force[system.nodes] += contact_force
            error = norm(comm, force * system.free)
            moved = norm(comm, system.bulk.diagonal * iterate.x)
            if error <= tolerances.error_allowed(norm(comm, residual), moved):
                if balance is None or balance.judge(residual, contact_force):
                    return iterate
                continue
            is_setback = error > _MOST_ERROR_LEFT * last_error
            if is_setback:
                setbacks += 1
            if not np.isfinite(error) or setbacks > (10 if self.is_exact else 2):
                break
            if passes > 1:
                self._wasted += 1
            # A step that is hard for the contact iteration would be so again in each pass.
            is_hard = system.counts.fallbacks > before.fallbacks or (
                passes > 0 and system.counts.nonlinear - before.nonlinear > _EASY_ITERATIONS
            )
            if is_setback or is_hard:
                self.factor(iterate.x)
            last_error = error
        raise NotConverged('the bulk equations do not settle; solver.method = "newton" may do better')

    def sketch(self, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
        """The contact nodes of one pass. The interior does not follow them, which spares a solve."""
        residual = self._system.residual(start.x)
        return self._after_pass(semismooth, contact, start, residual, tolerances, expands=False)

    @property
    def can_sketch(self) -> bool:
        """Whether one pass would solve the step."""
        is_current = self.is_exact and self._system.bulk.version == self._factored_version
        return is_current and not len(self._system.floating)

    def _after_pass(
        self,
        iteration: Iteration,
        contact: Contact,
        iterate: Iterate,
        residual: np.ndarray,
        tolerances: Tolerances,
        expands: bool = True,
    ) -> Iterate:
        """The solution of the step if R(x) were residual + K (x - iterate.x), with the factored K."""
        assert self._interior is not None
        nodes = self._points.nodes
        negligible = 0.1 * tolerances.error_allowed()
        solved = self._interior.solve(residual, negligible)
        if not self._has_points:
            self._system.counts.nonlinear += 1
            return replace(iterate, x=iterate.x - solved)
        start = replace(iterate, x=iterate.x[nodes])
        self._condense(residual, solved, start.x)
        found = self._iterate_on_root(iteration, contact, start, tolerances)
        x = iterate.x - solved
        if expands:
            x += self._interior.extension(found.x - start.x, negligible)
        x[nodes] = found.x
        return replace(found, x=x)

    def _condense(self, residual: np.ndarray, solved: np.ndarray, origin: np.ndarray) -> None:
        assert self._interior is not None
        comm, floating = self._comm, self._system.floating
        force = stacked_on_root(comm, self._interior.condensed(residual, solved))
        load_sizes = np.zeros(0)
        if len(self._interior.contact_modes):  # keep the resultants, whatever the solve has left out
            resultants = floating.resultants(residual) - products(comm, floating.inertia, solved[None])[:, 0]
            if comm.rank == 0:
                force = self._dense.floating.with_resultants(force, self._to_dense_modes @ resultants)
                load_sizes = np.abs(self._to_dense_modes) @ self._system.load_sizes
        self._dense.set_residual(force, stacked_on_root(comm, origin), load_sizes)

    def _iterate_on_root(
        self, iteration: Iteration, contact: Contact, start: Iterate, tolerances: Tolerances
    ) -> Iterate:
        """From this rank's share of a start on the contact nodes, to its share of the solution."""
        comm = self._comm
        whole = Iterate(
            *(stacked_on_root(comm, array) for array in (start.x, start.traction, start.position))
        )
        gathered = self._gathered(contact)
        sizes = comm.gather((len(start.x), len(start.traction)))
        shares = []
        try:
            with collectively(comm):
                if comm.rank == 0:
                    found = iteration(self._dense, gathered, whole, tolerances)
                    shares = _shares(found, np.array(sizes)) if comm.size > 1 else [found]
        finally:
            counts = comm.bcast(self._dense.counts) if comm.size > 1 else self._dense.counts
            self._system.counts.nonlinear += max(1, counts.nonlinear)
            self._system.counts.fallbacks += counts.fallbacks
        return comm.scatter(shares) if comm.size > 1 else shares[0]

    def factor(self, x: np.ndarray) -> None:
        """Make the factor that of the matrix at x."""
        system = self._system
        system.measure(x)
        self._wasted = 0
        if system.bulk.version == self._factored_version:
            return
        self._release()
        with phase("setup"):
            self._interior = Interior(system, many_solves=self._expected_solves > self._break_even)
            if self._has_points:
                self._set_dense_matrix(self._interior)
        self._factored_version = system.bulk.version

    def _set_dense_matrix(self, interior: Interior) -> None:
        """The floating modes N are condensed too: S N_c is the condensed K N."""
        system, comm, floating = self._system, self._comm, self._system.floating
        stiffness = stacked_on_root(comm, system.stiffness)
        modes = np.zeros((len(interior.contact_modes), *self._all_points.free.shape))
        inertia = np.zeros_like(modes)
        for index, combination in enumerate(interior.contact_modes):
            modes[index] = stacked_on_root(comm, combined(combination, floating.modes[:, system.nodes]))
            if len(floating.unresisted) < len(floating):
                force = combined(combination, floating.inertia)
                inertia[index] = stacked_on_root(comm, interior.condensed(force, interior.solve(force, 0.0)))
        if comm.rank == 0:
            unresisted = floating.unresisted @ interior.contact_modes.T
            on_contact, scaling = Floating.scaled(
                MPI.COMM_SELF, modes, stiffness[:, None], inertia, unresisted
            )
            self._to_dense_modes = scaling @ interior.contact_modes
            self._dense.set_matrix(interior.S, stiffness, on_contact)

    def on_contact_nodes[T](self, action: Callable[[System, Contact, np.ndarray], T], contact: Contact) -> T:
        """What `action` gives for the dense system, its laws and a zero increment; on every rank."""
        gathered = self._gathered(contact)
        return on_root(self._comm, lambda: action(self._dense, gathered, np.zeros(self._dense.free.shape)))

    def _gathered(self, contact: Contact) -> Contact:
        if self._comm.size == 1:
            return replace(contact, points=self._all_points)
        return contact.with_rows(self._all_points, partial(stacked_on_root, self._comm))

    def _release(self) -> None:
        if self._interior:
            self._expected_solves = self._interior.solves
            self._interior.close()
        self._interior = None

    def close(self) -> None:
        self._release()
        self._dense.close()


def _shares(whole: Iterate, sizes: np.ndarray) -> list[Iterate]:
    """Cut an iterate by the ranks' numbers of nodes and of points, which are the rows of `sizes`."""
    nodes, points = np.cumsum(sizes, axis=0)[:-1].T
    parts = np.split(whole.x, nodes), np.split(whole.traction, points), np.split(whole.position, points)
    return [Iterate(*share) for share in zip(*parts, strict=True)]
