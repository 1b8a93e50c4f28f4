"""A discrete problem, advanced one step at a time."""

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.parallel import collectively
from vhi.fem.saved import Saved
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.initial import initial_contact, set_initial_state
from vhi.stepping.clock import shortest_step
from vhi.stepping.mechanics import Mechanics
from vhi.stepping.saving import restore_variables, save_variables
from vhi.stepping.scheme import SCHEMES, WITHOUT_OVERSHOOT, Scheme, Stage
from vhi.stepping.solution import Balance, Solution
from vhi.stepping.stage import StageSolver
from vhi.stepping.trend import Trend

SAME_STEP = 1e-9  # uniform steps differ by rounding, which would cost a new matrix

type Gauge = Callable[[], np.ndarray]  # reads the weak form while it holds a solved stage


class Stepper:
    """`start` or `attempt` computes the time level `latest`, and `accept` makes it the `accepted` one.

    Between the two, every expression of the weak form has its value at `latest`, which is when to measure
    and estimate. Every call is collective.
    """

    def __init__(self, discrete: DiscreteProblem, scheme: Scheme | None = None) -> None:
        self.discrete = discrete
        self.state = discrete.state
        self.scheme = scheme or SCHEMES[discrete.problem.time.order]
        self.mechanics = Mechanics(discrete)
        self.method_name = self.mechanics.method_name
        self.counts = self.mechanics.counts
        self._stage = StageSolver(discrete, self.mechanics)
        self._trend = Trend(discrete)
        self.times = [0.0]  # the accepted time levels
        self.state.stage_share = self.scheme.stages[0].end
        self.state.horizon = shortest_step(discrete.problem.time), discrete.problem.time.end
        set_initial_state(discrete)
        self.accepted = self.latest = self._level(0, 0.0, 0.0, None)
        self._stand_at(self.accepted)

    def prepare(self, k: float) -> Contact:
        """Assemble a first step of this size without solving it, and give its laws with nothing lagged."""
        return self._prepare_stage(self.state.stage_share * k)

    def _prepare_stage(self, k: float) -> Contact:
        t = self.accepted.time + k
        self.state.set_step(t, k)
        self._weigh(k)
        return self.mechanics.prepare(t, k)

    def _weigh(self, k: float) -> None:
        with collectively(self.discrete.comm):
            for term in self.discrete.form.local_terms:
                term.weigh(k)

    def start(self, k: float) -> None:
        """Find the state at t = 0, before a first step of size k."""
        state, contact = self.state, self.discrete.foundation.variables
        k *= state.stage_share
        at_rest, pressed = initial_contact(self.discrete, k)
        contact.reset(at_rest)
        state.set_step(0.0, k)
        self._weigh(0.0)
        balance = None
        if self.discrete.problem.model.starts_in_equilibrium:
            balance = self._stage.start(k)
            state.displacement.set_old(state.displacement.new)
            state.velocity.set_new(state.velocity.old)  # no time has passed
        else:
            contact.set_new(pressed)
        state.set_instant(k)
        self.latest = self._level(0, 0.0, 0.0, balance)

    def attempt(self, t: float, gauge: Gauge | None = None) -> None:
        """Solve the step to time t, or raise NotConverged. `gauge` reads each stage before the last."""
        step = self._step(self.scheme, t, gauge)
        if step.order == 2 and self._overshoots(step):
            step = self._step(WITHOUT_OVERSHOOT, t, gauge)
        self.latest = step

    def _overshoots(self, step: Solution) -> bool:
        return self._trend.overshoots(step.stages, step.step_size) or self.discrete.surface_laws.overshoot()

    def _step(self, scheme: Scheme, t: float, gauge: Gauge | None) -> Solution:
        old, state = self.accepted, self.state
        state.step_size = k = t - old.time
        results: list[Solution] = []
        for stage, share in zip(scheme.stages, scheme.shares, strict=True):
            end, length = t - (1 - stage.end) * k, (stage.end - stage.start) * k
            if abs(length / state.k.value - 1) < SAME_STEP:
                length = float(state.k.value)
            self._begin(stage, [old, *results])
            self._predict(scheme, results, end, length)
            balance = self._stage.solve(end, length)
            size = length / (stage.end - stage.start)
            result = self._level(old.step + 1, end, share * size, balance)
            results.append(replace(result, gauged=gauge()) if gauge and stage.end < 1 else result)
        if len(results) == 1:
            return results[0]
        return replace(results[-1], step_size=size, order=scheme.order, stages=tuple(results))

    def _begin(self, stage: Stage, earlier: list[Solution]) -> None:
        """Set the old state of a stage, from the step's own and the results so far."""
        state, old, k = self.state, self.accepted, self.state.step_size
        state.variables.set_old(stage.old_values([level.values for level in earlier]))
        state.variables.set_start(old.values if stage.extrapolates else None)
        state.reached = earlier[-1].values if stage.extrapolates else None
        state.time = old.time + stage.start * k
        state.held_at = [(weight, old.time + share * k) for weight, share in stage.held_at]

    def _predict(self, scheme: Scheme, results: list[Solution], end: float, length: float) -> None:
        """Give the explicit terms their values at the time `end` of the next stage."""
        predicted, old = self.state.predicted, self.accepted
        if not predicted.keys:
            return
        if results:
            factor = (end - old.time) / (results[-1].time - old.time) if scheme.order == 2 else 1.0
            predicted.set(self._trend.through(old.values, results[-1].values, factor))
        elif scheme.order == 2 and self._trend.predicts(old, self.state.step_size):
            predicted.set(self._trend.ahead(old, length))
        else:  # the past tells nothing, so the stage predicts itself
            predicted.set(old.values)
            self._stage.solve(end, length)
            predicted.set(self.state.variables.new_values())

    def accept(self) -> None:
        """Make the latest time level the one that the next step starts from."""
        if self.latest.step:
            self._trend.follow(self.accepted, self.latest)
            self.times.append(self.latest.time)
        self.accepted = self.latest
        self._stand_at(self.accepted)
        for term in self.discrete.form.local_terms:
            term.advance()

    def _stand_at(self, level: Solution) -> None:
        state = self.state
        state.variables.set_old(level.values)
        state.variables.set_start(None)
        state.predicted.set(level.values)
        state.reached = None
        state.time = level.time

    def save(self, saved: Saved) -> None:
        """Store the accepted time level."""
        saved.numbers |= {"times": self.times, "k": float(self.state.k.value), "counts": asdict(self.counts)}
        saved.numbers["horizon"] = self.state.horizon
        save_variables(self.discrete, self.accepted, saved)
        self._trend.save(saved)

    def restore(self, saved: Saved) -> None:
        """Go on from what `save` stored."""
        self.times = list(saved.numbers["times"])
        self.state.time = self.times[-1]
        self.state.horizon = tuple(saved.numbers.get("horizon", self.state.horizon))
        restore_variables(self.discrete, saved, self.times)
        step_size = self.times[-1] - self.times[-2] if len(self.times) > 1 else 0.0
        self.accepted = self.latest = self._level(len(self.times) - 1, self.times[-1], step_size, None)
        self._stand_at(self.accepted)
        self._trend.restore(saved)
        self._prepare_stage(saved.numbers["k"])
        vars(self.counts).update(saved.numbers["counts"])

    def close(self) -> None:
        """Free the PETSc objects. It is collective, so it cannot be left to the garbage collector."""
        self.mechanics.close()
        self._stage.close()

    def _level(self, step: int, time: float, step_size: float, balance: Balance | None) -> Solution:
        return Solution(step, float(time), float(step_size), self.state.variables.new_values(), balance)
