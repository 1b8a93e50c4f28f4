"""What --vary names: a key of the case, with its values for a sweep or its bounds for a fit."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf
from numbers import Real

import numpy as np

from vhi.case import dotted
from vhi.case.case import Case
from vhi.case.objects import Written
from vhi.case.parameters import mentions
from vhi.case.reading import Reading
from vhi.case.schema import kinds
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, shown, suggestion

MOST_VALUES = 100_000

type Vary = str | Iterable[str] | Mapping[str, Written]  # the flags' texts, or what each key gets


@dataclass(frozen=True)
class Swept:
    """A key as it was typed, its dotted path in the case, and its values."""

    key: str
    path: str
    values: list[Written]


@dataclass(frozen=True)
class Unknown:
    """A number to fit. `start` is the case's value, moved into the bounds."""

    key: str
    path: str
    start: float
    low: float
    high: float

    @property
    def scale(self) -> float:
        """Its typical size, so that the fit does not depend on units."""
        bounds = [abs(bound) for bound in (self.low, self.high) if abs(bound) < inf]
        return abs(self.start) or max(bounds, default=0.0) or 1.0


def swept_keys(case: Case, vary: Vary) -> list[Swept]:
    """From texts KEY=V1,V2,... or from a list of values for each key."""
    found = []
    for key, path, given in _named(case, vary, "mu=0.1,0.2,0.3"):
        if isinstance(given, str):
            values = [value for text in _items(given) for value in _values(case, key, path, text)]
        else:
            listed = given if isinstance(given, Iterable) and not isinstance(given, Mapping) else [given]
            values = [item.tolist() if isinstance(item, np.generic | np.ndarray) else item for item in listed]
        if not values or given is None:
            raise InputError(f"--vary {key}: has no values; list them, as in {key}=0.1,0.2,0.3")
        found.append(Swept(key, path, values))
    return found


def unknowns(case: Case, vary: Vary, notes: list[str]) -> list[Unknown]:
    """From texts KEY or KEY=LOW:HIGH, or from a pair of bounds or None for each key."""
    found = []
    for key, path, given in _named(case, vary, "mu or mu=0:1"):
        if path not in case:
            raise InputError(
                f"--vary {key}: the case gives it no value to start from; check the key, or add"
                f" --set {path}=NUMBER"
            )
        try:
            stated = _number(case, case[path])
        except InputError as error:
            inner = f"{key}.0" if isinstance(case[path], list) else "one of its keys"
            is_nested = isinstance(case[path], list | dict)
            fix = f"name {inner}" if is_nested else "name the number to fit in [parameters]"
            raise InputError(f"--vary {key}: is not one number, but {shown(case[path])}; {fix}") from error
        low, high = _bounds(case, key, given)
        start = min(max(stated, low), high)
        if start != stated:
            notes.append(f"{key} starts from {start:g}, since the case's {stated:g} is outside its bounds")
        found.append(Unknown(key, path, start, low, high))
    return found


def unused_parameters(case: Case, keys: Iterable[Swept]) -> list[str]:
    """Those of the keys that are parameters which neither the case nor another key's values mention."""
    keys = list(keys)
    written = [[case[table] for table in case], [swept.values for swept in keys]]
    names = {swept.key: dotted.split(swept.path) for swept in keys}
    return [
        key
        for key, (table, *rest) in names.items()
        if canonical(table) == "parameters" and rest and not mentions(written, str(rest[0]))
    ]


def _named(case: Case, vary: Vary, example: str) -> list[tuple[str, str, Written]]:
    """Each key as it was typed, with its path and with what follows it."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        parts = [str(text).partition("=") for text in ([vary] if isinstance(vary, str) else vary)]
        pairs = [(key.strip(), rest.strip() or None) for key, _, rest in parts]
    if not pairs or not all(key for key, _ in pairs):
        raise InputError(f"--vary: needs a parameter or a dotted key; write it as in {example}")
    named = [(key, _path(case, key), given) for key, given in pairs]
    paths = [[canonical(part) for part in dotted.split(path)] for _, path, _ in named]
    for index, path in enumerate(paths):
        if path in paths[:index]:
            first = named[paths.index(path)][0]
            raise InputError(f"--vary {named[index][0]}: is already varied, as {first}; give it once")
    return named


def _path(case: Case, key: str) -> str:
    """A bare name is a parameter, if the case has one of that name."""
    parameters = case.get("parameters")
    known = list(map(str, parameters)) if isinstance(parameters, dict) else []
    first, *rest = dotted.split(key)
    name = str(rest[0] if rest else first)
    if rest and canonical(first) != "parameters":
        return key
    if same := [other for other in known if other.lower() == name.lower()]:
        return f"parameters.{same[0]}"
    if not rest and (key in case or canonical(key) in ("title", "model", "body_force")):
        return key
    fix = suggestion(name, known) if known else "add it to [parameters]"
    raise InputError(f"--vary {key}: the case has no such parameter; {fix} (or a dotted key, as for --set)")


def _items(text: str) -> list[str]:
    """The parts between those commas that are in no bracket and no quotes."""
    items, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def _values(case: Case, key: str, path: str, text: str) -> list[Written]:
    """One value as --set reads it, or the evenly spaced ones of FIRST:LAST:COUNT."""
    if not re.fullmatch(r"[-+.\deE\s]+(:[-+.\deE\s]+)+", text):
        changed = case.replace({})
        changed.set_from_text(f"{path}={text}")
        return [changed[path]]
    try:
        first, last, count = text.split(":")
        if not 2 <= int(count) <= MOST_VALUES:
            raise ValueError(count)
        spaced = np.linspace(float(first), float(last), int(count))
    except ValueError:
        raise InputError(
            f"--vary {key}={text}: a range is FIRST:LAST:COUNT, with a count from 2 to {MOST_VALUES:,}"
        ) from None
    # Rounded against the ends, so that 0.3 is the number that a user would type, and 0 is zero.
    places = 13 - int(np.ceil(np.log10(np.abs(spaced).max() or 1)))
    return [round(value, places) + 0.0 for value in spaced.tolist()]


def _number(case: Case, written: Written) -> float:
    """The value of a number, or of a formula in the case's parameters."""
    parameters = case.normalised(to_compare=True).get("parameters", {})
    return kinds.number(Reading(case.source, case.folder, {}, parameters=parameters), written, "")


def _bounds(case: Case, key: str, given: Written) -> tuple[float, float]:
    def bound(written: Written, absent: float) -> float:
        if written is None or str(written).strip().lower() in ("", str(absent)):
            return absent
        return float(written) if isinstance(written, Real) else _number(case, written)

    try:
        low, high = (None, None) if given is None else given.split(":") if isinstance(given, str) else given
        low, high = bound(low, -inf), bound(high, inf)
    except (ValueError, TypeError):
        raise InputError(
            f"--vary {key}: {shown(given)} is not LOW:HIGH; write it as in {key}=0:1, or {key}=0: for one"
            " bound. The fit starts from the case's value, which --set changes"
        ) from None
    if not low < high:
        raise InputError(f"--vary {key}: the lower bound {low:g} must be less than the upper one, {high:g}")
    return low, high
