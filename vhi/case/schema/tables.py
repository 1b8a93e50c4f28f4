"""The kinds of tables that keys take."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from vhi.case.dotted import child
from vhi.case.objects import copied
from vhi.case.reading import FAULTY, Keys, Kind, Reading
from vhi.case.schema import kinds
from vhi.case.trial import try_law
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, nearest, shown


@dataclass(frozen=True)
class Table:
    kinds: Mapping[str, Kind]
    required: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Any, **special: Kind) -> "Table":
        """The table whose keys are the fields of a dataclass: numbers, unless `special` names their kind."""
        defaults = {f.name: f.default for f in fields(record)}
        required = tuple(key for key, default in defaults.items() if default is MISSING)
        return cls({key: special.get(key, kinds.number) for key in defaults}, required, defaults)

    def __call__(self, reading: Reading, written: Any, path: str) -> Keys:
        if isinstance(written, list) and len(written) == 1:
            written = written[0]  # [[time]] for [time]
        if not isinstance(written, dict):
            raise InputError(f"must be one table, not {shown(written)}; its keys are {', '.join(self.kinds)}")
        found: Keys = {}
        spelt: dict[str, Any] = {}
        meant: Keys = {}
        for name, value in written.items():
            key = canonical(name)
            if key in spelt:
                reading.fault(child(path, key), f"is given twice, as {spelt[key]!r} and {name!r}; keep one")
            elif key in self.kinds:
                spelt[key], found[key] = name, reading.read(self.kinds[key], value, child(path, key))
            elif close := self._unknown(reading, name, path):
                meant[close] = FAULTY
        found = meant | found
        for key in self.required:
            if key not in found:
                found[key] = reading.fault(child(path, key), "is missing; add it")
        if reading.drops_defaults:
            found = {key: value for key, value in found.items() if not self._is_default(key, value)}
        return {key: found[key] for key in self.kinds if key in found}

    def _is_default(self, key: str, value: Any) -> bool:
        return isinstance(value, int | float | str | list) and value in ([], self.defaults.get(key))

    def _unknown(self, reading: Reading, name: Any, path: str) -> str | None:
        """Report an unknown key, and return the one that was probably meant."""
        key = canonical(name)
        homes = reading.homes.get(key, [])
        here = re.sub(r"\[\d+\]", "", path)
        close = _OTHER_NAMES.get(key) if _OTHER_NAMES.get(key) in self.kinds else nearest(key, self.kinds)
        listing = f"the keys here are {', '.join(self.kinds)}"
        if "" in homes and path:
            is_table = any(key in others for others in reading.homes.values())
            close, fix = (
                None,
                f"it is a table: [{key}]" if is_table else "move it to the top, above the first [table]",
            )
        elif here in homes:
            close, fix = None, f"only another law takes it; {listing}"
        elif close:
            fix = f"did you mean {close!r}?"
        elif homes:
            fix = f"it belongs in {next((home for home in homes if home.startswith(here)), homes[0])}"
        else:
            fix = listing
        reading.fault(child(path, shown(name).strip("'")), f"unknown key; {fix}")
        return close


# What the papers and other programs call the same thing.
_OTHER_NAMES = {
    "e": "young",
    "youngs_modulus": "young",
    "young_modulus": "young",
    "nu": "poisson",
    "poisson_ratio": "poisson",
    "rho": "density",
    "t": "end",
    "dt": "steps",
    "type": "law",
    "mu": "coefficient",
    "force": "traction",
    "gravity": "body_force",
    "contact": "normal",
    "path": "file",
}


@dataclass(frozen=True)
class Law:
    """A table whose `law` decides its other keys, or the user's own law object."""

    laws: Mapping[str, type]
    protocol: Any
    special: Mapping[str, Kind] = field(default_factory=dict)

    def table(self, name: str) -> Table:
        table = Table.of(self.laws[name], **self.special)
        return Table({"law": kinds.Choice(self.laws), **table.kinds}, table.required, table.defaults)

    def __call__(self, reading: Reading, written: Any, path: str) -> Any:
        if isinstance(written, str):
            written = {"law": written}
        if not isinstance(written, dict):
            return self._own(reading, written, path)
        names = [value for key, value in written.items() if canonical(key) == "law"]
        if not names:
            return reading.fault(child(path, "law"), f"is missing; use one of {', '.join(self.laws)}")
        name = reading.read(kinds.Choice(self.laws), names[0], child(path, "law"))
        return self.table(name)(reading, written, path) if name in self.laws else FAULTY

    def _own(self, reading: Reading, law: Any, path: str) -> Any:
        if isinstance(law, type):
            raise InputError(f"is the class {law.__name__}; give an instance, {law.__name__}(...)")
        if not isinstance(law, (self.protocol, *self.laws.values())):
            methods = " and ".join(name for name in vars(self.protocol) if not name.startswith("_"))
            raise InputError(
                f'{shown(law)} is not a law; write {{ law = "{next(iter(self.laws))}", ... }}, '
                f"or from Python give an object with the methods {methods}"
            )
        for key in ("gap", "direction", "velocity"):
            if key in self.special and (own := copied(getattr(law, key, None))) is not None:
                reading.read(self.special[key], own, child(path, key))
                if any(isinstance(item, str) for item in (own if isinstance(own, list) else [own])):
                    message = "only the shipped laws read formulas; give a number or lambda x, t: ..."
                    reading.fault(child(path, key), message)
        if isinstance(law, self.protocol):
            try_law(law, self.protocol)
        return law


def all_keys(kind: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Every key below a kind, with the path of its table."""
    if isinstance(kind, Table):
        for key, inner in kind.kinds.items():
            yield path, key
            yield from all_keys(inner, child(path, key))
    elif isinstance(kind, Law):
        for name in kind.laws:
            yield from all_keys(kind.table(name), path)
    elif isinstance(kind, kinds.ListOf):
        yield from all_keys(kind.item, path)
    elif isinstance(kind, Shorthand):
        yield from all_keys(kind.table, path)


@dataclass(frozen=True)
class Shorthand:
    """A table, or a single value that `other` reads."""

    table: Table
    other: Kind

    def __call__(self, reading: Reading, written: Any, path: str) -> Any:
        return (self.table if isinstance(written, dict | list) else self.other)(reading, written, path)
