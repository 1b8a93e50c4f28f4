"""The kinds of a material's keys, whose numbers may be formulas in x, y and z."""

from collections.abc import Mapping
from dataclasses import replace

from vhi.case.formula.formula import ParsedFormula
from vhi.case.reading import Checked, Kind, Reading
from vhi.case.schema import kinds
from vhi.case.schema.tables import Declared, Law, Shorthand, Table
from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data


@plain_data
class InSpace:
    """A number of the kind `constant`, or a formula whose range is checked on the mesh."""

    constant: Kind

    def __call__(self, reading: Reading, written: object, path: str) -> Checked:
        formula = reading.parse(written, path) if isinstance(written, str) else written
        if not isinstance(formula, ParsedFormula) or not formula.variables:
            return self.constant(reading, written, path)
        if "t" in formula.variables:
            raise InputError("cannot depend on t; give a number, or a formula in x, y and z")
        reading.formulas[path] = formula
        return formula


def varying_in_space(keys: Mapping[str, Declared]) -> dict[str, Declared]:
    """The same keys, with a formula allowed for each number in them."""
    return {name: replace(declared, kind=_varying(declared.kind)) for name, declared in keys.items()}


def _varying(kind: Kind) -> Kind:
    match kind:
        case Table():
            return _table(kind)
        case Law():
            return replace(kind, tables={name: _table(table) for name, table in kind.tables.items()})
        case Shorthand():
            return replace(kind, table=_table(kind.table))
        case kinds.ListOf():
            return replace(kind, item=_varying(kind.item))
    return InSpace(kind) if kind in (kinds.number, kinds.positive) else kind


def _table(table: Table) -> Table:
    return replace(table, keys=varying_in_space(table.keys))
