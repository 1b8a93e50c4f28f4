"""One pass from t = 0 to the end, on one mesh."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from vhi.core.errors import NotConverged
from vhi.core.parallel import closing_on_error, closing_together
from vhi.core.timing import phase
from vhi.core.values import Json
from vhi.estimators.energy import Energy
from vhi.estimators.estimator import Estimator
from vhi.estimators.exact import TrueErrors
from vhi.estimators.published import PUBLISHED
from vhi.estimators.record import Record
from vhi.estimators.time_error import TimeError
from vhi.fem.saved import Saved
from vhi.mesh.domain import Domain
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.problem.entry_columns import entry_columns
from vhi.problem.problem import Fields, Output, Problem
from vhi.running.advice import advise, breach_warning, nonconvex_warning, prepare_first_step
from vhi.running.pair_advice import overlap_warnings, sliding_warnings
from vhi.stepping.clock import AdaptiveClock, Clock, time_levels
from vhi.stepping.measures import Level, Measures
from vhi.stepping.stepper import Stepper

type Warn = Callable[[str], None]


class March:
    """After `start` or `restore`, `level` is the last accepted time level, and `advance` takes the next."""

    def __init__(self, problem: Problem, domain: Domain, warn: Warn, scouting: bool = False) -> None:
        """A `scouting` pass only measures the solution's norm, for the adaptive steps of the true one."""
        self.problem = problem
        self.domain = domain
        self._warn = warn
        self._scouting = scouting
        self.norm = 0.0  # the energy norm of the last level, if it is measured
        self.records: list[Record] = []
        self._scale = 0.0  # the norm against which a step's change is judged
        self.rejected = 0
        self._troubled = {"halved_steps": 0, "fallback_steps": 0}
        with phase("setup"):
            self.discrete = DiscreteProblem(problem, domain)
            self.stepper = Stepper(self.discrete)
            self.level = Level(self.stepper.accepted, {}, np.empty((0, 0)))
            with closing_on_error(self, domain.comm):
                warnings, stable_step = advise(self.stepper, prepare_first_step(self.stepper))
                for warning in warnings:
                    warn(warning)
                self._warned_of_convexity = self.stepper.mechanics.step_ratio >= 1
                self.clock = self._clock(stable_step)
                self.measures = Measures(self.discrete)
                adapts_step = bool(problem.time.tolerance)
                estimating = problem.output.estimators or problem.adapt or (adapts_step and not scouting)
                energy = Energy(self.discrete, self.measures.volumes) if estimating or adapts_step else None
                self.estimator = Estimator(self.discrete, energy) if energy and estimating else None
                second_order = problem.time.order == 2
                self._in_time = TimeError(self.discrete, energy) if energy and second_order else energy
                if problem.exact != Fields():
                    self.records.append(TrueErrors(self.discrete))
                # The papers' estimators are those of their own scheme.
                if problem.output.estimators and problem.model.paper_estimators and not second_order:
                    self.records.append(PUBLISHED[problem.model.paper_estimators](self.discrete))

    def _clock(self, stable_step: float) -> Clock:
        time = self.problem.time
        if time.tolerance:
            return AdaptiveClock(time, stable_step, np.inf if self._scouting else time.tolerance)
        return Clock(time_levels(time))

    @property
    def collapsed(self) -> bool:
        """Whether the damage has reached a floor at which the case stops."""
        damage = self.problem.damage
        return bool(damage and damage.stop_at_floor and self.level.row["damage_min"] <= damage.floor)

    @property
    def finished(self) -> bool:
        """Whether no step is left."""
        return self.collapsed or self.clock.finished(self.level.row["time"])

    def start(self) -> None:
        """Find and measure the state at t = 0."""
        if self.problem.time.tolerance and not self._scouting:
            self._scale = self._estimate_norm()
        counts = asdict(self.stepper.counts)
        try:
            self.stepper.start(self.clock.propose(0.0))
        except NotConverged as failure:
            raise NotConverged(f"the equilibrium at t = 0 did not converge: {failure}") from None
        with phase("output"):
            level = self.measures.level(self.stepper.latest, None)
        estimates = {"estimator_space": 0.0, "estimator_time": 0.0} if self.estimator else {}
        self._keep(level, None, counts, estimates)

    def advance(self) -> None:
        """Take one step, shortened until it converges and the clock accepts it."""
        old, counts = self.level, asdict(self.stepper.counts)
        t = old.row["time"]
        estimates = {}
        halved = False
        while True:
            proposed = self.clock.propose(t)
            reached = self._converged_step(t)
            halved = halved or reached < proposed
            with phase("output"):
                level = self.measures.level(self.stepper.latest, old)
            with phase("estimate"):
                self.norm, change = self._in_time.measure(level, old) if self._in_time else (0.0, 0.0)
            # The scout may have missed a feature: this run's own root mean square is then the larger.
            scale = max(self._scale, self.norm * np.sqrt(min(reached / self.clock.end, 1e-2)))
            if self.clock.accepts(t, reached, change / scale if scale else 0.0):
                break
            self.rejected += 1
        self._scale = scale
        if self.estimator:
            with phase("estimate"):
                estimates = self.estimator.record(level.solution, reached - t, self.norm, change)
        self._keep(level, old, counts, estimates)
        if halved:
            self._troubled["halved_steps"] += 1

    def _converged_step(self, t: float) -> float:
        while True:
            target = self.clock.propose(t)
            try:
                self.stepper.attempt(target, self.measures.at_points)
            except NotConverged as failure:
                if not self.clock.shorten(t, target):
                    raise NotConverged(
                        f"step {len(self.stepper.times)}, from t = {t:g}, did not converge, nor did shorter"
                        f" ones down to {target - t:.3g}: {failure}"
                    ) from None
                self._warn("a step did not converge, and was retried in shorter ones")
                continue
            if self.stepper.mechanics.step_ratio >= 1 and not self._warned_of_convexity:
                self._warned_of_convexity = True
                self._warn(nonconvex_warning(self.stepper.mechanics.step_ratio))
            return target

    def _keep(
        self, level: Level, old: Level | None, before: dict[str, int], estimates: dict[str, float]
    ) -> None:
        with phase("estimate"):
            for record in self.records:
                record.observe(level, old)
        with phase("assembly"):
            self.stepper.accept()
        counts = asdict(self.stepper.counts)
        iterations = {f"{kind}_iterations": counts[kind] - before[kind] for kind in ("nonlinear", "linear")}
        self.level = replace(level, row=level.row | iterations | estimates | level.by_entry)
        if counts["fallbacks"] > before["fallbacks"]:
            self._troubled["fallback_steps"] += 1
        for part in level.breached:
            self._warn(breach_warning(self.problem.boundaries[part]))
        for warning in sliding_warnings(self.discrete, level.solution):
            self._warn(warning)
        for warning in overlap_warnings(self.discrete, level.solution) if self.finished else ():
            self._warn(warning)

    def _estimate_norm(self) -> float:
        """The solution's root mean square norm, from a pass with the first step's size.

        The norm so far would not do: a load that rises from zero changes the state by its whole size,
        however short the first step.
        """
        plain = replace(self.problem, output=Output(), exact=Fields(), adapt=None)
        squares = 0.0
        with (
            closing_together(March(plain, self.domain, lambda _: None, True), self.domain.comm) as scout,
            suppress(NotConverged),
        ):
            scout.start()
            while not scout.finished:
                scout.advance()
                squares += scout.level.row["step_size"] * scout.norm**2
        return float(np.sqrt(squares / self.clock.end))

    def summary(self) -> dict[str, Json]:
        """This pass's part of summary.json."""
        row, stepper, dim = self.level.row, self.stepper, self.domain.dim
        keys = ("strain_norm", "stress_norm", "nodes_at_limit", "damage_min", "damage_integral")
        final = {key: row[key] for key in keys if key in row}
        if probes := len(self.problem.output.probes):
            final["probes"] = [[row[f"probe{i}_{axis}"] for axis in "xyz"[:dim]] for i in range(probes)]
        summary = {
            "steps": row["step"],
            "time": row["time"],
            "final": final,
            "entries": self._entries(),
            "iterations": {
                kind: count for kind, count in asdict(stepper.counts).items() if kind != "fallbacks"
            },
            **self._troubled,
        }
        if self.problem.time.tolerance:
            summary["rejected_steps"] = self.rejected
        if self.estimator:
            summary["estimators"] = self.estimator.summary()
        return summary | {record.section: record.values for record in self.records}

    def _entries(self) -> dict[str, dict[str, float]]:
        """Each entry's last values. A row that was stored before an entry had its name holds none of them."""
        row, entries = self.level.row, {}
        for entry in self.problem.entries:
            columns = entry_columns(entry, self.domain.dim)
            if all(column in row for column in columns.values()):
                entries[entry.name] = {quantity: row[column] for quantity, column in columns.items()}
        return entries

    def save(self) -> Saved:
        """What a restart needs of the last accepted level."""
        saved = Saved({"row": self.level.row, "scale": self._scale, "rejected": self.rejected})
        saved.numbers |= self._troubled
        saved.quadrature["stress"] = self.level.stress
        for part in self._parts():
            part.save(saved)
        return saved

    def restore(self, saved: Saved) -> None:
        """Go on from what `save` gave."""
        self._scale = saved.numbers["scale"]
        self.rejected = saved.numbers["rejected"]
        self._troubled = {kind: saved.numbers.get(kind, 0) for kind in self._troubled}
        for part in self._parts():
            part.restore(saved)
        self.level = Level(self.stepper.accepted, saved.numbers["row"], saved.quadrature["stress"])

    def _parts(self) -> list[Stepper | Clock | Record | Estimator]:
        return [self.stepper, self.clock, *self.records, *([self.estimator] if self.estimator else [])]

    def close(self) -> None:
        """Free the solvers. It is collective."""
        for record in self.records:
            record.close()
        self.stepper.close()
