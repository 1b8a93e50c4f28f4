"""The contact laws as terms of the weak form."""

import ufl
from dolfinx import fem

from vhi.contact.directions import Direction
from vhi.contact.foundation import Foundation
from vhi.core.values import Expr, as_ufl
from vhi.fem.boundaries import Boundaries
from vhi.fem.state import State


class ContactTerms:
    """The UFL of a foundation's laws."""

    def __init__(self, foundation: Foundation, boundaries: Boundaries, state: State) -> None:
        self._foundation = foundation
        self._boundaries = boundaries
        self._state = state
        self._directions = {part: self._in_ufl(part, given) for part, given in foundation.directions.items()}
        self._lagged_share = fem.Constant(state.discretisation.mesh, 0.0)  # of the increment, in a lagged law

    def set_lag(self, lag: bool) -> None:
        """Let the lagged laws read the old displacement, or else the new one."""
        self._lagged_share.value = 0.0 if lag else 1.0

    def forms(self, w: Expr, damaged: bool) -> dict[int, ufl.Form]:
        """Each part's term in the weak form: the continuous part of its laws, at the nodes."""
        state, foundation = self._state, self._foundation
        x = ufl.SpatialCoordinate(state.discretisation.mesh)
        forms = {}
        for part, (normal, friction) in foundation.laws.items():
            if part in foundation.interfaces.pairs:  # UFL cannot state a jump between unlike meshes
                continue
            nu, v = self.normal(part), state.rate(state.increment)
            u = state.u_old + (self._lagged_share if part in foundation.lagged else 1) * state.increment
            r = ufl.dot(v, nu) if normal.of_velocity else ufl.dot(u, nu) - as_ufl(normal.gap, x, state.t)
            damage = foundation.weakening(part, damaged)
            soundness = state.predicted(damage.old_field) if damage else 1
            p = soundness * normal.curve.ufl(r) - as_ufl(normal.stress, x, state.t)
            if friction.velocity is not None:
                v = v - as_ufl(friction.velocity, x, state.t)
            shear = friction.traction(v - ufl.dot(v, nu) * nu, as_ufl(friction.bound, x, state.t), p)
            # A steep law magnifies the rounding in the slip's normal part, so project once more.
            if not isinstance(traction := (p - ufl.dot(shear, nu)) * nu + shear, ufl.constantvalue.Zero):
                forms[part] = ufl.dot(traction, w) * self._boundaries.ds(
                    part, metadata=state.discretisation.nodal_rule
                )
        return forms

    def normal(self, part: int) -> Expr:
        """The part's nodal normal in UFL, for the nodal rule."""
        if part in self._directions:
            return self._directions[part]
        return self._foundation.surface.normal()

    def _in_ufl(self, part: int, direction: Direction) -> Expr:
        """A direction that varies is a nodal field, so that the weak form sees what the solvers see."""
        if direction.constant is not None:
            return ufl.as_vector(direction.constant.tolist())
        field = fem.Function(self._state.discretisation.vectors)
        points = self._foundation.points
        self._foundation.surface.fill([field], points.frame[:, 0], points.part == part)
        return field
