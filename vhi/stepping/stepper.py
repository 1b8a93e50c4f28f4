"""A discrete problem, advanced one step at a time."""

from dataclasses import asdict

from vhi.contact.nodal_laws import Contact
from vhi.fem.saved import Saved
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.initial import initial_contact, set_initial_state
from vhi.stepping.mechanics import Mechanics
from vhi.stepping.saving import restore_variables, save_variables
from vhi.stepping.scheme import BACKWARD_EULER, Scheme
from vhi.stepping.solution import Balance, Solution
from vhi.stepping.stage import StageSolver

SAME_STEP = 1e-9  # uniform steps differ by rounding, which would cost a new matrix


class Stepper:
    """`start` or `attempt` computes the time level `latest`, and `accept` makes it the `accepted` one.

    Between the two, every expression of the weak form has its value at `latest`, which is when to measure
    and estimate. Every call is collective.
    """

    def __init__(self, discrete: DiscreteProblem, scheme: Scheme = BACKWARD_EULER) -> None:
        self.discrete = discrete
        self.state = discrete.state
        self.scheme = scheme
        self.mechanics = Mechanics(discrete)
        self.method_name = self.mechanics.method_name
        self.counts = self.mechanics.counts
        self._stage = StageSolver(discrete, self.mechanics)
        self.times = [0.0]  # the accepted time levels
        set_initial_state(discrete)
        self.accepted = self.latest = self._level(0, 0.0, 0.0, None)

    def prepare(self, k: float) -> Contact:
        """Assemble a first step of this size without solving it, and give its laws with nothing lagged."""
        t = self.accepted.time + k
        self.state.set_step(t, k)
        return self.mechanics.prepare(t, k)

    def start(self, k: float) -> None:
        """Find the state at t = 0, before a first step of size k."""
        state, contact = self.state, self.discrete.foundation.variables
        at_rest, pressed = initial_contact(self.discrete, k)
        contact.reset(at_rest)
        state.set_step(0.0, k)
        balance = None
        if self.discrete.problem.model.starts_in_equilibrium:
            balance = self.mechanics.solve(0.0, k, lag=False)
            state.displacement.set_old(state.displacement.new)
            state.velocity.set_new(state.velocity.old)  # no time has passed
        else:
            contact.set_new(pressed)
        state.set_instant(k)
        self.latest = self._level(0, 0.0, 0.0, balance)

    def attempt(self, t: float) -> None:
        """Solve the step to time t, or raise NotConverged."""
        old = self.accepted
        k, results = t - old.time, [old.values]
        for stage in self.scheme.stages:
            self.state.variables.set_old(stage.old_values(results))
            self.state.time = old.time + stage.start * k
            length = (stage.end - stage.start) * k
            if abs(length / self.state.k.value - 1) < SAME_STEP:
                length = float(self.state.k.value)
            balance = self._stage.solve(t - (1 - stage.end) * k, length)
            results.append(self.state.variables.new_values())
        self.latest = self._level(old.step + 1, t, length / (stage.end - stage.start), balance)

    def accept(self) -> None:
        """Make the latest time level the one that the next step starts from."""
        if self.latest.step:
            for term in self.discrete.form.local_terms:
                term.advance()
            self.times.append(self.latest.time)
        self.accepted = self.latest
        self.state.variables.set_old(self.accepted.values)
        self.state.time = self.accepted.time

    def save(self, saved: Saved) -> None:
        """Store the accepted time level."""
        saved.numbers |= {"times": self.times, "k": float(self.state.k.value), "counts": asdict(self.counts)}
        save_variables(self.discrete, self.accepted, saved)

    def restore(self, saved: Saved) -> None:
        """Go on from what `save` stored."""
        self.times = list(saved.numbers["times"])
        self.state.time = self.times[-1]
        restore_variables(self.discrete, saved, self.times)
        step_size = self.times[-1] - self.times[-2] if len(self.times) > 1 else 0.0
        self.accepted = self.latest = self._level(len(self.times) - 1, self.times[-1], step_size, None)
        self.prepare(saved.numbers["k"])
        vars(self.counts).update(saved.numbers["counts"])

    def close(self) -> None:
        """Free the PETSc objects. It is collective, so it cannot be left to the garbage collector."""
        self.mechanics.close()
        self._stage.close()

    def _level(self, step: int, time: float, step_size: float, balance: Balance | None) -> Solution:
        return Solution(step, float(time), float(step_size), self.state.variables.new_values(), balance)
