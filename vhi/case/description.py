"""Python objects in a case, as the text that stands for them in case.toml and in a checkpoint.

The text is `<from Python: OUTLINE; digest DIGEST>`. A resumed run compares it with the stored one. Folders of
vhi 0.1.0 hold the outline alone, so the way it is made must not change.
"""

import re
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType

import numpy as np
import ufl

from vhi.case.digest import digest_of_code, digest_of_value, hashed
from vhi.case.formula.formula import ParsedFormula
from vhi.case.formula.where import FormulaTest, FunctionTest
from vhi.case.objects import Written, is_mesh, is_tags

DESCRIBED = "<from Python: "
_DIGEST = re.compile(r"; digest [0-9a-f]{8}(?=>)")


def without_digests(toml: str) -> str:
    """A case file as vhi 0.1.0 would have written it."""
    return _DIGEST.sub("", toml)


def plain(value: Written) -> Written:
    """What TOML can hold."""
    match value:
        case dict():
            return {key: plain(item) for key, item in value.items()}
        case list():
            return [plain(item) for item in value]
        case str() | int() | float():
            return value
        case PurePath():
            return str(value)
        case ParsedFormula():
            return value.text
        case FormulaTest():
            return value.formula.text
        case FunctionTest():
            return f"{DESCRIBED}{_outline(value.function)}; digest {digest_of_code(value.function)}>"
    return f"{DESCRIBED}{_outline(value)}; digest {digest_of_value(value)}>"


def _outline(value: Written, depth: int = 0) -> str:
    """The same text in every process and on every rank: no address, counter or local size."""
    inner = partial(_outline, depth=depth + 1)
    if value is None or isinstance(value, str | int | float | np.generic):
        return repr(value)
    if isinstance(value, type):
        return value.__qualname__
    if is_mesh(value):
        return f"a mesh of {value.topology.index_map(value.topology.dim).size_global} cells"
    if is_tags(value):
        return f"tags of dimension {value.dim}"
    if isinstance(value, ufl.core.expr.Expr):
        return f"UFL {_shortened(_renumbered(str(value)))}"
    if depth > 5:
        return type(value).__qualname__
    match value:
        case np.ndarray():
            return _shortened(repr(value.tolist()))
        case list() | tuple():
            return _shortened(f"[{', '.join(map(inner, value))}]")
        case CodeType():
            return hashed(f"{value.co_code.hex()} {value.co_names} {inner(value.co_consts)}")
        case FunctionType():
            # The numbers that it reads from outside are part of what it computes.
            outside = []
            for cell in value.__closure__ or ():
                with suppress(ValueError):  # not yet assigned
                    outside.append(cell.cell_contents)
            outside += [value.__globals__.get(name) for name in value.__code__.co_names]
            numbers = [item for item in outside if isinstance(item, int | float)]
            return f"function {value.__name__} {hashed(inner([value.__code__, value.__defaults__, numbers]))}"
        case MethodType():
            return f"{inner(value.__self__)}.{value.__name__}"
        case partial():
            return inner([value.func, value.args, sorted(value.keywords.items())])
    state = sorted(getattr(value, "__dict__", {}).items())
    public = ", ".join(f"{name}={inner(item)}" for name, item in state if not name.startswith("_"))
    return f"{type(value).__qualname__}({_shortened(public)})"


def _renumbered(text: str) -> str:
    """UFL numbers its coefficients, constants and indices in the order that the process made them."""
    seen: dict[str, int] = {}
    return re.sub(r"\b([wci])_(\{\d+\}|\d+)", lambda m: f"{m[1]}_{seen.setdefault(m[0], len(seen))}", text)


def _shortened(text: str) -> str:
    return text if len(text) <= 120 else f"{text[:100]}... {hashed(text)}"
