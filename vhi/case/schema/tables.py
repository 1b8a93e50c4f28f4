"""The kinds of tables that keys take."""

import re
from collections.abc import Iterator, Mapping

from vhi.case.dotted import child
from vhi.case.objects import copied
from vhi.case.reading import FAULTY, Checked, Keys, Kind, Reading
from vhi.case.schema import kinds
from vhi.case.trial import try_law
from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.core.spelling import canonical, did_you_mean, nearest, shown
from vhi.laws.surface import SurfaceLaw


@plain_data
class Declared:
    """One key of a table. Its kind holds its type and range."""

    kind: Kind
    help: str
    default: object = None
    required: bool = False


@plain_data
class Table:
    """A TOML table with these keys, which may be the fields of the dataclass `record`."""

    keys: Mapping[str, Declared]
    record: type | None = None

    def __call__(self, reading: Reading, written: object, path: str) -> Keys:
        if isinstance(written, list) and len(written) == 1:
            written = written[0]  # [[time]] for [time]
        if not isinstance(written, dict):
            raise InputError(f"must be one table, not {shown(written)}; its keys are {', '.join(self.keys)}")
        found: Keys = {}
        spelt: dict[str, object] = {}
        meant: Keys = {}
        for name, value in written.items():
            key = canonical(name)
            if key in spelt:
                reading.fault(child(path, key), f"is given twice, as {spelt[key]!r} and {name!r}; keep one")
            elif key in self.keys:
                spelt[key] = name
                found[key] = reading.read(self.keys[key].kind, value, child(path, key))
            elif close := self._unknown(reading, name, path):
                meant[close] = FAULTY
        found = meant | found
        for key, declared in self.keys.items():
            if declared.required and key not in found:
                found[key] = reading.fault(child(path, key), "is missing; add it")
        if reading.drops_defaults:
            found = {key: value for key, value in found.items() if not self._is_default(key, value)}
        return {key: found[key] for key in self.keys if key in found}

    def _is_default(self, key: str, value: Checked) -> bool:
        return isinstance(value, int | float | str | list) and value in ([], self.keys[key].default)

    def _unknown(self, reading: Reading, name: object, path: str) -> str | None:
        """Report an unknown key, and return the one that was probably meant."""
        key = canonical(name)
        homes = reading.homes.get(key, [])
        here = re.sub(r"\[\d+\]", "", path)
        close = _OTHER_NAMES.get(key) if _OTHER_NAMES.get(key) in self.keys else nearest(key, self.keys)
        listing = f"the keys here are {', '.join(self.keys)}"
        if "" in homes and path:
            close = None
            is_table = any(key in others for others in reading.homes.values())
            fix = f"it is a table: [{key}]" if is_table else "move it to the top, above the first [table]"
        elif here in homes:
            close = None
            fix = f"only another law takes it; {listing}"
        elif homes:
            home = next((home for home in homes if home.startswith(here)), homes[0])
            fix = did_you_mean(close, f"it belongs in {home}")
        else:
            fix = did_you_mean(close, listing)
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


@plain_data
class Law:
    """A table whose `law` decides its other keys, or the user's own law object."""

    tables: Mapping[str, Table]  # by the name of the law
    protocol: type  # what a user's own law provides
    own_attributes: Mapping[str, Kind]  # and what it may have besides
    other_protocols: tuple[type, ...] = ()  # what it may provide instead

    def table(self, name: str) -> Table:
        """The keys of this law, with `law` itself."""
        return Table({"law": Declared(kinds.Choice(self.tables), "Which law"), **self.tables[name].keys})

    def __call__(self, reading: Reading, written: object, path: str) -> Checked:
        if isinstance(written, str):
            written = {"law": written}
        if not isinstance(written, dict):
            return self._own(reading, written, path)
        names = [value for key, value in written.items() if canonical(key) == "law"]
        if not names:
            return reading.fault(child(path, "law"), f"is missing; use one of {', '.join(self.tables)}")
        name = reading.read(kinds.Choice(self.tables), names[0], child(path, "law"))
        return self.table(name)(reading, written, path) if name in self.tables else FAULTY

    def _own(self, reading: Reading, law: object, path: str) -> Checked:
        if isinstance(law, type):
            raise InputError(f"is the class {law.__name__}; give an instance, {law.__name__}(...)")
        if isinstance(law, SurfaceLaw) and not isinstance(law, self.protocol):
            raise InputError(f"{type(law).__name__} is a SurfaceLaw; give it as `surface`, beside a law here")
        shipped = [table.record for table in self.tables.values() if table.record]
        if not isinstance(law, (self.protocol, *self.other_protocols, *shipped)):
            methods = ", or with ".join(
                " and ".join(name for name in vars(protocol) if not name.startswith("_"))
                for protocol in (self.protocol, *self.other_protocols)
            )
            raise InputError(
                f'{shown(law)} is not a law; write {{ law = "{next(iter(self.tables))}", ... }}, '
                f"or from Python give an object with the methods {methods}"
            )
        for key, kind in self.own_attributes.items():
            if (own := copied(getattr(law, key, None))) is not None:
                reading.read(kind, own, child(path, key))
                if any(isinstance(item, str) for item in (own if isinstance(own, list) else [own])):
                    message = "only the shipped laws read formulas; give a number or lambda x, t: ..."
                    reading.fault(child(path, key), message)
        if isinstance(law, self.protocol):
            try_law(law, self.protocol)
        return law


def all_keys(kind: Kind, path: str = "") -> Iterator[tuple[str, str]]:
    """Every key below a kind, with the path of its table."""
    if isinstance(kind, Table):
        for key, declared in kind.keys.items():
            yield path, key
            yield from all_keys(declared.kind, child(path, key))
    elif isinstance(kind, Law):
        for name in kind.tables:
            yield from all_keys(kind.table(name), path)
    elif isinstance(kind, kinds.ListOf):
        yield from all_keys(kind.item, path)
    elif isinstance(kind, Shorthand):
        yield from all_keys(kind.table, path)


@plain_data
class Shorthand:
    """A table, or a single value that `other` reads."""

    table: Table
    other: Kind

    def __call__(self, reading: Reading, written: object, path: str) -> Checked:
        return (self.table if isinstance(written, dict | list) else self.other)(reading, written, path)
