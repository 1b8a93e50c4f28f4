"""Between the mechanics and the surface laws: what each reads of the other."""

from dataclasses import replace

import numpy as np

from vhi.contact.frozen import FrozenLaws, linearised
from vhi.contact.surface_laws import States
from vhi.contact.variables import ContactState
from vhi.core.parallel import largest
from vhi.laws.surface import MECHANICAL, Motion
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.friction_work import FrictionBounds, FrictionWork
from vhi.stepping.touching import Touching

_ROUNDING = 1e-13  # of the displacement


class SurfaceCoupling:
    """Every call is collective.

    Attributes:
        acts: whether any law changes the mechanics.
    """

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        self._foundation = foundation = discrete.foundation
        self._laws = laws = discrete.surface_laws
        self._bounds = FrictionBounds(discrete)
        self._work = FrictionWork(discrete, self._bounds)
        self.acts = laws.define(*MECHANICAL)
        dim, points = discrete.domain.dim, foundation.points
        self._modulus = modulus = max(
            float(np.max(m.elasticity.mandel(dim))) for m in discrete.regions.materials
        )
        self._compliance = discrete.domain.diameter / modulus  # makes a length of a traction
        self._may_open, yields = np.zeros((2, len(points)), bool)
        for part, (normal, _) in foundation.laws.items():
            at = points.part == part
            self._may_open[at] = normal.lower < normal.upper and normal.resists
            # The others are left to the plain repetition.
            plain = not (normal.of_velocity or normal.curve.fall or normal.curve.value(np.zeros(1))[0])
            yields[at] = normal.resists and plain and part not in foundation.lagged
        self._yields = yields & ~points.blocked[:, 0] if laws.define("gap") else None
        self._states: States = {}

    def touching(self) -> Touching:
        """For a new stage."""
        return Touching(self._may_open, self._compliance, 1e-12 * self._discrete.domain.diameter)

    def motion(self, contact: ContactState, u: np.ndarray, touching: np.ndarray) -> Motion:
        """Of a state that is given, and so has no frictional power."""
        return Motion(
            pressure=contact.law_traction[:, 0],
            penetration=contact.penetration,
            slip=self._foundation.interfaces.relative(u)[:, 1:],
            slip_speed=np.linalg.norm(contact.argument[:, 1:], axis=1),
            friction_power=np.zeros(len(touching)),
            touching=touching,
        )

    def with_power(self, motion: Motion, contact: ContactState, t: float) -> Motion:
        """With the friction's power as the history counts it, in a stage that ends in this state."""
        old = self._foundation.variables.old
        return replace(motion, friction_power=self._work.power(old, self._discrete.state.time, contact, t))

    def solved(self, t: float, k: float, lag: bool) -> ContactState:
        """The result of the mechanics, which is set right for the frozen laws."""
        foundation = self._foundation
        if foundation.frozen:
            laws = self._discrete.contact_laws(t, k, lag)
            foundation.variables.set_new(foundation.frozen.unpacked(foundation.variables.new, laws))
        return foundation.variables.new

    def settle(self, motion: Motion, t: float, k: float) -> None:
        """Set the surface variables, the fluxes and what forms read of them. With k = 0 no time passes."""
        self._states = states = self._laws.states(motion, t, k)
        self._laws.set_new(states)
        points, fields = self._foundation.points, self._discrete.form.surface_fields
        known = vars(motion) | {name: variable.new for name, variable in self._laws.variables.items()}
        for name, field in fields.items():
            means = points.at_nodes(points.area * known[name]) / points.at_nodes(points.area)
            self._discrete.discretisation.owned(field)[points.nodes, 0] = means
            field.x.scatter_forward()

    def freeze(self, motion: Motion, t: float, k: float) -> FrozenLaws | None:
        """Give the foundation the laws' effects near this motion, and return those that it had."""
        foundation, laws, before = self._foundation, self._laws, self._foundation.frozen
        if self.acts:
            least = 1e-9 * (self.length(motion) or 1e-6 * self._discrete.domain.diameter)
            frozen = linearised(
                lambda near: laws.effects(laws.states(near, t, k)),
                motion,
                self.unit_friction(motion, t),
                self._yields,
                laws.define("friction_factor"),
                (least / self._compliance, 1e-3 * least / float(self._discrete.state.k.value)),
            )
            foundation.frozen = replace(frozen, springs=frozen.springs * ~foundation.interfaces.mute)
        return before

    def freeze_rough(self) -> None:
        """Raise the frozen friction until nothing slides: a coefficient of 10, or a bound of the modulus."""
        foundation = self._foundation
        assert foundation.frozen is not None
        coulomb = [part for part, (_, law) in foundation.laws.items() if law.pressure_dependent]
        rough = np.where(np.isin(foundation.points.part, coulomb), 10.0, self._modulus)
        foundation.frozen = replace(foundation.frozen, friction_factor=rough)

    def agrees(self, before: FrozenLaws | None, motion: Motion, t: float) -> bool:
        """Whether the laws that gave this motion say of it what those frozen at it do, to the tolerance."""
        foundation, comm = self._foundation, self._discrete.comm
        if before is None or (after := foundation.frozen) is None:
            return True
        tolerance, length = self._discrete.problem.solver.tolerance, self.length(motion)
        unit_pressure = np.zeros(len(motion.pressure))
        if self._laws.define("pressure_factor"):
            factor = before.pressure_factor
            np.divide(motion.pressure, factor, out=unit_pressure, where=factor > 0)
            for part, (normal, _) in foundation.laws.items():
                at = (foundation.points.part == part) & (factor == 0)
                unit_pressure[at] = normal.curve.value(motion.penetration[at])
        old, new = (laws.tractions_at(motion, unit_pressure, after.unit_friction) for laws in (before, after))
        traction = largest(comm, foundation.variables.new.traction)
        gap = after.gap_at(motion)
        tractions_agree = (
            largest(comm, new - old) <= tolerance * traction + _ROUNDING * length / self._compliance
        )
        # A gap counts against the elastic displacement, which is what gives the pressure.
        allowed = tolerance * min(length, traction * self._compliance) + _ROUNDING * max(
            length, largest(comm, gap)
        )
        return largest(comm, gap - before.gap_at(motion)) <= allowed and tractions_agree

    def require_signs(self) -> None:
        """Of the state that was settled last."""
        if self.acts:
            self._laws.require_signs(self._states)

    def length(self, motion: Motion) -> float:
        """The size of the displacement."""
        elastic = self._compliance * motion.pressure
        return largest(self._discrete.comm, self._discrete.state.displacement.new, elastic)

    def unit_friction(self, motion: Motion, t: float) -> np.ndarray:
        """The size of the sliding friction at this motion, for a factor of 1."""
        unit, points = self._bounds(motion.pressure, t), self._foundation.points
        for part, (_, friction) in self._foundation.laws.items():
            at = points.part == part
            unit[at] *= friction.curve.value(np.maximum(motion.slip_speed[at], np.finfo(float).tiny))
        return unit * ~self._foundation.interfaces.mute[:, 1]
