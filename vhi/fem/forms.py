"""Compiling UFL once, whatever numbers it holds, and evaluating it."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.parallel import total
from vhi.core.values import Expr
from vhi.fem.form_cache import fill_cache


class _NumbersAsConstants(MultiFunction):
    """A number written into a form recompiles it whenever it changes; a Constant does not."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, mesh: Mesh) -> None:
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


def compile_form(form: ufl.Form, mesh: Mesh) -> fem.Form:
    """A DOLFINx form, ready to assemble. It is collective."""
    form = map_integrand_dags(_NumbersAsConstants(mesh), form)
    fill_cache(mesh.comm, form)
    return fem.form(form)


def compile_expression(expression: Expr, points: np.ndarray, mesh: Mesh) -> fem.Expression:
    """A DOLFINx expression at these (n, dim) points of the reference cell. It is collective."""
    expression = map_integrand_dags(_NumbersAsConstants(mesh), ufl.as_ufl(expression))
    if not ufl.domain.extract_domains(ufl.algorithms.expand_derivatives(expression)):
        # DOLFINx evaluates an expression only on the mesh that it names, and a constant names none.
        expression = expression + fem.Constant(mesh, np.zeros(expression.ufl_shape))
    fill_cache(mesh.comm, (expression, points))
    return fem.Expression(expression, points, comm=mesh.comm)


def integral(form: ufl.Form, mesh: Mesh) -> Callable[[], float]:
    """A function that gives the present value of a functional."""
    if form.empty():
        return lambda: 0.0
    compiled = compile_form(form, mesh)
    return lambda: float(total(mesh.comm, fem.assemble_scalar(compiled)))


def cell_values(expression: Expr, mesh: Mesh, points: np.ndarray) -> Callable[[], np.ndarray]:
    """A function that gives a row for each of these reference points of each local cell, ghosts included."""
    cell_map = mesh.topology.index_map(mesh.topology.dim)
    compiled = compile_expression(expression, points, mesh)
    cells = np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)
    return lambda: compiled.eval(mesh, cells).reshape(len(cells) * len(points), *ufl.shape(expression))
