"""Keys such as boundary.2.normal.limit, or boundary[2].normal.limit, in nested tables and lists."""

import re
from collections.abc import Iterator

from vhi.case.objects import Written
from vhi.core.errors import InputError
from vhi.core.spelling import canonical


def child(path: str, key: str | int) -> str:
    """The path of an entry, as messages write it."""
    if isinstance(key, int):
        return f"{path}[{key}]"
    return f"{path}.{key}" if path else key


def split(key: str) -> list[str | int]:
    """The names and indices in a dotted key."""
    parts = re.sub(r"\[\s*(-?\d+)\s*\]", r".\1", key).split(".")
    if not all(part.strip() for part in parts) or len(parts) > 20:
        raise InputError(f"{key!r} is not a key; write it as in mesh.cells or boundary.0.traction")
    return [int(part) if re.fullmatch(r"-?\d{1,9}", part) else part.strip() for part in parts]


def slot(holder: Written, part: str | int) -> str | int | None:
    """The key or index under which `holder` has `part`, whatever its spelling."""
    if isinstance(holder, list):
        return part if isinstance(part, int) and -len(holder) <= part < len(holder) else None
    if isinstance(holder, dict):
        return part if part in holder else next((k for k in holder if canonical(k) == canonical(part)), None)
    return None


def locate(keys: dict[str, Written], key: str) -> tuple[Written, str | int]:
    """The table or list that holds `key`, and its place there. Raises KeyError."""
    holder: Written = None
    value: Written = keys
    place = None
    for part in split(key):
        if (place := slot(value, part)) is None:
            raise KeyError(key)
        holder = value
        value = holder[place]
    assert place is not None
    return holder, place


def assign(holder: Written, parts: list[str | int], value: Written, path: str = "") -> None:
    """Set a key, making the tables on the way. The index after the last of a list appends."""
    part, *rest = parts
    place = slot(holder, part)
    if place is not None and rest:
        return assign(holder[place], rest, value, child(path, part))
    if rest:
        inner: Written = [] if isinstance(rest[0], int) else {}
        assign(inner, rest, value, child(path, part))
        value = inner
    if place is not None:
        holder[place] = value
    elif isinstance(holder, dict):
        holder[str(part)] = value
    elif not isinstance(holder, list):
        raise InputError(f"{child(path, part)}: {path} is not a table or a list; set {path} as a whole")
    elif part == len(holder):
        holder.append(value)
    else:
        raise InputError(
            f"{child(path, part)}: {path} is a list of {len(holder)}; "
            f"name an entry by its number from 0, or add one as {path}.{len(holder)}"
        )


def differences(before: Written, after: Written, path: str = "") -> Iterator[str]:
    """The keys at which two normalised cases differ. A vector or a list of points counts as one key."""
    pair = before, after
    if all(isinstance(side, dict | None) for side in pair) and (before or after):
        before, after = before or {}, after or {}
        for key in before | after:
            yield from differences(before.get(key), after.get(key), child(path, key))
    elif all(
        side is None or (isinstance(side, list) and side and isinstance(side[0], dict)) for side in pair
    ):
        before, after = dict(enumerate(before or ())), dict(enumerate(after or ()))
        for i in before | after:
            both = i in before and i in after
            yield from differences(before[i], after[i], child(path, i)) if both else [child(path, i)]
    elif before != after:
        yield path
