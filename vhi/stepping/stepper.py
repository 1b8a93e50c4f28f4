"""A problem on a mesh, advanced one step at a time."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from vhi.contact.foundation import Foundation
from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import collectively, largest
from vhi.core.timing import phase
from vhi.fem.boundaries import Boundaries
from vhi.fem.forms import rows
from vhi.fem.rigid import free_modes
from vhi.fem.saved import Saved
from vhi.fem.state import State
from vhi.mesh.connected import piece_numbers
from vhi.mesh.domain import Domain
from vhi.physics.initial import set_initial_state
from vhi.physics.loads import check_loads
from vhi.physics.regions import Regions
from vhi.physics.step import Step
from vhi.physics.weak_form import WeakForm
from vhi.problem.problem import Problem
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.snes import Counts
from vhi.stepping.solving import DamageSolver, mechanical_method, require_held


@dataclass(frozen=True)
class ContactState:
    """A row per contact point, in local components."""

    traction: np.ndarray  # on the foundation: the pressure, then the friction
    argument: np.ndarray  # of the laws, exactly on their graphs: the penetration or v.nu, then the slip speed
    penetration: np.ndarray
    weight: np.ndarray  # of the normal law


class Stepper:
    """`start` or `attempt` computes a new state beside the old one, and `accept` makes it the old one.

    Between the two, every expression of `step` has its value, which is when to measure and estimate.
    """

    contact: ContactState
    old_contact: ContactState

    def __init__(self, problem: Problem, domain: Domain) -> None:
        self.problem, self.domain, self.comm, self.counts = problem, domain, domain.comm, Counts()
        self.state = state = State(domain, damaged=problem.damage is not None)
        self.boundaries = Boundaries(problem, domain)
        self.regions = Regions(problem, state)
        self.foundation = Foundation(problem, self.boundaries, state)
        self.step = Step(problem, state, self.regions, self.boundaries, self.foundation)
        self.form = WeakForm(problem, self.step)
        self._held = self.boundaries.displacement
        self._pieces = piece_numbers(domain)
        self.free_modes = free_modes(state.vectors, self._pieces[: domain.owned_nodes], self._held.free)
        self.method_name, self.method = mechanical_method(
            problem, self.form, state, self.foundation, self._held.free, self.free_modes, self.counts
        )
        self._damage = problem.damage and DamageSolver(
            problem, self.form, state, self.boundaries, self.method_name
        )
        self.times = [0.0]  # the accepted time levels
        self.solved = False  # whether the new state comes from a solve, with forces and reactions
        set_initial_state(problem, state, self.boundaries, self.regions, self.form)

    def prepare(self, k: float) -> Contact:
        """Assemble a first step of this size without solving it, and give its laws with nothing lagged."""
        self.state.t.value, self.state.k.value = self.state.time + k, k
        self.method.prepare(self.foundation.at(self.state.time + k, k), np.zeros(self._held.free.shape))
        implicit = self.foundation.at(self.state.time + k, k, lag=False)
        require_held(
            self.method.system, implicit, self.domain, self._pieces, self.foundation.surface.normal_error
        )
        return implicit

    def start(self, k: float) -> None:
        """The state at t = 0, before a first step of size k."""
        state = self.state
        contact = self.foundation.at(0.0, k, lag=False)
        pressure = contact.stated_traction(set(contact.laws), np.zeros(self._held.free.shape))
        pressure[:, 1:] = 0
        self.old_contact = ContactState(
            0 * pressure, contact.offset * 0, contact.offset[:, 0], contact.weight[:, 0]
        )
        self.old_contact.argument[:, 0] = contact.offset[:, 0] * (contact.time_scales()[:, 0] == 1)
        state.t.value, state.k.value = 0.0, k
        if self.problem.model.starts_in_equilibrium:
            self._solve(contact, 0.0)
            rows(state.u_old)[:] += rows(state.increment)
            self.old_contact = self.contact
        else:
            self.contact = replace(self.old_contact, traction=pressure)
        # A vanishing step at the initial velocity gives every expression its initial value.
        state.k.value = 1e-30 * k
        rows(state.increment)[:] = state.k.value * rows(state.v_old)
        self._starting = True

    def attempt(self, t: float) -> None:
        """Solve the step to time t, or raise NotConverged."""
        state, k, self._starting = self.state, t - self.state.time, False
        # Uniform steps differ by rounding, which would cost a new matrix.
        if abs(k / state.k.value - 1) < 1e-9:
            k = float(state.k.value)
        state.t.value, state.k.value = t, k
        try:
            with phase("assembly"), collectively(self.comm):
                for term in self.form.cell_terms:
                    term.prepare(k)
            if self._damage:
                with phase("solve"):
                    self._damage.solve(t)
            self._solve(self.foundation.at(t, k), t)
        except NotConverged:
            check_loads(self.problem, self.boundaries, self.domain, [t], most_points=10**9)
            raise

    def accept(self) -> None:
        self.old_contact = self.contact
        if self._starting:
            return
        for term in self.form.cell_terms:
            term.conclude()
        for term in self.form.cell_terms:
            term.advance()
        self.state.advance()
        self.times.append(self.state.time)

    def save(self, saved: Saved) -> None:
        """The old state."""
        state, contact = self.state, self.old_contact
        saved.numbers |= {"times": self.times, "k": float(state.k.value), "counts": asdict(self.counts)}
        saved.nodal |= {"displacement": rows(state.u_old), "velocity": rows(state.v_old)}
        if state.damaged:
            saved.nodal["damage"] = rows(state.z_old)
        if self.foundation.laws:
            table = np.c_[contact.traction, contact.argument, contact.penetration, contact.weight]
            saved.nodal["contact"] = self.foundation.surface.by_node(table)
        self.form.terms.save(saved)

    def restore(self, saved: Saved) -> None:
        state, dim = self.state, self.domain.dim
        self.times = list(saved.numbers["times"])
        state.time, self._starting = self.times[-1], False
        rows(state.u_old)[:], rows(state.v_old)[:] = saved.nodal["displacement"], saved.nodal["velocity"]
        if state.damaged:
            state.set_damage(saved.nodal["damage"][: self.domain.owned_nodes, None])
            state.keep_damage()
        table = np.zeros((0, 2 * dim + 2))
        if self.foundation.laws:
            table = self.foundation.surface.by_point(saved.nodal["contact"])
        self.contact = self.old_contact = ContactState(table[:, :dim], table[:, dim:-2], *table[:, -2:].T)
        self.form.terms.restore(saved, self.times)
        self.prepare(saved.numbers["k"])
        vars(self.counts).update(saved.numbers["counts"])

    def _solve(self, contact: Contact, t: float) -> None:
        state, u_old, scales = self.state, self.state.owned(self.state.u_old), contact.time_scales()
        # A body that only contact holds would coast on for ever once it is unloaded.
        coasting = 0.0 if len(self.method.system.floating.unresisted) else contact.k
        guess = self._held.impose(coasting * state.owned(state.v_old), t, minus=u_old)
        start = Iterate(guess, self.old_contact.traction, self.old_contact.argument * scales)
        with phase("solve"):
            solution = self.method.solve(contact, start, largest(self.comm, u_old))
        self.method.bulk.assign(solution.x)
        penetration = contact.points.local(solution.x)[:, 0] + contact.offset[:, 0]
        argument = solution.position / scales
        for part, (normal, _) in self.foundation.laws.items():
            if normal.of_velocity:
                penetration += (contact.points.part == part) * contact.points.local(u_old)[:, 0]
        self.contact = ContactState(solution.traction, argument, penetration, contact.weight[:, 0])
        self.solved = True

    def close(self) -> None:
        """Free the PETSc objects. It is collective, so it cannot be left to the garbage collector."""
        self.method.close()
        if self._damage:
            self._damage.close()
