"""How the variables moved in the last step: what predicts them, and tells a jump from a smooth turn."""

from collections.abc import Sequence

import numpy as np

from vhi.core.parallel import total
from vhi.fem.saved import Saved
from vhi.fem.variables import Location, Snapshot
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.solution import Solution

_DISPLACEMENT = Location.NODES, "displacement"
_LARGEST_GROWTH = 3  # of the step, over which its predecessor still predicts it
_NEGLIGIBLE = 1e3  # an overshoot below this many solver tolerances of the displacement
# On a parabola the velocity changes before the first stage by 0.12 to 1.1 times what it does after it, with
# steps that do not shrink. At a jump or a kink that share is zero or negative.
_LEAST_SMOOTH = 0.1


class Trend:
    """The mean rates over the last accepted step. There are none after a step of first order."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        self._rates: Snapshot = {}

    def _keys(self) -> list[tuple[Location, str]]:
        """In the same order on every rank."""
        return list(dict.fromkeys([_DISPLACEMENT, *self._discrete.state.predicted.keys]))

    def follow(self, old: Solution, new: Solution) -> None:
        """Take the rates of an accepted step."""
        keys = self._keys() if new.order == 2 else ()
        self._rates = {key: (new.values[key] - old.values[key]) / new.step_size for key in keys}

    def predicts(self, old: Solution, k: float) -> bool:
        """Whether the rates still hold in the step of size k from `old`."""
        kinks = np.array(self._discrete.problem.time.breakpoints)
        recent = np.abs(kinks - (old.time - old.step_size / 2)) <= old.step_size * (0.5 + 1e-9)
        return bool(self._rates) and k <= _LARGEST_GROWTH * old.step_size and not recent.any()

    def ahead(self, old: Solution, by: float) -> Snapshot:
        """The predicted variables, this long after `old`."""
        moved = {key: old.values[key] + by * rate for key, rate in self._rates.items()}
        return self._within_bounds(moved, old.values)

    def through(self, old: Snapshot, reached: Snapshot, factor: float) -> Snapshot:
        """The predicted variables on the line from `old` through `reached`, `factor` times as far."""
        moved = {key: old[key] + factor * (reached[key] - old[key]) for key in self._keys()}
        return self._within_bounds(moved, reached)

    def _within_bounds(self, moved: Snapshot, known: Snapshot) -> Snapshot:
        """A penalty lets the known values pass their bounds, and the predicted ones may go as far."""
        clipped = dict(moved)
        for equation in self._discrete.form.equations:
            key, bounds = (Location.NODES, equation.variable.name), equation.bounds
            if key in moved and bounds.enforced:
                lower, upper = np.minimum(bounds.lower, known[key]), np.maximum(bounds.upper, known[key])
                clipped[key] = np.clip(moved[key], lower, upper)
        return clipped

    def overshoots(self, stages: Sequence[Solution], k: float) -> bool:
        """Whether the second stage had to go back on the first, as after a jump of the load. Collective.

        Friction and flow would take that way back for a true unloading. A body with inertia turns by
        itself, so there only the prescribed motion counts.
        """
        discrete, owned = self._discrete, self._discrete.discretisation.owned_nodes
        counts = ~discrete.boundaries.displacement.free if discrete.problem.material.density else 1.0
        first, second = (counts * stage.nodal("velocity")[:owned] for stage in stages)
        before = counts * self._rates[_DISPLACEMENT][:owned] if self._rates else first
        u, bend = stages[-1].nodal("displacement")[:owned], second - first
        pairs = [(first, second), (first, first), (u, u), (bend, first - before), (bend, bend)]
        along, speed2, size2, smooth, bend2 = total(discrete.comm, np.array([np.vdot(*p) for p in pairs]))
        negligible = _NEGLIGIBLE * discrete.problem.solver.tolerance * np.sqrt(speed2 * size2) / k
        return bool(along < -negligible and smooth < _LEAST_SMOOTH * bend2)

    def save(self, saved: Saved) -> None:
        """Store the rates, if there are any."""
        for (location, name), rate in self._rates.items():
            _section(saved, location)[f"trend/{name}"] = rate

    def restore(self, saved: Saved) -> None:
        """Take back what `save` stored."""
        stored = {key: _section(saved, key[0]).get(f"trend/{key[1]}") for key in self._keys()}
        rates = {key: rate for key, rate in stored.items() if rate is not None}
        self._rates = rates if len(rates) == len(stored) else {}


def _section(saved: Saved, location: Location) -> dict[str, np.ndarray]:
    return saved.nodal if location is Location.NODES else saved.quadrature
