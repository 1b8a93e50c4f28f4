"""Which material each cell has."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.forms import set_cells
from vhi.fem.state import State
from vhi.laws.material import Material
from vhi.problem.problem import Problem


class Regions:
    def __init__(self, problem: Problem, state: State) -> None:
        self.materials = [problem.material, *(region.material for region in problem.regions)]
        self._index = np.zeros(len(state.domain.cell_ids))
        for number, region in enumerate(problem.regions, start=1):
            self._index[state.domain.cells(region.part)] = number
        if problem.regions:
            self._field = state.cell_field()
            set_cells(self._field, self._index)

    def __iter__(self) -> Iterator[tuple[Material, Any]]:
        """Each material with the index of its local cells."""
        for number, material in enumerate(self.materials):
            yield material, np.flatnonzero(self._index == number) if self.materials[1:] else slice(None)

    def piecewise(self, key: str, expression: Callable[[Any], Expr] = lambda value: value) -> Expr:
        """An expression of one material key, taken in each cell from that cell's material."""
        values = [getattr(material, key) for material in self.materials]
        whole = expression(values[0])
        for number, value in enumerate(values[1:], start=1):
            if value != values[0]:
                # FFCx fails on a conditional whose branches differ in which terms are zero, as they do
                # where one material has Poisson's ratio 0.
                inside = ufl.conditional(ufl.eq(self._field, number), 1, 0)
                whole = inside * expression(value) + (1 - inside) * whole
        return whole
