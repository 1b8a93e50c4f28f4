"""The shortcut of `newton`: the laws stay in the residual as their UFL terms state them.

Only their set-valued parts, the rigid bounds and the jumps, get nodal multipliers.
"""

from dataclasses import replace

from vhi.contact.nodal_laws import Contact
from vhi.fem.assembled import AssembledForm
from vhi.solvers.algorithm import Iteration
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.nonsmooth.active_set import Iterate, active_set
from vhi.solvers.tolerances import Tolerances


class StatedLaws:
    """The full system with the UFL terms of some boundary parts added."""

    is_exact = False  # a stiff or steep term can defeat Newton's method, where the nodal laws do not

    def __init__(self, system: FullSystem, terms: AssembledForm, parts: set[int]) -> None:
        self._terms = terms
        self._parts = parts
        self._system = DirectSystem(system.bulk, system.free, system.nodes, system.counts, terms=terms)

    def solve(
        self, iteration: Iteration, contact: Contact, start: Iterate, tolerances: Tolerances
    ) -> Iterate:
        """By active sets alone, whatever the `iteration`: its fallbacks need the whole of each law."""
        self._terms.begin_step()
        self._system.measure(start.x)
        rest = contact.set_valued_part(self._parts)
        multipliers = (start.traction - contact.stated_traction(self._parts, start.x)) * rest.acting()
        start = replace(start, traction=multipliers)
        solution = active_set(self._system, rest, start, tolerances, patience=5, hasty=True)
        return replace(
            solution, traction=solution.traction + contact.stated_traction(self._parts, solution.x)
        )

    def close(self) -> None:
        self._system.close()
        self._terms.close()
