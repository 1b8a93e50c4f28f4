"""Which material each cell has."""

from collections.abc import Callable, Iterator

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.fem.discretisation import Discretisation
from vhi.laws.material import Material
from vhi.problem.problem import Problem


class Regions:
    """`materials` holds the body's own, and then that of each region."""

    def __init__(self, problem: Problem, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self.materials = [problem.material, *(region.material for region in problem.regions)]
        self._index = np.zeros(len(discretisation.domain.cell_ids))
        for number, region in enumerate(problem.regions, start=1):
            self._index[discretisation.domain.cells(region.part)] = number
        self._field = discretisation.cell_field() if problem.regions else None
        if self._field is not None:
            set_cells(self._field, self._index)

    def __iter__(self) -> Iterator[tuple[Material, np.ndarray | slice]]:
        """Each material with its rows in a quadrature array."""
        for number, material in enumerate(self.materials):
            if self._field is None:
                yield material, slice(None)
            else:
                yield material, self._discretisation.quadrature_rows(np.flatnonzero(self._index == number))

    def piecewise(self, key: str, expression: Callable[..., Expr] = lambda value: value) -> Expr:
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
