"""Python objects in a case: copied without touching DOLFINx's or UFL's, and described for case.toml."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import ufl

from vhi.case.formula import ParsedFormula
from vhi.case.formula_where import FormulaTest, FunctionTest
from vhi.errors import InputError
from vhi.laws.flow import FLOW_LAWS
from vhi.laws.friction import FRICTION_LAWS
from vhi.laws.normal import NORMAL_LAWS

DESCRIBED = "<from Python: "
_LAW_NAMES = {law: name for laws in (NORMAL_LAWS, FRICTION_LAWS, FLOW_LAWS) for name, law in laws.items()}


def copied(value: Any, depth: int = 0) -> Any:
    """Fresh dicts and lists around the same leaves. None drops a key; a shipped law becomes its table."""
    if depth > 20:
        raise InputError("the case nests too deeply; no key needs more than a few levels")
    if type(value) in _LAW_NAMES:
        changed = [f for f in fields(value) if not _is_default(getattr(value, f.name), f.default)]
        value = {"law": _LAW_NAMES[type(value)], **{f.name: getattr(value, f.name) for f in changed}}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int) and value.bit_length() > 1024:
        return np.inf  # too long even to print in a message
    if isinstance(value, Mapping):
        return {key: copied(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [copied(item, depth + 1) for item in value]
    if isinstance(value, set | frozenset):
        return copied(sorted(value, key=str), depth)
    return value


def _is_default(value: object, default: object) -> bool:
    return isinstance(value, int | float) and value == default


def is_mesh(value: object) -> bool:
    return hasattr(value, "topology") and hasattr(value, "geometry")


def is_tags(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dim", "indices", "values"))


def plain(value: Any) -> Any:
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
            return plain(value.function)
    return f"{DESCRIBED}{_described(value)}>"


def _described(value: Any, depth: int = 0) -> str:
    """The same text in every process and on every rank: no address, counter or local size."""
    inner = partial(_described, depth=depth + 1)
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
            return _digest(f"{value.co_code.hex()} {value.co_names} {inner(value.co_consts)}")
        case FunctionType():
            # The numbers that it reads from outside are part of what it computes.
            outside = [cell.cell_contents for cell in value.__closure__ or ()]
            outside += [value.__globals__.get(name) for name in value.__code__.co_names]
            numbers = [item for item in outside if isinstance(item, int | float)]
            return (
                f"function {value.__name__} {_digest(inner([value.__code__, value.__defaults__, numbers]))}"
            )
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
    return text if len(text) <= 120 else f"{text[:100]}... {_digest(text)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
