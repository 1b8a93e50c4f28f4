"""Compiling UFL once, whatever numbers it holds, and evaluating it."""

from collections.abc import Callable
from functools import cached_property, partial
from weakref import WeakValueDictionary

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.map_integrands import map_integrands
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from vhi.core.literals import meant
from vhi.core.parallel import total
from vhi.core.timing import phase
from vhi.core.values import Expr
from vhi.fem.form_cache import fill_cache

_CELLS_AT_ONCE = 2**15  # DOLFINx first copies the coefficients of all the cells that it is given


class _NumbersAsConstants(MultiFunction):
    """A number written into a form recompiles it whenever it changes; a Constant does not.

    Each use of a number gets its own, or the form would change when two numbers happen to be equal.
    """

    def __init__(self, mesh: Mesh) -> None:
        super().__init__()
        self._mesh = mesh

    def expr(self, node: Expr, *operands: Expr) -> Expr:
        return self.reuse_if_untouched(node, *map(self.constant, operands))

    def power(self, power: Expr, base: Expr, exponent: Expr) -> Expr:
        """UFL derives the quadrature degree from a literal exponent, so that stays."""
        return self.reuse_if_untouched(power, self.constant(base), exponent)

    def constant(self, operand: Expr) -> Expr:
        is_number = isinstance(operand, ufl.classes.FloatValue)
        return fem.Constant(self._mesh, meant(float(operand))) if is_number else operand


def _with_constants(written: Expr, mesh: Mesh) -> Expr:
    """A form or an expression with Constants for its numbers."""
    rules = _NumbersAsConstants(mesh)
    return map_integrands(lambda part: rules.constant(map_expr_dag(rules, part)), written)


def polynomial_degree(expression: Expr) -> int:
    """UFL's estimate; 0 means constant on each cell."""
    return ufl.algorithms.estimate_total_polynomial_degree(apply_algebra_lowering(expression))


class LaterForm:
    """A form that is compiled at its first use, or earlier, beside one that the cache lacks."""

    def __init__(self, form: ufl.Form, mesh: Mesh) -> None:
        self.form = form
        self.mesh = mesh
        self._compiled: fem.Form | None = None
        if not form.empty():
            _waiting[id(self)] = self

    @cached_property
    def source(self) -> ufl.Form:
        """What FFCx is given."""
        return _with_constants(self.form, self.mesh)

    def compiled(self) -> fem.Form:
        """A DOLFINx form, ready to assemble. The first call is collective."""
        if self._compiled is None:
            _waiting.pop(id(self), None)
            with phase("setup"):
                fill_cache(self.mesh.comm, self.source, partial(_upcoming, self.mesh))
                self._compiled = fem.form(self.source)
        return self._compiled


_waiting: WeakValueDictionary[int, LaterForm] = WeakValueDictionary()


def _upcoming(mesh: Mesh) -> list[ufl.Form]:
    """The forms on this mesh that have not been used yet. Each is given once."""
    return [_waiting.pop(key).source for key, later in list(_waiting.items()) if later.mesh is mesh]


def compile_form(form: ufl.Form, mesh: Mesh) -> fem.Form:
    """A DOLFINx form, ready to assemble. It is collective."""
    return LaterForm(form, mesh).compiled()


def compile_expression(expression: Expr, points: np.ndarray, mesh: Mesh) -> fem.Expression:
    """A DOLFINx expression at these (n, dim) points of the reference cell. It is collective."""
    expression = _with_constants(ufl.as_ufl(expression), mesh)
    if not ufl.domain.extract_domains(ufl.algorithms.expand_derivatives(expression)):
        # DOLFINx evaluates an expression only on the mesh that it names, and a constant names none.
        expression = expression + fem.Constant(mesh, np.zeros(expression.ufl_shape))
    fill_cache(mesh.comm, (expression, points), partial(_upcoming, mesh))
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

    def evaluate() -> np.ndarray:
        values = np.empty((len(cells), len(points), *compiled.value_shape))
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            block = slice(start, start + _CELLS_AT_ONCE)
            compiled.eval(mesh, cells[block], values[block])
        return values.reshape(len(cells) * len(points), *ufl.shape(expression))

    return evaluate
