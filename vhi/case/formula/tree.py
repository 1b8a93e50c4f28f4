"""A formula as a tree of operations, and its values in NumPy."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data

MAX_DEPTH = 100
MAX_OPERATIONS = 5000
VARIABLES = ("x", "y", "z", "t")
STATE = ("slip_speed", "slip_distance", "pressure", "temperature")  # of a contact point, for friction alone

type Operations = dict[str, Callable[..., np.ndarray]]

COMPARISONS: Operations = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
TESTS: Operations = {**COMPARISONS, "and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
FUNCTIONS_OF_ONE: Operations = {
    name: getattr(np, name)
    for name in "sin cos tan exp log sqrt abs asin acos atan sinh cosh tanh sign".split()  # noqa: SIM905
}
_OPERATIONS: Operations = {
    **TESTS,
    **FUNCTIONS_OF_ONE,
    "+": np.add,
    "neg": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "atan2": np.atan2,
    "where": np.where,
}


class InterpTable:
    """The polyline of `interp`: constant outside its knots, and the earlier value at a jump."""

    def __init__(self, knots: Sequence[float], values: Sequence[float]):
        if len(knots) != len(values) or not knots:
            raise InputError(f"interp has {len(knots)} times and {len(values)} values; give one for each")
        self.knots = np.array(knots)
        run, rise = np.diff(knots), np.diff(values)
        if (run < 0).any():
            late = int(np.argmax(run < 0))
            raise InputError(f"interp has the time {knots[late + 1]:g} after {knots[late]:g}; sort the table")
        if ((run[1:] == 0) & (run[:-1] == 0)).any():
            raise InputError("interp has one time three times; give it twice for a jump")
        # Piece i lies between knots i - 1 and i, and is levels[i] + slopes[i] (s - starts[i]).
        self.starts = np.r_[knots[0], knots]
        self.levels = np.r_[values[0], values]
        self.slopes = np.r_[0.0, np.where(run > 0, rise / run, 0.0), 0.0]
        if not np.isfinite(self.slopes).all():
            raise InputError("a slope of the interp table overflows; repeat a time for a jump")

    def piece(self, s: np.ndarray) -> np.ndarray:
        """The index of the piece that holds each s."""
        return np.searchsorted(self.knots, s)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        i = self.piece(s)
        return self.levels[i] + self.slopes[i] * (np.clip(s, self.knots[0], self.knots[-1]) - self.starts[i])


@plain_data
class Node:
    """An operation on `args`, or a leaf. `variables`, `depth` and `size` are those of its whole subtree."""

    op: str  # "number", a variable, "interp" or one of the operations
    args: tuple["Node", ...] = ()
    value: float = 0.0
    table: InterpTable | None = None
    variables: frozenset[str] = frozenset()
    depth: int = 0
    size: int = 0

    def equals(self, value: float) -> bool:
        """Whether it is this very number."""
        return self.op == "number" and self.value == value

    def apply(self, *values: np.ndarray) -> np.ndarray:
        """Its operation on the values of its arguments."""
        return np.asarray((self.table or _OPERATIONS[self.op])(*values), dtype=float)


def number(value: float) -> Node:
    """The leaf for a finite number."""
    if not math.isfinite(value):
        raise InputError("a number in it overflows; keep numbers below 1e308")
    return Node("number", value=value)


def variable(name: str) -> Node:
    """The leaf for one of VARIABLES or STATE."""
    return Node(name, variables=frozenset([name]))


def operation(op: str, *args: Node, table: InterpTable | None = None) -> Node:
    """A new node, folded to a number where UFL would fold it, so that a fault shows while reading."""
    if op == "/" and args[1].equals(0):
        raise InputError("it divides by zero")
    if (op == "*" and args[1].equals(0)) or (op in ("*", "/") and args[0].equals(0)):
        return number(0.0)
    if op == "^" and args[1].equals(0):
        return number(1.0)
    if op == "^" and args[0].equals(0) and args[1].variables:
        raise InputError("it raises zero to a varying power; use where(test, a, b)")
    if op == "where" and (args[0].op == "number" or args[1] == args[2]):
        return args[1] if args[0].value else args[2]
    if table and not np.ptp(table.levels):
        return number(float(table.levels[0]))
    variables = frozenset[str]().union(*(arg.variables for arg in args))
    depth = 1 + max(arg.depth for arg in args)
    size = 1 + sum(arg.size for arg in args)
    if depth > MAX_DEPTH or size > MAX_OPERATIONS:
        raise InputError(f"it has more than {MAX_OPERATIONS} operations, or {MAX_DEPTH} nested; simplify it")
    node = Node(op, args, table=table, variables=variables, depth=depth, size=size)
    if variables:
        return node
    value = float(node.apply(*(np.array(arg.value) for arg in args)))
    if not math.isfinite(value):
        numbers = [f"{arg.value:g}" for arg in args]
        written = f"{op}({', '.join(numbers)})" if op.isalpha() else f" {op} ".join(numbers)
        raise InputError(f"{written} {'is undefined' if math.isnan(value) else 'is infinite or overflows'}")
    return number(value)


def joined(op: str, nodes: Sequence[Node]) -> Node:
    """An associative operation on many nodes, as a tree of logarithmic depth."""
    if len(nodes) == 1:
        return nodes[0]
    half = (len(nodes) + 1) // 2
    return operation(op, joined(op, nodes[:half]), joined(op, nodes[half:]))


def evaluate(
    root: Node, points: np.ndarray, t: float | np.ndarray, state: Mapping[str, np.ndarray] | None = None
) -> np.ndarray:
    """The values at points of shape (n, 3). Where the formula is undefined they are NaN or infinite."""
    known = dict(zip("xyz", np.asarray(points, dtype=float).T, strict=False), t=np.asarray(t, dtype=float))
    known |= state or {}

    def values(node: Node) -> np.ndarray:
        if node.args:
            return node.apply(*map(values, node.args))
        return known[node.op] if node.variables else np.array(node.value)

    with np.errstate(all="ignore"):
        return values(root) + np.zeros(np.broadcast_shapes(len(points), np.shape(t)))
