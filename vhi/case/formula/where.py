"""The tests of `where`: they forgive a point that misses by less than a given distance."""

from collections.abc import Callable

import numpy as np

from vhi.case.formula.formula import ParsedFormula
from vhi.case.formula.tree import COMPARISONS, TESTS, Node, evaluate
from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "and": "or", "or": "and"}
_AROUND = np.r_[np.eye(3), -np.eye(3)]


@plain_data
class FormulaTest:
    """A comparison in x, y and z, as a `vhi.mesh.selector.Test`."""

    formula: ParsedFormula

    def __post_init__(self) -> None:
        root = self.formula.root
        if "t" in root.variables:
            raise InputError("cannot depend on t, as a part is chosen once; put the time in the load instead")
        if root.op not in TESTS and not (root.equals(0) or root.equals(1)):
            raise InputError(f"{self.formula} is not a test; write a comparison, such as 'x == 0 and y < 1'")

    def __call__(self, points: np.ndarray, distance: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            return _passes(self.formula.root, points, distance, negated=False)


def _passes(node: Node, points: np.ndarray, distance: float, negated: bool) -> np.ndarray:
    if node.op == "not":
        return _passes(node.args[0], points, distance, not negated)
    if node.op not in TESTS:
        return (evaluate(node, points, 0.0) != 0) != negated
    op = _OPPOSITES[node.op] if negated else node.op
    if op not in COMPARISONS:
        return TESTS[op](*(_passes(arg, points, distance, negated) for arg in node.args))

    def difference(at: np.ndarray) -> np.ndarray:
        return evaluate(node.args[0], at, 0.0) - evaluate(node.args[1], at, 0.0)

    here = difference(points)
    changes = np.abs([difference(points + distance * step) - here for step in _AROUND])
    changes[~np.isfinite(changes)] = 0.0
    slack = np.hypot.reduce(np.maximum(changes[:3], changes[3:]), axis=0)
    if op in ("==", "!="):
        # Forgiving != would pass every point, so it is the opposite of the forgiving ==.
        return np.abs(here) <= slack if op == "==" else np.abs(here) > slack
    return COMPARISONS[op](here, slack if "<" in op else -slack)


@plain_data
class FunctionTest:
    """A function of x with shape (3, n), as in DOLFINx. It brings its own tolerance."""

    function: Callable[[np.ndarray], np.ndarray]
    key: str

    def __call__(self, points: np.ndarray, distance: float) -> np.ndarray:
        passes = np.asarray(self.function(points.T))
        if passes.dtype != bool or passes.shape not in ((), (len(points),)):
            raise InputError(
                f"{self.key}: the function returned {passes.dtype} of shape {passes.shape}; "
                "return n booleans for x of shape (3, n)"
            )
        return np.broadcast_to(passes, len(points)).copy()
