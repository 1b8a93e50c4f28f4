"""The table [parameters]: named numbers that formulas and numeric keys may use."""

import re
from graphlib import CycleError, TopologicalSorter

from vhi.case.dotted import child
from vhi.case.formula.parser import RESERVED_NAMES, words_in
from vhi.case.reading import Keys, Reading
from vhi.case.schema import kinds
from vhi.core.errors import InputError
from vhi.core.spelling import shown


def read_parameters(reading: Reading, written: object, path: str) -> Keys:
    """Check the table, and give its numbers to the reading for the keys that follow."""
    if not isinstance(written, dict):
        raise InputError(f"must be one table of named numbers, such as mu = 0.3, not {shown(written)}")
    names: dict[str, str] = {}  # as written, by their lower case
    for name in written:
        if fault := _fault_of_name(str(name), names):
            reading.fault(child(path, shown(name).strip("'")), fault)
        else:
            names[name.lower()] = name
    # A parameter counts as faulty until it is read, so that its users add no second message.
    reading.faulty_parameters = {str(name).lower() for name in written}
    uses = {
        name: [names[word] for word in sorted(words_in(str(written[name])) & names.keys())]
        for name in names.values()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        message = f"is defined by itself ({' uses '.join(circle)}); give one of these a number"
        reading.fault(child(path, circle[0]), message)
        return {}
    found = {}
    for name in order:
        with reading.at(child(path, name)):
            number = kinds.number(reading, written[name], child(path, name))
            reading.parameters[name] = number
            reading.faulty_parameters.remove(name.lower())
            found[name] = reading.as_kept(number, child(path, name))
    return {name: found[name] for name in written if name in found}


def _fault_of_name(name: str, others: dict[str, str]) -> str | None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z_0-9]*", name):
        return "cannot be a name in a formula; use the letters a to z, _ and, after the first, digits"
    if name.lower() in RESERVED_NAMES:
        return f"formulas already have the name {name.lower()}, and ignore letter case; choose another name"
    if name.lower() in others:
        return f"is the same name as {others[name.lower()]}, since formulas ignore letter case; rename one"
    return None


def mentions(written: object, name: str) -> bool:
    """Whether any text among these keys has the name as a word."""
    if isinstance(written, dict | list):
        return any(
            mentions(item, name) for item in (written.values() if isinstance(written, dict) else written)
        )
    return isinstance(written, str) and name.lower() in words_in(written)
