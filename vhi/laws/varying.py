"""The numbers of a material that vary in space.

A law holds such a number as a formula, or as a `Derived` of formulas. `with_values` gives the same law with
plain numbers, with arrays or with fields in their places.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import cast

from vhi.core.plain_data import plain_data
from vhi.core.values import Expr, Formula


@plain_data
class Derived:
    """A function of numbers, some of which vary. The function takes floats, or arrays."""

    function: Callable[..., Expr]
    operands: tuple[Expr, ...]


def varies(number: object) -> bool:
    """Whether it is such a number. A formula in t is a memory kernel."""
    return isinstance(number, Derived) or (isinstance(number, Formula) and "t" not in number.variables)


def derived(function: Callable[..., Expr], *operands: Expr) -> Expr:
    """The function's value, or what will give it once the operands are known."""
    return Derived(function, operands) if any(map(varies, operands)) else function(*operands)


def formulas_in(law: object) -> list[Formula]:
    """The distinct formulas in x, y and z that a law or a material depends on."""
    if varies(law) and not isinstance(law, Derived):
        return [cast(Formula, law)]
    return list(dict.fromkeys(formula for part in _parts(law) for formula in formulas_in(part)))


def with_values[T](law: T, value_of: Callable[[Formula], Expr]) -> T:
    """The law with these values for its formulas. With floats, it checks their ranges as any law does."""

    def value(number: Expr) -> Expr:
        if isinstance(number, Derived):
            return number.function(*with_values(number.operands, value_of))
        return value_of(number)

    return replaced(law, varies, value)


def replaced[T](law: T, is_wanted: Callable[[object], bool], new: Callable[[Expr], Expr]) -> T:
    """The law with new numbers for the wanted ones, however deep they lie. What has none is not copied."""
    if is_wanted(law):
        return new(law)
    old = list(_parts(law))
    parts = [replaced(part, is_wanted, new) for part in old]
    if all(part is before for part, before in zip(parts, old, strict=True)):
        return law
    if is_dataclass(law) and not isinstance(law, type):
        return replace(law, **{field.name: part for field, part in zip(fields(law), parts, strict=True)})
    return cast(T, parts)


def _parts(law: object) -> Iterator[object]:
    if is_dataclass(law) and not isinstance(law, type):
        yield from (getattr(law, field.name, None) for field in fields(law))
    elif isinstance(law, list | tuple):
        yield from law
