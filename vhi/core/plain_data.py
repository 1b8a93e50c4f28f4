"""Dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which for all of vhi's takes a tenth of a short
run. Here only `__init__` is compiled, and the type checker is what keeps the fields from being assigned.
"""

from dataclasses import dataclass, field, fields
from typing import Any, dataclass_transform


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def plain_data[T](cls: type[T]) -> type[T]:
    """In place of `dataclass(frozen=True)`, for a class that users do not build."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` inspects the signature to write one
    for name, method in (("__eq__", _equal), ("__hash__", _hash), ("__repr__", _repr)):
        if name not in vars(cls):
            setattr(cls, name, method)
    return dataclass(cls, eq=False, repr=False)


def _values(self: Any) -> tuple[Any, ...]:
    return tuple(getattr(self, member.name) for member in fields(self))


def _equal(self: Any, other: object) -> bool:
    return type(other) is type(self) and _values(self) == _values(other)


def _hash(self: Any) -> int:
    return hash(_values(self))


def _repr(self: Any) -> str:
    members = ", ".join(f"{member.name}={getattr(self, member.name)!r}" for member in fields(self))
    return f"{type(self).__qualname__}({members})"
