"""The pieces that estimators are written with."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import Mesh

from vhi.core.tensors import padded
from vhi.core.values import Expr
from vhi.fem.arrays import get_cells, set_cells
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_form, polynomial_degree
from vhi.laws.elasticity import VOIGT, from_voigt
from vhi.stepping.measures import Level


class StressField:
    """A level's stress as a field, so that facet terms need not evaluate the model on both sides."""

    def __init__(self, discretisation: Discretisation) -> None:
        dim = discretisation.domain.dim
        self._field = discretisation.quadrature_field((len(VOIGT[dim]) + discretisation.axisymmetric,))
        self.ufl = from_voigt(self._field, dim)
        if discretisation.axisymmetric:
            self.ufl = padded(self.ufl, self._field[3])

    def set(self, level: Level) -> None:
        """Hold this level's stress."""
        set_cells(self._field, level.stress[:, : self._field.ufl_shape[0]])


def per_cell(discretisation: Discretisation, form: Callable[[Expr], ufl.Form]) -> Callable[[], np.ndarray]:
    """The values in the owned cells of a form, which is given each cell's indicator function."""
    values, domain = discretisation.cell_field(), discretisation.domain
    written = form(ufl.TestFunction(values.function_space))
    if written.empty():
        return lambda: np.zeros(domain.owned_cells)
    compiled = compile_form(written, domain.mesh)

    def assemble() -> np.ndarray:
        values.x.array[:] = 0
        fem.assemble_vector(values.x.array, compiled)
        values.x.scatter_reverse(la.InsertMode.add)
        return get_cells(values)[: domain.owned_cells]

    return assemble


def square(value: Expr) -> Expr:
    """The square of a scalar, or of a tensor's Euclidean norm."""
    return ufl.inner(value, value)


def at_most(measure: ufl.Measure, integrand: Expr, degree: int = 4) -> ufl.Form:
    """The integral, by a rule that is exact or else of this degree."""
    if isinstance(integrand := ufl.as_ufl(integrand), ufl.constantvalue.Zero):
        return ufl.Form([])
    return integrand * measure(degree=min(degree, polynomial_degree(integrand)))


def multiplier(integrands: list[Expr], test: Expr, mesh: Mesh) -> Expr:
    """What multiplies the test function itself, and not its gradient, in these integrands."""
    whole = sum(integrands, ufl.as_ufl(0))
    if not test.ufl_shape:
        return ufl.replace(whole, {test: fem.Constant(mesh, 1.0)})
    return ufl.as_vector([ufl.replace(whole, {test: fem.Constant(mesh, e)}) for e in np.eye(len(test))])
