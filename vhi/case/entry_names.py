"""The names of [[boundary]] and [[support]] entries, which head columns of the history."""

import re
from collections.abc import Sequence

from vhi.case.reading import Keys, Reading, is_sound
from vhi.core.errors import InputError
from vhi.core.spelling import shown
from vhi.problem.entry_columns import entry_columns
from vhi.problem.problem import Entry

# The history's own columns that end as those of an entry do.
_BUILT_IN_COLUMNS = ("contact_force_x", "contact_force_y", "contact_force_z")


def entry_name(reading: Reading, written: object, path: str) -> str:
    """Text that needs no quotes in a CSV file, and that no spreadsheet takes for a formula."""
    if isinstance(written, bool) or not isinstance(written, str | int):
        raise InputError(f'must be text in quotes, such as "grip", not {shown(written)}')
    name = str(written).strip()
    if not re.fullmatch(r"\w[\w .-]*", name):
        raise InputError(
            f"{shown(written)} cannot head a column of history.csv; use letters, digits and _, and after the"
            " first of them also spaces, dots and hyphens"
        )
    return name


def default_name(path: str) -> str:
    """boundary0 for boundary[0]."""
    return path.replace("[", "").replace("]", "")


def free_names(before: Keys, after: Keys) -> tuple[str, ...]:
    """The `name` keys that a resumed run may change: all, unless one takes over another entry's columns."""
    owners = {name: path for path, name in _names(before).items()}
    return tuple(f"{path}.name" for path, name in _names(after).items() if owners.get(name, path) == path)


def _names(keys: Keys) -> dict[str, str]:
    """By the path of the entry."""
    entries = {
        f"{kind}[{i}]": entry
        for kind in ("boundary", "support")
        for i, entry in enumerate(keys.get(kind, ()))
    }
    return {path: entry.get("name", default_name(path)) for path, entry in entries.items()}


def check_names(reading: Reading, entries: Sequence[Entry]) -> None:
    """No two columns of the history may have one name."""
    owners: dict[str, Entry] = {}
    sound = [entry for entry in entries if is_sound(entry.name)]
    # Default names come first, so that a fault is laid on a name that the user wrote.
    for entry in sorted(sound, key=lambda entry: entry.name != default_name(entry.part.key)):
        for column in entry_columns(entry, dim=3).values():
            other = owners.setdefault(column, entry)
            if column in _BUILT_IN_COLUMNS:
                clash = f"would give the column {column}, which the history already has"
            elif other is entry:
                continue
            elif other.name == entry.name:
                clash = f"is already the name of {other.part.key}"
            else:
                clash = f"would give the column {column}, as {other.part.key} does"
            reading.fault(f"{entry.part.key}.name", f"{shown(entry.name)} {clash}; choose another name")
            break
