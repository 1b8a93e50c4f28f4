"""A digest of what a Python object in a case computes, the same in every process and on every rank.

A function (x, t) is called, and its UFL is digested: that covers whatever it reads, and nothing else.
What cannot be called so, such as a `where` or a law, is digested by its code and the data it names.
"""

import dis
import hashlib
import sys
import sysconfig
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace

import numpy as np
import ufl
from basix.ufl import element
from ufl.classes import FixedIndex, MultiIndex, Product, ScalarValue, Sum, Zero
from ufl.corealg.traversal import unique_post_traversal

from vhi.case.objects import is_mesh, is_tags
from vhi.core.values import Expr, as_ufl
from vhi.problem.model import Model

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_DEEPEST = 30  # references followed from the object; it keeps a huge graph within Python's recursion limit


def hashed(*parts: object) -> str:
    """Eight hexadecimal digits for the text of these parts."""
    return hashlib.sha256(" ".join(map(str, parts)).encode(errors="replace")).hexdigest()[:8]


def digest_of_value(value: object) -> str:
    """Of anything in a case but a `where`."""
    is_function = callable(value) and not isinstance(value, type | ufl.core.expr.Expr)
    if is_function and (traces := list(_traces(value))):
        return hashed(*traces)
    return digest_of_code(value)


def digest_of_code(value: object) -> str:
    """Of an object's code and data, without calling it."""
    words: set[str] = set()
    while True:  # each pass may reach more code, whose words name more data
        walk = _Walk(frozenset(words))
        digest = walk.visit_whole(value)
        if walk.words_met <= words:
            return digest
        words |= walk.words_met


def _traces(function: Expr) -> Iterator[str]:
    """Its UFL in each dimension in which it can be called: a mesh file's is not known yet."""
    for dim, cell in ((2, "triangle"), (3, "tetrahedron")):
        domain = ufl.Mesh(element("P", cell, 1, shape=(dim,)))
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            time = ufl.Constant(domain)
            yield _of_expression(as_ufl(function, ufl.SpatialCoordinate(domain), time))


def _of_expression(expression: Expr) -> str:
    """Free of the numbers that UFL gives to indices and coefficients, and of the order that they cause.

    The values of a DOLFINx Constant or Function are left out: a user's own loop changes them between steps.
    """
    digests: dict[Expr, str] = {}
    for node in unique_post_traversal(expression):
        parts: list[object] = [digests[operand] for operand in node.ufl_operands]
        if isinstance(node, Sum | Product):
            parts.sort(key=str)
        elif isinstance(node, ScalarValue):
            parts = [node.value()]
        elif isinstance(node, MultiIndex):
            parts = [int(index) if isinstance(index, FixedIndex) else "free" for index in node]
        elif isinstance(node, Zero):
            parts = [node.ufl_shape]
        digests[node] = hashed(type(node).__name__, *parts)
    return digests[expression]


def _is_users(module_name: str | None) -> bool:
    """A library's code and inner state are no part of the case."""
    package = (module_name or "__main__").partition(".")[0]
    if package == "vhi" or package in sys.builtin_module_names:
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    return package == "__main__" or not (file and any(map(Path(file).is_relative_to, _LIBRARIES)))


def _attributes(value: object) -> dict[str, object]:
    slots = (name for cls in type(value).__mro__ for name in getattr(cls, "__slots__", ()))
    found = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    return found | dict(getattr(value, "__dict__", {}))


def _members(cls: type) -> dict[str, object]:
    """Those that the user wrote. A model's are left out: it may be rearranged between two parts of a run."""
    own = [
        base for base in reversed(cls.__mro__) if _is_users(base.__module__) and not issubclass(base, Model)
    ]
    members = {name: member for base in own for name, member in vars(base).items()}
    return {name: member for name, member in members.items() if name == "__call__" or name[:2] != "__"}


def _globals_read(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_read(inner)


class _Walk:
    """One pass over what an object refers to. Of attributes and keys it follows those among `words`.

    So a function that reads `options.width` does not depend on `options.resume`.
    """

    def __init__(self, words: frozenset[str]) -> None:
        self._words = words
        self.words_met: set[str] = set()  # the names and strings in the code and data that were visited
        self._depth = 0
        self._seen: dict[int, tuple[object, str]] = {}  # by id; holding the object keeps its id its own

    def visit_whole(self, value: object) -> str:
        """Like `visit`, but vhi itself may use any public member of this object."""
        if not isinstance(value, type):
            self.words_met |= {name for name in _attributes(value) | _members(type(value)) if name[0] != "_"}
        return self.visit(value)

    def visit(self, value: object) -> str:
        """The digest of a value."""
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if self._depth > _DEEPEST:
            return "too deep"
        self._seen[id(value)] = (value, "a cycle")
        self._depth += 1
        digest = hashed(*self._parts(value))
        self._depth -= 1
        self._seen[id(value)] = (value, digest)
        return digest

    def _parts(self, value: object) -> Iterable[object]:
        match value:
            case str():
                self.words_met.add(value)
                return [repr(value)]
            case ufl.core.expr.Expr():
                return [_of_expression(value)]
            case None | Number() | np.generic() | bytes() | range() | slice() | PurePath() | Enum():
                return [value]
            case date() | timedelta():
                return [value]
            case np.ndarray() if not value.dtype.hasobject:
                return [value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
            case list() | tuple() | deque() | np.ndarray():
                return map(self.visit, value.flat if isinstance(value, np.ndarray) else value)
            case set() | frozenset():
                return sorted(map(self.visit, value))
            case Mapping():
                return self._of_mapping(value)
            case CodeType():
                self.words_met.update(value.co_names)
                return [value.co_code.hex(), value.co_names, self.visit(value.co_consts)]
            case FunctionType():
                return self._of_function(value)
            case MethodType():
                return map(self.visit, (value.__func__, value.__self__))
            case partial():
                return map(self.visit, (value.func, value.args, sorted(value.keywords.items())))
            case property():
                return [self.visit(value.fget)]
            case staticmethod() | classmethod():
                return [self.visit(value.__func__)]
            case ModuleType():
                return self._named(vars(value)) if _is_users(value.__name__) else [value.__name__]
            case type():
                return [value.__qualname__, *self._named(_members(value))]
        return self._of_instance(value)

    def _of_mapping(self, mapping: Mapping[object, object]) -> list[str]:
        keys = list(mapping)
        if self._words & set(keys) and not self._words & {"items", "keys", "values"}:
            keys = [key for key in keys if key in self._words or not isinstance(key, str)]
        # A key is not visited: it would become a word, and so select itself.
        return sorted(
            hashed(k if isinstance(k, str) else self.visit(k), self.visit(mapping[k])) for k in keys
        )

    def _of_function(self, function: FunctionType) -> list[str]:
        if not _is_users(function.__module__):
            return [function.__qualname__]
        read = [function.__globals__.get(name) for name in _globals_read(function.__code__)]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                read.append(cell.cell_contents)
        defaults = (function.__defaults__, sorted((function.__kwdefaults__ or {}).items()))
        return [self.visit(part) for part in (function.__code__, defaults, read)]

    def _of_instance(self, value: object) -> list[str]:
        cls, attributes = type(value), _attributes(value)
        if is_mesh(value) or is_tags(value):  # which differ from rank to rank
            return []
        if _is_users(cls.__module__) or isinstance(value, SimpleNamespace) or cls.__name__ == "Namespace":
            return [self.visit(cls), *self._named(attributes)]
        if hasattr(value, "__array__"):  # a table of pandas, say
            with suppress(Exception):
                return [self.visit(np.asarray(value))]
        if callable(value):  # an interpolant, say, or a function in a wrapper
            return [cls.__qualname__, getattr(value, "__name__", ""), self.visit(sorted(attributes.items()))]
        return [cls.__qualname__, *self._named(attributes)]

    def _named(self, members: Mapping[str, object]) -> list[str]:
        names = sorted(members.keys() & (self._words | {"__call__"}))
        return [f"{name}={self.visit(members[name])}" for name in names]
