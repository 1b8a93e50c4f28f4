"""The contact laws of a problem: as terms of the weak form, and as nodal data for the solvers."""

from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.directions import Direction
from vhi.contact.nodal_laws import Contact
from vhi.contact.points import each_times
from vhi.contact.surface import Surface
from vhi.core.values import Expr, Values, as_ufl
from vhi.fem.boundaries import Boundaries
from vhi.fem.forms import rows
from vhi.fem.sampling import Sampler, sampler
from vhi.fem.state import State
from vhi.laws.curves import ZERO
from vhi.laws.friction import friction_response
from vhi.laws.normal import normal_response
from vhi.problem.problem import Problem

VERTEX_RULE = {"quadrature_rule": "vertex", "quadrature_degree": 1}


class Foundation:
    def __init__(self, problem: Problem, boundaries: Boundaries, state: State) -> None:
        self._state, self._boundaries, domain = state, boundaries, state.domain
        self.laws = {
            part: (normal_response(entry.normal), friction_response(entry.friction))
            for part, entry in enumerate(problem.boundaries)
            if entry.normal is not None or entry.friction is not None
        }
        facets = {part: boundaries.facets[part] for part in self.laws}
        directions = {
            part: Direction(f"{boundaries.entries[part].part.key}.normal", normal.direction)
            for part, (normal, _) in self.laws.items()
            if normal.direction is not None
        }
        self.surface = Surface(domain, facets, directions, boundaries.displacement.free)
        self.points = self.surface.points
        self._directions = {part: self._in_ufl(part, given) for part, given in directions.items()}
        self._members = {part: np.flatnonzero(self.points.part == part) for part in self.laws}
        self._data = {part: self._samplers(part) for part in self.laws}
        lags = "contact" in problem.time.lagged
        self._lagged = {part for part, (law, _) in self.laws.items() if lags and not law.of_velocity}
        self._share_of_step = fem.Constant(domain.mesh, 0.0)  # that a lagged law sees
        self.damaged = False  # whether the old damage multiplies the pressure

    def _in_ufl(self, part: int, direction: Direction) -> Expr:
        """A direction that varies is a nodal field, so that the weak form sees what the solvers see."""
        if direction.constant is not None:
            return ufl.as_vector(direction.constant.tolist())
        field = fem.Function(self._state.vectors)
        self.surface.fill([field], self.points.frame[:, 0], self.points.part == part)
        return field

    def _samplers(self, part: int) -> tuple[Sampler, ...]:
        (normal, friction), domain = self.laws[part], self._state.domain
        key, nodes = self._boundaries.entries[part].part.key, self.surface.node[self._members[part]]
        velocity: Values = [0.0] * domain.dim if friction.velocity is None else friction.velocity
        return (
            sampler(f"{key}.normal.gap", normal.gap, domain, nodes),
            sampler(f"{key}.normal.stress", normal.stress, domain, nodes),
            sampler(f"{key}.friction.bound", friction.bound, domain, nodes, signed=False),
            sampler(f"{key}.friction.velocity", velocity, domain, nodes),
        )

    def terms(self, w: Expr) -> dict[int, ufl.Form]:
        """Each part's term in the weak form: the continuous part of its laws, by the vertex rule."""
        state, x = self._state, ufl.SpatialCoordinate(self._state.domain.mesh)
        forms = {}
        for part, (normal, friction) in self.laws.items():
            nu, v = self.normal(part), state.increment / state.k
            u = state.u_old + (self._share_of_step if part in self._lagged else 1) * state.increment
            r = ufl.dot(v, nu) if normal.of_velocity else ufl.dot(u, nu) - as_ufl(normal.gap, x, state.t)
            weakening = state.z_old if self._weakens(part) else 1
            p = weakening * normal.curve.ufl(r) - as_ufl(normal.stress, x, state.t)
            if friction.velocity is not None:
                v = v - as_ufl(friction.velocity, x, state.t)
            rubbing = friction.traction(v - ufl.dot(v, nu) * nu, as_ufl(friction.bound, x, state.t), p)
            # A steep law magnifies the rounding in the slip's normal part, so project once more.
            if not isinstance(traction := (p - ufl.dot(rubbing, nu)) * nu + rubbing, ufl.constantvalue.Zero):
                forms[part] = ufl.dot(traction, w) * self._boundaries.ds(part, metadata=VERTEX_RULE)
        return forms

    def normal(self, part: int) -> Expr:
        """The part's nodal normal in UFL, for the vertex rule."""
        if part in self._directions:
            return self._directions[part]
        return self.surface.normal(self._state.vectors)

    def separable(self, part: int) -> bool:
        """Whether the part's laws are the sum of its UFL term and a set-valued rest that ignores it."""
        normal, friction = self.laws[part]
        upright = np.isinf(normal.curve.rise + friction.curve.rise)  # no Jacobian at rest
        if upright or (normal.curve.jumps() and part in self._lagged):
            return False
        return friction.wear is None or not (
            normal.curve.jumps() or friction.curve.jumps() or normal.upper < np.inf
        )

    def _weakens(self, part: int) -> bool:
        return self.damaged and self._state.damaged and not self.laws[part][0].of_velocity

    def at(self, t: float, k: float, lag: bool = True) -> Contact:
        """The nodal laws of the step that leads from the old state to time t."""
        state, nodes, frame = self._state, self.surface.node, self.points.frame
        laws, self._share_of_step.value = dict(self.laws), float(not lag)
        offset, preload, weight = (
            np.zeros(frame.shape[:2]),
            np.zeros(frame.shape[:2]),
            np.ones((len(nodes), 2)),
        )
        for part, (normal, friction) in self.laws.items():
            at = self._members[part]
            gap, stress, weight[at, 1], velocity = (sample(t) for sample in self._data[part])
            if not normal.of_velocity:
                offset[at, 0] = np.vecdot(rows(state.u_old)[nodes[at]], frame[at, 0]) - gap
            offset[at, 1:] = -k * each_times(frame[at, 1:], velocity)
            preload[at, 0] = -stress
            if self._weakens(part):
                weight[at, 0] = state.z_old.x.array[nodes[at]].clip(0)
            if lag and part in self._lagged:
                preload[at, 0] += weight[at, 0] * normal.curve.value(offset[at, 0])
                laws[part] = replace(normal, curve=ZERO), friction
        return Contact(self.points, laws, k, offset, weight, preload)
