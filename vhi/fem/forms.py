"""Compiling UFL once, whatever numbers it holds, and evaluating it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.parallel import total
from vhi.core.values import Expr
from vhi.fem.form_cache import fill_cache


class _NumbersAsConstants(MultiFunction):
    """A number written into a form recompiles it whenever it changes; a Constant does not."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, mesh: Any) -> None:
        super().__init__()
        self._mesh = mesh

    def float_value(self, number: Expr) -> Expr:
        return fem.Constant(self._mesh, float(number))

    def power(self, power: Expr, base: Expr, exponent: Expr) -> Expr:
        # UFL derives the quadrature degree from a literal exponent.
        literal = power.ufl_operands[1]
        return base ** (literal if isinstance(literal, ufl.constantvalue.ScalarValue) else exponent)


def polynomial_degree(expression: Expr) -> int:
    """UFL's estimate; 0 means constant on each cell."""
    return ufl.algorithms.estimate_total_polynomial_degree(apply_algebra_lowering(expression))


def compile_form(form: ufl.Form, mesh: Any) -> Any:
    """A DOLFINx form, ready to assemble. It is collective."""
    form = map_integrand_dags(_NumbersAsConstants(mesh), form)
    fill_cache(mesh.comm, form)
    return fem.form(form)


def compile_expression(expression: Expr, points: np.ndarray, mesh: Any) -> Any:
    """A DOLFINx expression at these (n, dim) points of the reference cell. It is collective."""
    expression = map_integrand_dags(_NumbersAsConstants(mesh), ufl.as_ufl(expression))
    if not ufl.domain.extract_domains(ufl.algorithms.expand_derivatives(expression)):
        # DOLFINx evaluates an expression only on the mesh that it names, and a constant names none.
        expression = expression + fem.Constant(mesh, np.zeros(expression.ufl_shape))
    fill_cache(mesh.comm, (expression, points))
    return fem.Expression(expression, points, comm=mesh.comm)


def integral(form: ufl.Form, mesh: Any) -> Callable[[], float]:
    """A function that gives the present value of a functional."""
    if form.empty():
        return lambda: 0.0
    compiled = compile_form(form, mesh)
    return lambda: float(total(mesh.comm, fem.assemble_scalar(compiled)))


def cell_values(expression: Expr, mesh: Any) -> Callable[[], np.ndarray]:
    """A function that gives the present centroid values in every local cell, ghosts included."""
    dim, cell_map = mesh.topology.dim, mesh.topology.index_map(mesh.topology.dim)
    compiled = compile_expression(expression, np.full((1, dim), 1 / (dim + 1)), mesh)
    cells = np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)
    return lambda: compiled.eval(mesh, cells).reshape(len(cells), *ufl.shape(expression))


def rows(function: Any) -> np.ndarray:
    """A function's values as a writable array with one row per node or cell."""
    return function.x.array.reshape(-1, *function.ufl_shape)


def set_cells(function: Any, values: np.ndarray) -> None:
    """Fill a piecewise constant function from values in the order of the cells."""
    rows(function)[function.function_space.dofmap.list[:, 0]] = values


def get_cells(function: Any) -> np.ndarray:
    """The values of a piecewise constant function, in the order of the cells."""
    return rows(function)[function.function_space.dofmap.list[:, 0]]
