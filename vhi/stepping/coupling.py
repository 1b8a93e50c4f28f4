"""A stage in which the mechanics, the further fields and the surface laws must agree.

One pass, from a guess of the fields and of the motion at the contact points:

    1. freeze   the surface laws at the guess
    2. solve    the mechanics, with those laws and those fields
    3. solve    each field, with that motion

It is the last if the frozen laws, the mechanics and each field's equation all still hold with its results.
Otherwise Anderson's method gives the next guess.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vhi.core.errors import NotConverged
from vhi.core.parallel import largest, total
from vhi.core.timing import phase
from vhi.fem.arrays import rows
from vhi.laws.surface import Motion
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.acceleration import Anderson
from vhi.stepping.field_solver import FieldSolver
from vhi.stepping.foresight import Foresight
from vhi.stepping.mechanics import Mechanics
from vhi.stepping.solution import Balance
from vhi.stepping.surface_coupling import SurfaceCoupling
from vhi.stepping.touching import Touching

_MOST_PASSES = 400  # a front of debonding or of slip may need a few for each node that it crosses


class Coupling:
    """Every call is collective.

    Attributes:
        passes: how many there have been, in all stages.
    """

    def __init__(self, discrete: DiscreteProblem, mechanics: Mechanics) -> None:
        self._discrete = discrete
        self._mechanics = mechanics
        self._comm = discrete.comm
        self._laws = discrete.surface_laws
        self.surface = surface = SurfaceCoupling(discrete)
        at_rest = self._old_motion(surface.touching())
        self._laws.set_initial(at_rest)
        surface.settle(at_rest, 0.0, 0.0)
        surface.freeze(at_rest, 0.0, 0.0)
        with_flux = {name: inflow.parts for name, inflow in self._laws.inflows.items()}
        self._solvers = {
            name: FieldSolver(equation, discrete, mechanics.method_name, with_flux.get(name, frozenset()))
            for name, equation in discrete.form.further.items()
        }
        self._feeds_back = discrete.form.mechanics_follows
        self._foresight = Foresight()
        # A pass that is not the last need only be right at the contact points, if nothing reads the rest.
        self._may_sketch = not any(equation.follows for equation in discrete.form.further.values())
        self._powers: list[tuple[float, np.ndarray]] = []  # of friction, at the last few times solved for
        self.passes = 0

    def start(self, k: float) -> Balance:
        """The equilibrium at t = 0, where only the steady fields that are not given are solved for."""
        further, given = self._discrete.form.further, self._discrete.problem.initial.further
        names = [name for name, equation in further.items() if equation.steady and name not in given]
        balance = self._iterate(0.0, k, [self._solvers[name] for name in names], None, elapsed=0.0)
        for name in names:
            self._solvers[name].variable.set_old(self._solvers[name].variable.new)
        return balance

    def solve(self, t: float, k: float, damage: Callable[[], None] | None) -> Balance:
        """Set the new values of a stage. `damage` solves for that again, if it reads a further field."""
        return self._iterate(t, k, list(self._solvers.values()), damage, elapsed=k)

    def close(self) -> None:
        """Free the PETSc objects."""
        for solver in self._solvers.values():
            solver.close()

    def _iterate(
        self,
        t: float,
        k: float,
        solvers: list[FieldSolver],
        damage: Callable[[], None] | None,
        elapsed: float,
    ) -> Balance:
        surface, state, lag = self.surface, self._discrete.state, elapsed > 0
        touching, anderson = surface.touching(), Anderson(self._comm)
        weights: np.ndarray | None = None

        # The first guess is that the motion goes on as it was.
        rows(state.increment)[:] = elapsed * state.velocity.old
        state.displacement.set_new(state.displacement.old)
        guess = self._old_motion(touching)
        guess = replace(guess, friction_power=self._expected_power(t))
        for solver in solvers:
            solver.begin(t)
        if solvers and (self._feeds_back or surface.acts):
            self._solve_fields(solvers, guess, t, elapsed)

        self._foresight.begin()
        for passes in range(_MOST_PASSES):
            self.passes += 1
            if surface.acts or self._discrete.form.surface_fields:
                surface.settle(guess, t, elapsed)
                surface.freeze(guess, t, elapsed)
            if damage:
                damage()
            before = _packed(guess, solvers)
            sketch = self._may_sketch and self._foresight.expects_more
            balance = self._solve_mechanics(t, k, lag, passes > 0, sketch)

            contact = surface.solved(t, k, lag)
            reached = surface.motion(
                contact, state.displacement.new, touching.follow(contact, guess.touching)
            )
            reached = surface.with_power(reached, contact, t) if elapsed else reached
            self._solve_fields(solvers, reached, t, elapsed)
            after = _packed(reached, solvers)
            of_fields = slice(len(after) - sum(solver.values.size for solver in solvers), None)
            self._foresight.note_change(largest(self._comm, after[of_fields] - before[of_fields]))
            if not sketch and self._holds(solvers, reached, t, elapsed, damage):
                surface.require_signs()
                self._powers = [*self._earlier_powers(t), (t, reached.friction_power)][-3:] if elapsed else []
                return balance

            if weights is None or total(self._comm, touching.changed):
                weights = self._weights(reached, solvers, touching, k)
                anderson.forget()
            mixed = anderson.next(before, after, weights)
            guess = _unpacked(mixed, reached, solvers, touching)
        names = [*(solver.variable.name for solver in solvers), *(["surface laws"] if surface.acts else [])]
        raise NotConverged(
            f"the mechanics and the {' and the '.join(names or ['surface terms'])} do not agree"
        )

    def _solve_mechanics(self, t: float, k: float, lag: bool, again: bool, sketch: bool) -> Balance:
        """The first guess may give too little friction to hold the body. Then start from one that sticks."""
        try:
            return self._mechanics.solve(t, k, lag, again, sketch)
        except NotConverged:
            if again or not self._laws.define("friction_factor"):
                raise
        self.surface.freeze_rough()
        return self._mechanics.solve(t, k, lag)

    def _old_motion(self, touching: Touching) -> Motion:
        state, old = self._discrete.state, self._discrete.foundation.variables.old
        motion = self.surface.motion(old, state.displacement.old, 1.0 * (touching.depth(old) >= 0))
        # At t = 0 nothing has moved yet, whatever the solve there made of its step.
        return motion if state.time else replace(motion, slip_speed=0 * motion.slip_speed)

    def _earlier_powers(self, t: float) -> list[tuple[float, np.ndarray]]:
        return [(time, power) for time, power in self._powers if time < t]

    def _expected_power(self, t: float) -> np.ndarray:
        """On the polynomial through the last few. A better guess of the heat spares a pass."""
        known = self._earlier_powers(t)
        power = np.zeros(len(self._discrete.foundation.points))
        for time, values in known:
            power += values * np.prod([(t - other) / (time - other) for other, _ in known if other != time])
        return power.clip(0, 2 * known[-1][1]) if known else power

    def _solve_fields(self, solvers: list[FieldSolver], motion: Motion, t: float, elapsed: float) -> None:
        self.surface.settle(motion, t, elapsed)
        with phase("solve"):
            for solver in solvers:
                solver.solve(self._laws.inflows.get(solver.variable.name))

    def _holds(
        self,
        solvers: list[FieldSolver],
        motion: Motion,
        t: float,
        elapsed: float,
        damage: Callable[[], None] | None,
    ) -> bool:
        """The quickest tests come first."""
        surface = self.surface
        if solvers and self._laws.may_read_fields:
            surface.settle(motion, t, elapsed)
        if not surface.agrees(surface.freeze(motion, t, elapsed), motion, t):
            return False
        if not all(solver.is_solved(self._laws.inflows.get(solver.variable.name)) for solver in solvers):
            return False
        if damage:
            damage()
        imbalance = self._mechanics.imbalance() if self._feeds_back or damage else 0.0
        self._foresight.note_imbalance(imbalance)
        return imbalance <= 1

    def _weights(
        self, motion: Motion, solvers: list[FieldSolver], touching: Touching, k: float
    ) -> np.ndarray:
        """One over each quantity's size. The motion counts only where something mechanical reads it."""
        surface, comm = self.surface, self._comm
        length = surface.length(motion)
        sizes = dict.fromkeys(vars(motion), 0.0)
        if surface.acts or self._discrete.form.surface_fields:
            sizes["pressure"] = largest(comm, motion.pressure)
            sizes["slip_speed"] = max(largest(comm, motion.slip_speed), 1e-3 * length / k)
            sizes["penetration"] = sizes["slip"] = length
        blocks = [(values, sizes[name]) for name, values in vars(motion).items() if name != "touching"]
        blocks.append((touching.partial, 1.0))
        for solver in solvers:
            change = largest(comm, solver.variable.new - solver.variable.start)
            blocks.append((solver.values, max(change, 1e-6 * largest(comm, solver.values))))
        counts = total(comm, np.array([values.size for values, _ in blocks]))
        weights = [
            np.full(values.size, 1 / (size * np.sqrt(count)) if size * count else 0.0)
            for (values, size), count in zip(blocks, counts, strict=True)
        ]
        weights[len(sizes) - 1] *= touching.partial
        return np.concatenate(weights)


def _packed(motion: Motion, solvers: list[FieldSolver]) -> np.ndarray:
    return np.concatenate([*vars(motion).values(), *(solver.values for solver in solvers)], axis=None)


def _unpacked(packed: np.ndarray, reached: Motion, solvers: list[FieldSolver], touching: Touching) -> Motion:
    """Set the fields, and give the motion, each held to the range that a solve could give."""
    shapes = [*vars(reached).values(), *(solver.values for solver in solvers)]
    pieces = np.split(packed, np.cumsum([like.size for like in shapes])[:-1])
    arrays = [piece.reshape(like.shape) for piece, like in zip(pieces, shapes, strict=True)]
    for solver, values in zip(solvers, arrays[len(vars(reached)) :], strict=True):
        solver.set_values(values)
    mixed = Motion(*arrays[: len(vars(reached))])
    return replace(
        mixed,
        pressure=np.maximum(mixed.pressure, reached.pressure.clip(None, 0)),
        slip_speed=mixed.slip_speed.clip(0),
        friction_power=mixed.friction_power.clip(0),
        touching=np.where(touching.partial, mixed.touching.clip(0, 1), reached.touching),
    )
