"""From the text of a formula to its tree. Only the grammar below is understood, so no text can run code."""

import math
import re
from collections.abc import Callable, Mapping

import numpy as np

from vhi.case.formula import tree
from vhi.case.formula.tree import Node, joined, number, operation
from vhi.core.errors import InputError
from vhi.core.spelling import DECIMAL_COMMA, MINUS_SIGNS, shown, suggestion

MAX_LENGTH = 500_000
MAX_NESTING = 40

_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0}
_ARGUMENTS = {**dict.fromkeys(tree.FUNCTIONS_OF_ONE, 1), "atan2": 2, "where": 3}
_FUNCTIONS = [*_ARGUMENTS, "min", "max", "interp"]
# A parameter may not take these.
RESERVED_NAMES = frozenset([*tree.VARIABLES, *tree.STATE, *_CONSTANTS, *_FUNCTIONS, "and", "or", "not"])
_PASTED = MINUS_SIGNS | str.maketrans(
    {"\u00d7": "*", "\u00b7": "*", "\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u03c0": " pi "}
)
_TOKEN = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|[a-z_][a-z_0-9]*|\*\*|[<>=!]=|\S")
_SYNONYMS = {"**": "^", "=": "=="}
_FIXES = {
    ",": DECIMAL_COMMA,
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "!": "write 'not'",
    "if": "write where(test, a, b)",
    "e": "write exp(...)",
    "ln": "write log",
    "nan": "give a finite number",
    "inf": "give a finite number",
    ")": "check the brackets",
    "[": "a list belongs only in interp; write a vector as a list of formulas",
    **dict.fromkeys(tree.STATE, "only Coulomb's coefficient and Tresca's bound may use it"),
}


def words_in(text: str) -> set[str]:
    """The names, numbers and operators of a formula, in lower case."""
    return set(_tokens(text))


def with_numbers(text: str, parameters: Mapping[str, float]) -> str:
    """The formula with each parameter's number in place of its name."""
    numbers = {}
    for name, value in parameters.items():
        digits = repr(value).removesuffix(".0")
        numbers[name.lower()] = f"({digits})" if value < 0 else digits
    return _spaced([numbers.get(token, token) for token in _tokens(text)])


def _tokens(text: str) -> list[str]:
    return [_SYNONYMS.get(token, token) for token in _TOKEN.findall(text.lower().translate(_PASTED))]


def parse(text: str, parameters: Mapping[str, float], variables: tuple[str, ...]) -> tuple[Node, str]:
    """The tree of a formula, in which parameters are plain numbers, and its text in one spelling."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH} characters; shorten it")
    tokens = _tokens(text)
    parser = _Parser(tokens, parameters, variables)
    with np.errstate(all="ignore"):
        root = parser.either()
    parser.expect("")
    spellings = {name.lower(): name for name in parameters}
    return root, _spaced([spellings.get(token, token) for token in tokens])


def _spaced(tokens: list[str]) -> str:
    words = []
    for before, token in zip(["(", *tokens], tokens, strict=False):
        ends_operand = before not in tree.TESTS and (before[-1].isalnum() or before[-1] in ")._")
        if token in ("not", ","):
            words.append(f"{token} ")
        else:
            words.append(f" {token} " if token in tree.TESTS or (token in "+-" and ends_operand) else token)
    return "".join(words)


class _Parser:
    """Recursive descent, from the loosest operator to the tightest. The empty token ends the text."""

    def __init__(self, tokens: list[str], parameters: Mapping[str, float], variables: tuple[str, ...]):
        self.variables = variables
        self.parameters = {name.lower(): value for name, value in parameters.items()}
        self.rest = ["", *reversed(tokens)]
        self.nesting = 0

    def take(self, *wanted: str) -> str | None:
        return self.rest.pop() if self.rest[-1] in wanted else None

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is not None:
            return
        found = self.rest[-1]
        if not found:
            raise InputError(f"it ends too early; add {wanted!r}")
        operand = found[0].isalnum() or found == "("
        fix = (
            "write * between factors" if operand else f"expected {repr(wanted) if wanted else 'an operator'}"
        )
        raise InputError(f"unexpected {shown(found)}; {_FIXES.get(found, fix)}")

    def series(self, item: Callable[[], Node], separator: str) -> list[Node]:
        items = [item()]
        while self.take(separator):
            items.append(item())
        return items

    def nested(self, item: Callable[[], Node]) -> Node:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise InputError(f"it nests more than {MAX_NESTING} levels deep; simplify it")
        node = item()
        self.nesting -= 1
        return node

    def inner(self) -> Node:
        return self.nested(self.either)

    def either(self) -> Node:
        return joined("or", self.series(self.both, "or"))

    def both(self) -> Node:
        return joined("and", self.series(self.comparison, "and"))

    def comparison(self) -> Node:
        if self.take("not"):
            return operation("not", self.nested(self.comparison))
        left, links = self.sum(), []
        while op := self.take(*tree.COMPARISONS):
            right = self.sum()
            links.append(operation(op, left, right))
            left = right
        return joined("and", links or [left])

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else operation("neg", self.product()))
        return joined("+", terms)

    def product(self) -> Node:
        node = self.power()
        while op := self.take("*", "/"):
            node = operation(op, node, self.power())
        return node

    def power(self) -> Node:
        if sign := self.take("+", "-"):
            node = self.nested(self.power)
            return node if sign == "+" else operation("neg", node)
        node = self.atom()
        return operation("^", node, self.nested(self.power)) if self.take("^") else node

    def atom(self) -> Node:
        token = self.rest.pop()
        if not token:
            raise InputError("it ends too early; add the missing term")
        if token == "(":
            node = self.inner()
            self.expect(")")
            return node
        if re.match(r"\.?[0-9]", token):
            return number(float(token))
        if token in self.variables:
            return tree.variable(token)
        if token in _CONSTANTS:
            return number(_CONSTANTS[token])
        if token in self.parameters:
            return number(self.parameters[token])
        if token in _FUNCTIONS:
            return self.call(token)
        if not re.match("[a-z_]", token) or token in tree.TESTS:
            raise InputError(f"unexpected {token!r}; {_FIXES.get(token, 'expected a number or a name')}")
        what, known = (
            ("function", _FUNCTIONS)
            if self.take("(")
            else ("name", [*self.variables, "pi", *self.parameters])
        )
        raise InputError(f"unknown {what} {shown(token)}; {_FIXES.get(token) or suggestion(token, known)}")

    def call(self, name: str) -> Node:
        if not self.take("("):
            raise InputError(f"{name} is a function; write {name}(...)")
        if name == "interp":
            argument, table = self.inner(), tree.InterpTable(self.column(), self.column())
            self.expect(")")
            return operation(name, argument, table=table)
        args = self.series(self.inner, ",")
        self.expect(")")
        if name in ("min", "max"):
            if len(args) < 2:
                raise InputError(f"{name} takes two or more arguments, not 1")
            return joined(name, args)
        if len(args) != _ARGUMENTS[name]:
            raise InputError(f"{name} takes {_ARGUMENTS[name]} argument(s), not {len(args)}")
        return operation(name, *args)

    def column(self) -> list[float]:
        if not (self.take(",") and self.take("[")):
            raise InputError("interp needs two lists; write interp(t, [t0, t1, ...], [v0, v1, ...])")
        entries = []
        while not self.take("]"):
            entries.append(self.inner())
            if self.rest[-1] != "]":
                self.expect("," if self.rest[-1] not in ("", ")") else "]")
        if any(entry.variables for entry in entries):
            raise InputError("the lists of interp hold numbers only; multiply outside it by x, y, z or t")
        return [entry.value for entry in entries]
