"""The contact laws of a problem, as nodal data for the solvers."""

from dataclasses import replace

import numpy as np

from vhi.contact.directions import Direction
from vhi.contact.frozen import FrozenLaws
from vhi.contact.interfaces import Interfaces
from vhi.contact.nodal_laws import Contact
from vhi.contact.pairs import find_pairs
from vhi.contact.points import each_times
from vhi.contact.surface import Surface
from vhi.contact.variables import ContactVariables
from vhi.core.values import Values
from vhi.fem.boundaries import Boundaries
from vhi.fem.sampling import Sampler, field_sampler, sampler
from vhi.fem.state import State
from vhi.fem.variables import SolvedVariable
from vhi.laws.curves import ZERO
from vhi.laws.friction import FrictionResponse, bound_key, friction_response, varying_bound
from vhi.laws.normal import Bilateral, normal_response
from vhi.laws.surface import MECHANICAL, defines
from vhi.problem.problem import Boundary, Problem
from vhi.problem.surface_laws import surface_laws


class Foundation:
    """Where the contact laws act, and with what data.

    Attributes:
        laws: the normal law and the friction law of each contact part, by its place in the case.
        directions: of the parts whose normal law replaces the outer normal.
        interfaces: how the points are joined to the bodies that they face.
        lagged: the parts whose pressure is taken at the old time.
        frozen: what the surface laws do to the next solve; None if they do nothing to the body.
    """

    def __init__(self, problem: Problem, boundaries: Boundaries, state: State) -> None:
        self._state = state
        self._boundaries = boundaries
        discretisation = state.discretisation
        self.laws = {
            part: (
                normal_response(Bilateral() if entry.tied else entry.normal),
                _friction(entry),
            )
            for part, entry in enumerate(problem.boundaries)
            if entry.in_contact
        }
        self.directions = {
            part: Direction(f"{boundaries.entries[part].part.key}.normal", normal.direction)
            for part, (normal, _) in self.laws.items()
            if normal.direction is not None
        }
        pairs, free = find_pairs(discretisation, boundaries, self.directions), boundaries.displacement.free
        facets = {part: pairs[part].on if part in pairs else boundaries.facets[part] for part in self.laws}
        self.surface = Surface(discretisation, facets, self.directions, free, pairs)
        self.points = self.surface.points
        self.interfaces = Interfaces(discretisation, pairs, self.surface, boundaries.displacement)
        self._coupled = any(
            defines(law, *MECHANICAL)
            for entry in problem.boundaries
            for law in surface_laws(problem, entry).values()
        )
        self.frozen: FrozenLaws | None = None
        self.variables = ContactVariables(
            state.variables, len(self.points), discretisation.dim, self._coupled
        )
        self._members = {part: np.flatnonzero(self.points.part == part) for part in self.laws}
        self._data = {part: self._samplers(part) for part in self.laws}
        lags = "contact" in problem.time.lagged
        self.lagged = {part for part, (law, _) in self.laws.items() if lags and not law.of_velocity}

    def _samplers(self, part: int) -> tuple[Sampler, ...]:
        (normal, friction), discretisation = self.laws[part], self._state.discretisation
        key, nodes = self._boundaries.entries[part].part.key, self.surface.node[self._members[part]]
        bound = bound_key(self._boundaries.entries[part].friction)
        velocity: Values = [0.0] * discretisation.dim if friction.velocity is None else friction.velocity
        return (
            self.surface.gap(f"{key}.normal.gap", normal.gap, self._members[part]),
            sampler(f"{key}.normal.stress", normal.stress, discretisation, nodes),
            sampler(f"{key}.friction.{bound}", friction.bound, discretisation, nodes, signed=False),
            field_sampler(f"{key}.friction.velocity", velocity, discretisation, nodes),
        )

    def separable(self, part: int) -> bool:
        """Whether the part's laws are the sum of its UFL term and a set-valued rest that ignores it."""
        normal, friction = self.laws[part]
        if not self._state.discretisation.has_nodal_rule:
            return False
        upright = np.isinf(normal.curve.rise + friction.curve.rise)  # no Jacobian at rest
        if (
            upright
            or self._coupled
            or self.interfaces.pairs
            or (normal.curve.jumps() and part in self.lagged)
        ):
            return False
        return not friction.pressure_dependent or not (
            normal.curve.jumps() or friction.curve.jumps() or normal.upper < np.inf
        )

    def weakening(self, part: int, damaged: bool) -> SolvedVariable | None:
        """The variable whose old value multiplies the part's pressure, if the model asks for that."""
        return self._state.damage if damaged and not self.laws[part][0].of_velocity else None

    def at(self, t: float, k: float, lag: bool, damaged: bool) -> Contact:
        """The nodal laws of the step that leads from the old state to time t."""
        state, nodes, frame = self._state, self.surface.node, self.points.frame
        laws = dict(self.laws)
        offset = np.zeros(frame.shape[:2])
        preload = np.zeros(frame.shape[:2])
        weight = np.ones((len(nodes), 2))
        overlap = self.overlap(state.displacement.old)
        for part, (normal, friction) in self.laws.items():
            at = self._members[part]
            gap, stress, weight[at, 1], velocity = (sample(t) for sample in self._data[part])
            if not normal.of_velocity:
                offset[at, 0] = overlap[at] - gap
            offset[at, 1:] = -k * each_times(frame[at, 1:], velocity)
            preload[at, 0] = -stress
            if damage := self.weakening(part, damaged):
                weight[at, 0] = state.predicted.values(damage)[nodes[at]].clip(0)
            if frozen := self.frozen:
                weight[at] *= np.c_[frozen.pressure_factor[at], frozen.friction_factor[at]]
            if lag and part in self.lagged:
                preload[at, 0] += weight[at, 0] * normal.curve.value(offset[at, 0])
                laws[part] = replace(normal, curve=ZERO), friction
        if (mute := self.interfaces.mute).any():
            weight[mute], preload[mute[:, 0], 0] = 0.0, 0.0
        plain = Contact(self.points, laws, k, offset, weight, preload)
        if self.frozen is None:
            return plain
        return self.frozen.sprung(plain, self.interfaces.relative(state.displacement.old)[:, 1:])

    def overlap(self, u: np.ndarray) -> np.ndarray:
        """(points,): u.nu, less the distance to a body that it faces, and any wear. It is collective."""
        along = np.vecdot(self.interfaces.jump(u), self.points.frame[:, 0])
        for part in self.interfaces.pairs:
            normal, at = self.laws[part][0], self._members[part]
            if normal.lower < normal.upper:  # a bilateral law keeps the initial gap
                along[at] -= self.interfaces.gap[at]
        return along if self.frozen is None else along - self.frozen.gap


def _friction(entry: Boundary) -> FrictionResponse:
    """A bound that depends on the state of a point is a surface law's factor."""
    response = friction_response(entry.friction)
    return replace(response, bound=1.0) if varying_bound(entry.friction) else response
