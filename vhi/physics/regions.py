"""Which material each cell has, and its numbers where they vary in space."""

from collections.abc import Callable, Iterator

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.fem.discretisation import Discretisation
from vhi.laws.material import Material
from vhi.laws.varying import formulas_in, replaced
from vhi.physics.material_samples import at_points, extremes
from vhi.problem.problem import Problem


class Regions:
    """The body's own material, and then that of each region. Building it is collective.

    `materials` holds plain numbers: for a material that varies, those of its extremes.
    """

    def __init__(self, problem: Problem, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self._stated = [problem.material, *(region.material for region in problem.regions)]
        self._index = np.zeros(len(discretisation.domain.cell_ids))
        for number, region in enumerate(problem.regions, start=1):
            self._index[discretisation.domain.cells(region.part)] = number
        self._field = discretisation.cell_field() if problem.regions else None
        if self._field is not None:
            set_cells(self._field, self._index)

        self.materials: list[Material] = []
        self._by_rows: list[tuple[Material, np.ndarray | slice]] = []
        keys = ["material", *(region.part.key for region in problem.regions)]
        for number, (material, key) in enumerate(zip(self._stated, keys, strict=True)):
            rows = self._rows([number])
            points = discretisation.quadrature_points[rows] if formulas_in(material) else np.empty((0, 3))
            self.materials += extremes(discretisation.comm, material, key, points, discretisation.tensor_dim)
            self._by_rows.append((at_points(material, points), rows))
        self._as_fields: dict[tuple[str, int], Expr] = {}

    def __iter__(self) -> Iterator[tuple[Material, np.ndarray | slice]]:
        """Each material with its rows in a quadrature array. A number that varies is an array over them."""
        return iter(self._by_rows)

    def piecewise(
        self,
        key: str,
        expression: Callable[..., Expr] = lambda value: value,
        first: Callable[..., Expr] | None = None,
    ) -> Expr:
        """An expression of one material key, taken in each cell from that cell's material.

        In it, a number that varies is a field. `first` acts on the key before that, in NumPy.
        """
        values = [getattr(material, key) for material in self._stated]
        whole = expression(self._in_ufl(key, 0, first))
        for number, value in enumerate(values[1:], start=1):
            if value != values[0]:
                # FFCx fails on a conditional whose branches differ in which terms are zero, as they do
                # where one material has Poisson's ratio 0.
                inside = ufl.conditional(ufl.eq(self._field, number), 1, 0)
                whole = inside * expression(self._in_ufl(key, number, first)) + (1 - inside) * whole
        return whole

    def _rows(self, numbers: list[int]) -> np.ndarray | slice:
        if self._field is None:
            return slice(None)
        return self._discretisation.quadrature_rows(np.flatnonzero(np.isin(self._index, numbers)))

    def _in_ufl(self, key: str, number: int, first: Callable[..., Expr] | None) -> Expr:
        value = getattr(self._stated[number], key)
        if not formulas_in(value):
            return first(value) if first else value
        if not first and (key, number) in self._as_fields:
            return self._as_fields[key, number]
        rows = self._rows([n for n, material in enumerate(self._stated) if getattr(material, key) == value])
        sampled = at_points(value, self._discretisation.quadrature_points[rows])
        law = replaced(
            first(sampled) if first else sampled,
            lambda part: isinstance(part, np.ndarray),
            lambda values: self._as_field(values, rows, stays_positive=key == "density" or first is not None),
        )
        return law if first else self._as_fields.setdefault((key, number), law)

    def _as_field(self, values: np.ndarray, rows: np.ndarray | slice, stays_positive: bool) -> Expr:
        """Elsewhere it has a value of the same sign, so that no formula divides by zero there."""
        discretisation = self._discretisation
        whole = np.full(len(discretisation.quadrature_points), values[0] if len(values) else 1.0)
        whole[rows] = values
        if stays_positive and discretisation.degree > 1:
            # It is read away from the quadrature points too, where a jump within a cell would overshoot.
            by_cell = whole.reshape(len(self._index), len(discretisation.reference_points))
            steep = np.ptp(by_cell, axis=1) > np.abs(by_cell).min(axis=1) / 2
            by_cell[steep] = by_cell[steep].mean(axis=1, keepdims=True)
        field = discretisation.quadrature_field()
        set_cells(field, whole)
        return field
