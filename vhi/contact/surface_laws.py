"""The surface laws of all the contact entries, with their variables."""

from collections.abc import Iterator

import numpy as np

from vhi.contact.checked_law import CheckedLaw, whereabouts
from vhi.contact.foundation import Foundation
from vhi.contact.frozen import Effects
from vhi.core.parallel import collectively, largest
from vhi.core.plain_data import plain_data
from vhi.fem.state import State
from vhi.fem.variables import Location, Variable, read_only
from vhi.laws.surface import MECHANICAL, Motion, SurfaceState
from vhi.problem.problem import Problem
from vhi.problem.surface_laws import surface_laws

type States = dict[int, SurfaceState]  # by boundary part

_OVERSHOOT = 0.02  # of a variable's size: a smaller one vanishes as the steps shrink


@plain_data
class Inflow:
    """Per area, at each point. With [f] the field's jump, own - conductance [f] enters the point's side.

    The other side gets other + conductance [f]. A rigid obstacle's value counts in `own`.
    """

    conductance: np.ndarray
    own: np.ndarray
    other: np.ndarray
    parts: frozenset[int]  # those whose laws give a flux

    def at_nodes(self, foundation: Foundation, field: np.ndarray) -> np.ndarray:
        """(owned nodes,): all that flows into each, when the field has these values. It is collective."""
        interfaces, area = foundation.interfaces, foundation.points.area
        across = self.conductance * interfaces.jump(field)
        other = interfaces.onto_opposite(area * (self.other + across))
        return other + np.bincount(foundation.surface.node, area * (self.own - across), len(other))


class SurfaceLaws:
    """Arrays have a row for each contact point. Every call is collective.

    Attributes:
        variables: the laws' own, by name. They are zero on an entry whose laws do not have them.
        inflows: as of `set_new`, by the name of each field to which some law gives a flux.
    """

    def __init__(self, problem: Problem, state: State, foundation: Foundation) -> None:
        discretisation, points = state.discretisation, foundation.points
        self._comm = discretisation.comm
        self._foundation = foundation
        self._size = len(points)
        self._x = discretisation.points[foundation.surface.node]
        nodal = state.variables.at(Location.NODES)
        self._fields = {name: nodal[name] for name in nodal if name in (*problem.further_fields, "damage")}
        self._scalars = {name: field for name, field in problem.further_fields.items() if not field.vector}
        self._members: dict[int, np.ndarray] = {}
        self._laws: dict[int, list[CheckedLaw]] = {}
        for part, entry in enumerate(problem.boundaries):
            if laws := surface_laws(problem, entry):
                at = self._members[part] = np.flatnonzero(points.part == part)
                nodes = foundation.surface.node[at]
                self._laws[part] = [CheckedLaw(key, law, discretisation, nodes) for key, law in laws.items()]
        names = dict.fromkeys(name for _, _, law in self._each() for name in law.variables)
        self.variables = {
            name: state.variables.add(Variable(name, Location.CONTACT, np.zeros(self._size), reported=True))
            for name in names
        }
        self.inflows: dict[str, Inflow] = {}

    def __bool__(self) -> bool:
        return bool(self._laws)

    @property
    def may_read_fields(self) -> bool:
        """False if the only law is a contact's heat, which is known to read none."""
        return not all(law.is_heat for _, _, law in self._each())

    def define(self, *methods: str) -> bool:
        """Whether any law has its own version of any of these methods."""
        return any(law.defines(*methods) for _, _, law in self._each())

    def set_initial(self, motion: Motion) -> None:
        """Give the variables their values at t = 0."""
        states = self.states(motion, 0.0, 0.0)
        values = {name: np.zeros(self._size) for name in self.variables}
        with collectively(self._comm):
            for part, at, law in self._each():
                for name, start in law.start(states[part]).items():
                    values[name][at] = start
        for name, variable in self.variables.items():
            variable.reset(values[name])

    def states(self, motion: Motion, t: float, k: float) -> States:
        """What the laws read after a step of size k with this motion. With k = 0 their variables stay."""
        node, interfaces = self._foundation.surface.node, self._foundation.interfaces
        opposite = {name: interfaces.opposite(field.new) for name, field in self._fields.items()}
        for _, _, law in self._each():
            law.set_time(t)
        states = {}
        with collectively(self._comm):
            for part, at in self._members.items():
                old = {name: field.old[node[at]] for name, field in self._fields.items()}
                for law in self._laws[part]:
                    for name, variable in law.variables.items():  # a second stage's may be out of bounds
                        old[name] = self.variables[name].old[at].clip(variable.lower, variable.upper)
                new = {name: field.new[node[at]] for name, field in self._fields.items()}
                other = {name: values[at] for name, values in opposite.items() if part in interfaces.pairs}
                own = {name: read_only(values[at]) for name, values in vars(motion).items()}
                c = states[part] = SurfaceState(
                    **own, x=self._x[at], t=t, k=k, values=new, old_values=old, other_values=other
                )
                for law in self._laws[part]:
                    updated = law.update(c) if k else old
                    for name, variable in law.variables.items():
                        new[name] = np.clip(updated[name], *variable.limits(self.variables[name].start[at]))
        return states

    def set_new(self, states: States) -> None:
        """Make the values in these states the variables' new ones, and find the fluxes."""
        self.inflows = self._inflows(states)
        for name, variable in self.variables.items():
            values = np.zeros(self._size)
            for part, c in states.items():
                values[self._members[part]] = c.values.get(name, 0.0)
            variable.set_new(values)

    def overshoot(self) -> bool:
        """Whether the second stage, just solved, began beyond where a variable should have ended.

        Its old values are extrapolated from the first stage. After a sudden change they may lie outside the
        bounds, or past the point where a variable that cannot turn back comes to rest.
        """
        found = False
        for name, variable in self.variables.items():
            excess = np.zeros(self._size)
            for _, at, law in self._each():
                if (declared := law.variables.get(name)) and name != "slip_distance":
                    old, leap = variable.old[at], np.abs(variable.old[at] - variable.start[at])
                    rests = bool(declared.only) & (np.abs(variable.new[at] - old) <= 1e-3 * leap)
                    excess[at] = np.where(rests, leap, np.abs(old - old.clip(declared.lower, declared.upper)))
            found |= largest(self._comm, excess) > _OVERSHOOT * largest(
                self._comm, variable.start, variable.new
            )
        return found

    def effects(self, states: States) -> Effects:
        """On the mechanics. Gaps and springs add up, and factors multiply."""
        size = self._size
        found = Effects(np.zeros(size), np.ones(size), np.ones(size), np.zeros((size, 2)))
        with collectively(self._comm):
            for part, at, law in self._each():
                c = states[part]
                if law.defines("gap"):
                    found.gap[at] += law.scalar("gap", c)
                if law.defines("pressure_factor"):
                    found.pressure_factor[at] *= law.scalar("pressure_factor", c)
                if law.defines("friction_factor"):
                    found.friction_factor[at] *= law.scalar("friction_factor", c, self._idle(part, c))
                if law.defines("springs"):
                    found.springs[at] += law.springs(c)
        return found

    def require_signs(self, states: States) -> None:
        """A guess may give a negative factor or stiffness, which is cut off. A solution may not."""
        with collectively(self._comm):
            for part, _, law in self._each():
                c = states[part]
                if law.defines(*MECHANICAL):
                    idle = self._idle(part, c)
                    results = {
                        "pressure_factor": law.scalar("pressure_factor", c),
                        "friction_factor": law.scalar("friction_factor", c, idle) * ~idle,
                        "springs": law.springs(c).min(axis=1),
                    }
                    for method, values in results.items():
                        if (values < 0).any():
                            where = whereabouts(c, int(values.argmin()))
                            raise law.fault(method, f"is negative {where}; it must be zero or positive")

    def _inflows(self, states: States) -> dict[str, Inflow]:
        sums: dict[str, np.ndarray] = {}
        parts: dict[str, set[int]] = {}
        with collectively(self._comm):
            for part, at, law in self._each():
                for name, flux in law.flux(states[part], self._scalars).items():
                    if np.any(flux.conductance < 0):
                        raise law.fault("flux", f"gives {name!r} a negative conductance")
                    rigid = part not in self._foundation.interfaces.pairs
                    own = flux.share * flux.source + rigid * flux.conductance * flux.obstacle
                    parts.setdefault(name, set()).add(part)
                    whole = sums.setdefault(name, np.zeros((3, self._size)))
                    whole[:, at] += [flux.conductance, own, (1 - flux.share) * flux.source]
        return {name: Inflow(h, own, other, frozenset(parts[name])) for name, (h, own, other) in sums.items()}

    def _idle(self, part: int, c: SurfaceState) -> np.ndarray:
        """Where Coulomb's friction is zero, whatever its coefficient."""
        return (c.pressure == 0) & self._foundation.laws[part][1].pressure_dependent

    def _each(self) -> Iterator[tuple[int, np.ndarray, CheckedLaw]]:
        return ((part, self._members[part], law) for part, laws in self._laws.items() for law in laws)
