"""A formula's tree in UFL."""

import operator
from collections.abc import Callable

import ufl

from vhi.case.formula.tree import FUNCTIONS_OF_ONE, TESTS, InterpTable, Node
from vhi.core.literals import kept
from vhi.core.values import Expr

_COMPARISONS = {"<": ufl.lt, "<=": ufl.le, ">": ufl.gt, ">=": ufl.ge, "==": ufl.eq, "!=": ufl.ne}
_CONNECTIVES = {"and": ufl.And, "or": ufl.Or, "not": ufl.Not}
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(ufl, name) for name in FUNCTIONS_OF_ONE if name not in ("abs", "log")},
    # UFL makes abs(abs(x)) its own operand.
    "abs": lambda a: a if isinstance(a, ufl.classes.Abs) else abs(a),
    "log": ufl.ln,
    "+": operator.add,
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "atan2": ufl.atan2,
}


def to_ufl(root: Node, x: Expr, t: Expr) -> Expr:
    """The formula at the UFL coordinate x and time t."""

    def test(node: Node) -> Expr:
        if node.op in _COMPARISONS:
            return _COMPARISONS[node.op](*map(value, node.args))
        if node.op in _CONNECTIVES:
            return _CONNECTIVES[node.op](*map(test, node.args))
        return ufl.ne(value(node), 0.0)

    def value(node: Node) -> Expr:
        if not node.args:
            return node.value if node.op == "number" else t if node.op == "t" else x["xyz".index(node.op)]
        if node.op in TESTS:
            return ufl.conditional(test(node), 1.0, 0.0)
        if node.op == "where":
            return ufl.conditional(test(node.args[0]), *map(value, node.args[1:]))
        if node.table:
            return _pieces(node.table, value(node.args[0]), 0, len(node.table.knots))
        if node.op == "^" and not node.args[1].variables:
            exponent = node.args[1].value
            whole = exponent.is_integer() and abs(exponent) < 2**31
            return value(node.args[0]) ** (int(exponent) if whole else exponent)
        operands = [value(operand) for operand in node.args]
        return _OPERATIONS[node.op](*(map(kept, operands) if node.op in ("+", "*") else operands))

    return value(root)


def _pieces(table: InterpTable, s: Expr, first: int, last: int) -> Expr:
    """Pieces first to last of the table, found by bisection so that a long table stays shallow."""
    if first == last:
        level, slope = float(table.levels[first]), float(table.slopes[first])
        return level + slope * (s - float(table.starts[first])) if slope else level
    middle = (first + last) // 2
    below = ufl.le(s, float(table.knots[middle]))
    return ufl.conditional(below, _pieces(table, s, first, middle), _pieces(table, s, middle + 1, last))
