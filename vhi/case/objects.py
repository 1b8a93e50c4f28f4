"""Python objects in a case: told apart, and copied without touching DOLFINx's or UFL's."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from vhi.core.errors import InputError
from vhi.laws.flow import FLOW_LAWS
from vhi.laws.friction import FRICTION_LAWS
from vhi.laws.normal import NORMAL_LAWS

type Written = Any  # a key's value as the user gave it: one of TOML's, or a Python object

_LAW_NAMES = {law: name for laws in (NORMAL_LAWS, FRICTION_LAWS, FLOW_LAWS) for name, law in laws.items()}


def copied(value: Written, depth: int = 0) -> Written:
    """Fresh dicts and lists around the same leaves. None drops a key; a shipped law becomes its table."""
    if depth > 20:
        raise InputError("the case nests too deeply; no key needs more than a few levels")
    if type(value) in _LAW_NAMES:
        changed = [f for f in fields(value) if not _is_default(getattr(value, f.name), f.default)]
        value = {"law": _LAW_NAMES[type(value)], **{f.name: getattr(value, f.name) for f in changed}}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int) and value.bit_length() > 1024:
        return np.inf  # too long even to print in a message
    if isinstance(value, Mapping):
        return {key: copied(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [copied(item, depth + 1) for item in value]
    if isinstance(value, set | frozenset):
        return copied(sorted(value, key=str), depth)
    return value


def _is_default(value: object, default: object) -> bool:
    return isinstance(value, int | float) and value == default


def is_mesh(value: object) -> bool:
    """Whether it is a DOLFINx mesh, told without importing DOLFINx."""
    return hasattr(value, "topology") and hasattr(value, "geometry")


def is_tags(value: object) -> bool:
    """Whether it is DOLFINx's MeshTags."""
    return all(hasattr(value, name) for name in ("dim", "indices", "values"))
