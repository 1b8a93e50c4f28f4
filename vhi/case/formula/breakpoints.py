"""The times at which a formula has a kink or a jump, as far as its arguments are piecewise affine in t."""

import numpy as np

from vhi.case.formula.tree import COMPARISONS, TESTS, Node

# Tables inside tables multiply their knots. Past this much work a node adds no times to those below it.
_MAX_WORK = 1_000_000

type Line = tuple[np.ndarray, np.ndarray]  # slope and intercept; NaN where the node is not affine in t


def breakpoints(root: Node) -> tuple[float, ...]:
    """In increasing order, negative times included."""
    with np.errstate(all="ignore"):
        return tuple(_times(root).tolist())


def _times(node: Node) -> np.ndarray:
    if "t" not in node.variables or not node.args:
        return np.empty(0)
    below = np.unique(np.concatenate([_times(arg) for arg in node.args]))
    levels = node.table.knots if node.table else np.zeros(1)
    of_two = node.op in COMPARISONS or node.op in ("min", "max")
    if not (of_two or node.op in ("abs", "sign", "interp")):
        return below
    if (len(below) + 1) * (len(levels) + node.size) > _MAX_WORK:
        return below
    reach = 1 + 2 * np.abs(below).max(initial=0.0)
    ends = np.r_[-reach, below, reach]
    inside = (ends[:-1] + ends[1:]) / 2
    slope, intercept = _line(node.args[0], inside)
    if of_two:
        other = _line(node.args[1], inside)
        slope, intercept = slope - other[0], intercept - other[1]
    crossings = (levels[:, None] - intercept) / slope
    return np.union1d(
        below, crossings[(np.r_[-np.inf, below] < crossings) & (crossings < np.r_[below, np.inf])]
    )


def _line(node: Node, t: np.ndarray) -> Line:
    """The straight line that the node follows around each of the times t."""
    zero = np.zeros_like(t)
    if not node.args:
        return {"number": (zero, zero + node.value), "t": (zero + 1, zero)}.get(node.op, (zero + np.nan,) * 2)
    lines = [_line(arg, t) for arg in node.args]
    values = [slope * t + intercept for slope, intercept in lines]
    (a, b), (c, d) = lines[0], lines[-1]
    steady = np.all([slope == 0 for slope, _ in lines], axis=0)
    result = node.apply(*values)
    known = np.isfinite(values[0]) & (np.isfinite(values[-1]) | (node.op == "where"))
    match node.op:
        case "+":
            line = a + c, b + d
        case "neg":
            line = -a, -b
        case "*":
            line, known = (a * d + b * c, b * d), (a == 0) | (c == 0)
        case "/":
            line, known = (a / d, b / d), c == 0
        case "abs":
            line = np.sign(values[0]) * a, np.sign(values[0]) * b
        case "min" | "max":
            line = tuple(np.where(result == values[0], lines[0], lines[1]))
        case "where":
            line = tuple(np.where(values[0], lines[1], lines[2]))
        case "interp" if table := node.table:
            i = table.piece(values[0])
            line = table.slopes[i] * a, table.levels[i] + table.slopes[i] * (b - table.starts[i])
        case _:
            line, known = (zero, result), known & (steady | (node.op in (*TESTS, "sign")))
    return np.where(known, line[0], np.nan), np.where(known, line[1], np.nan)
