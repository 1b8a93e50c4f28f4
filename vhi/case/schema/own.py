"""The keys that a user's model or surface law adds to a case."""

import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass, replace
from importlib.metadata import entry_points
from typing import Annotated, cast, get_args, get_origin

from vhi.case.dotted import child
from vhi.case.reading import FAULTY, Checked, Keys, Kind, Reading
from vhi.case.schema import kinds
from vhi.case.schema.records import kind_of, table_of
from vhi.case.schema.tables import Declared, Law, Table
from vhi.core.errors import InputError
from vhi.core.keys import Key
from vhi.core.plain_data import plain_data
from vhi.core.spelling import canonical, shown, suggestion
from vhi.laws.surface import SurfaceLaw
from vhi.laws.variables import Field, declared
from vhi.problem.model import Model

_LAW_GROUP = "vhi.laws"
_EXTENDED = ("material", "region", "initial", "exact", "boundary")

type OwnKeys = Mapping[str, Mapping[str, Declared]]  # by the table that takes them


def material_keys(model: Model) -> dict[str, Declared]:
    """One for each attribute that is annotated with a `Key`. Without a value it is required."""
    keys = {}
    for cls in reversed(type(model).__mro__):
        hints = {}
        with suppress(NameError):  # annotations that only a type checker can read
            hints = inspect.get_annotations(cls, eval_str=True)
        for name, hint in hints.items():
            annotation, key = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, None)
            if isinstance(key, Key):
                try:
                    kind = kind_of(annotation, key)
                except TypeError:
                    raise InputError(f"{cls.__name__}.{name}: {_UNREADABLE}") from None
                keys[name] = Declared(kind, key.help, required=not hasattr(model, name))
    return keys


_UNREADABLE = (
    "a case cannot hold a key of this type; use float, int, bool, str, vhi.Value, vhi.Values,"
    " Sequence[float] or Sequence[Sequence[float]]"
)


def model_keys(model: Model) -> OwnKeys:
    """Its material keys, and the initial, exact and boundary values of its fields."""
    material = material_keys(model)
    values, fluxes = {}, {}
    for name, field in declared(model, Field).items():
        kind = kinds.vector if field.vector else kinds.value
        values[name] = Declared(kind, f"The value of {name}")
        fluxes[f"{name}_flux"] = Declared(kind, f"The flux of {name} into the body")
    varying = {name: replace(key, required=False) for name, key in material.items() if _may_vary(key.kind)}
    return dict(zip(_EXTENDED, (material, varying, values, values, values | fluxes), strict=True))


def _may_vary(kind: Kind) -> bool:
    """Whether a formula can take it from each cell's region."""
    return kind not in (kinds.flag, kinds.text) and not isinstance(kind, kinds.Choice | kinds.Whole | Table)


def keys_as_written(case: Table, written: Keys) -> OwnKeys:
    """For a stored case whose model is not at hand: every key that vhi does not know is the model's."""
    found: dict[str, dict[str, Declared]] = {name: {} for name in _EXTENDED}
    for name, tables in ((canonical(name), value) for name, value in written.items()):
        for table in (tables if isinstance(tables, list) else [tables]) if name in found else ():
            unknown = set(map(canonical, table if isinstance(table, dict) else ())) - set(keys_in(case, name))
            found[name] |= dict.fromkeys(sorted(unknown), Declared(_anything, "A key of the model"))
    return found


def _anything(reading: Reading, written: object, path: str) -> Checked:
    if isinstance(written, list):
        return [reading.read(_anything, item, child(path, i)) for i, item in enumerate(written)]
    if isinstance(written, dict):
        return {key: reading.read(_anything, item, child(path, key)) for key, item in written.items()}
    with suppress(InputError):
        return kinds.value(reading, written, path)
    return written


def keys_in(case: Table, name: str) -> Mapping[str, Declared]:
    """Those of one table of the case, or of each table in a list."""
    kind = case.keys[name].kind
    return cast(Table, kind.item if isinstance(kind, kinds.ListOf) else kind).keys


def extended(case: Table, own: OwnKeys) -> Table:
    """The case's table with these keys added."""
    keys = dict(case.keys)
    for name, added in own.items():
        kind, table = keys[name].kind, Table({**keys_in(case, name), **added})
        keys[name] = replace(
            keys[name], kind=replace(kind, item=table) if isinstance(kind, kinds.ListOf) else table
        )
    return Table(keys)


def known_laws() -> dict[str, type]:
    """The users' surface laws, by their classes' names in snake case, and those that packages register."""
    found: dict[str, type] = {}
    for law in _subclasses(SurfaceLaw):
        if not law.__module__.startswith("vhi."):
            found[canonical(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", law.__name__))] = law
    for entry in entry_points(group=_LAW_GROUP):
        try:
            found[canonical(entry.name)] = entry.load()
        except (ImportError, AttributeError) as error:
            raise InputError(f"{entry.name} cannot be loaded ({error}); reinstall its package") from None
    return found


def _subclasses(cls: type[SurfaceLaw]) -> Iterator[type[SurfaceLaw]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def law_table(name: str) -> Law:
    """The kind of a table whose `law` is this name."""
    laws = known_laws()
    if name not in laws:
        fix = suggestion(name, laws) if laws else "define or import its class before the case is read"
        raise InputError(f"no vhi.SurfaceLaw is called {shown(name)}; {fix}")
    law = laws[name]
    try:
        return Law({name: table_of(law) if is_dataclass(law) else Table({}, law)}, SurfaceLaw, {})
    except (TypeError, NameError):
        raise InputError(f"{law.__name__} has a field that is no key: {_UNREADABLE}") from None


@plain_data
class OwnSurfaceLaw:
    """A table whose `law` names a user's class, or an instance of one."""

    def __call__(self, reading: Reading, written: object, path: str) -> Checked:
        if isinstance(written, SurfaceLaw):
            return written
        if isinstance(written, type):
            raise InputError(f"is the class {written.__name__}; give an instance, {written.__name__}(...)")
        if isinstance(written, str):
            written = {"law": written}
        if not isinstance(written, dict):
            raise InputError(f'{shown(written)} is not a vhi.SurfaceLaw, nor a table {{ law = "...", ... }}')
        names = [canonical(value) for key, value in written.items() if canonical(key) == "law"]
        if not names:
            return reading.fault(child(path, "law"), "is missing; name the class of a vhi.SurfaceLaw")
        with reading.at(child(path, "law")):
            return law_table(names[0])(reading, written, path)
        return FAULTY


def surface_laws(reading: Reading, written: object, path: str) -> list[Checked]:
    """One such law, or a list of them."""
    return kinds.ListOf(OwnSurfaceLaw(), "")(
        reading, written if isinstance(written, list) else [written], path
    )
