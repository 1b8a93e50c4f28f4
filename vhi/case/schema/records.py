"""The keys that the fields of a dataclass declare, and the dataclass that such keys state."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Union, get_args, get_origin, get_type_hints

from vhi.case.dotted import child
from vhi.case.reading import Checked, Kind, Reading
from vhi.case.schema import kinds
from vhi.case.schema.tables import Declared, Law, Table
from vhi.core.keys import Key
from vhi.core.values import FrictionValue, Value, Values

_KINDS: dict[object, Kind] = {
    bool: kinds.flag,
    Value: kinds.value,
    Values: kinds.vector,
    FrictionValue: kinds.friction_value,
}


def keys_of(record: type, /, without: Collection[str] = (), **special: Kind) -> dict[str, Declared]:
    """A key for each field. Its kind follows from the field's type, unless `special` names one."""
    hints = get_type_hints(record, include_extras=True)
    keys = {}
    for field in fields(record):
        if field.name in without:
            continue
        hint = hints[field.name]
        # The fields of a law are explained together, by the formula in its docstring.
        annotation, key = (
            get_args(hint) if get_origin(hint) is Annotated else (hint, Key(record.__doc__ or ""))
        )
        kind = special.get(field.name) or kind_of(annotation, key)
        default = None if field.default is MISSING else field.default
        required = field.default is MISSING and field.default_factory is MISSING
        keys[field.name] = Declared(kind, key.help, default, required)
    return keys


def table_of(record: type, /, **special: Kind) -> Table:
    """The table that states one such record."""
    return Table(keys_of(record, (), **special), record)


def law_of(laws: Mapping[str, type], protocol: type, own: Mapping[str, Kind], /, **special: Kind) -> Law:
    """The table that states one of these laws. `own` are the attributes that a user's law may have."""
    return Law({name: table_of(law, **special) for name, law in laws.items()}, protocol, own)


def kind_of(annotation: object, key: Key) -> Kind:
    """The kind that reads a field of this type."""
    if get_origin(annotation) in (Union, UnionType):
        given = [option for option in get_args(annotation) if option is not NoneType]
        annotation = given[0] if len(given) == 1 else annotation
    if annotation is float:
        return kinds.positive if key.positive else kinds.number
    if annotation is int:
        return kinds.Whole(key.least, key.most)
    if annotation is str:
        return kinds.Choice(key.choices) if key.choices else kinds.text
    if annotation == Sequence[float]:
        return kinds.ListOf(kinds.number, key.example)
    if annotation == Sequence[Sequence[float]]:
        return kinds.rows(key.example)
    if isinstance(annotation, type) and is_dataclass(annotation):
        return table_of(annotation)
    if annotation not in _KINDS:
        raise TypeError(f"no kind reads a key of type {annotation}; name one where its table is declared")
    return _KINDS[annotation]


def built(reading: Reading, kind: Kind, checked: Checked, path: str) -> Checked:
    """The record or law that a checked table states. Other values, a user's own law too, pass as they are."""
    if not isinstance(checked, dict):
        return checked
    if isinstance(kind, Law):
        own = {name: value for name, value in checked.items() if name != "law"}
        return built(reading, kind.tables[checked["law"]], own, path)
    if isinstance(kind, Table) and kind.record:
        return reading.make(kind.record, built_fields(reading, kind.keys, checked, path), path)
    return checked


def built_fields(
    reading: Reading, keys: Mapping[str, Declared], checked: Mapping[str, Checked], path: str
) -> dict[str, Checked]:
    """Those of `keys` that the case gives, each as the field of a record holds it."""
    given = [name for name in keys if name in checked]
    return {name: built(reading, keys[name].kind, checked[name], child(path, name)) for name in given}
