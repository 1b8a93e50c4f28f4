"""What a model or a law declares, as class attributes, of its own unknowns."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from vhi.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A value that starts at `initial` and stays in [lower, upper]. With `only`, it "rises" or "falls"."""

    initial: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    only: str | None = None

    def fault(self) -> str | None:
        """What is wrong with it, if anything."""
        if not all(isinstance(number, Real) for number in (self.initial, self.lower, self.upper)):
            return "its initial, lower and upper must be numbers"
        if not self.lower <= self.initial <= self.upper or math.isinf(self.initial):
            return f"its initial value {self.initial:g} must lie in [{self.lower:g}, {self.upper:g}]"
        if self.only not in (None, "rises", "falls"):
            return f'its `only` must be "rises" or "falls", not {self.only!r}'
        return None

    @property
    def bounded(self) -> bool:
        """Whether any value is ruled out."""
        return bool(self.only) or self.lower > -math.inf or self.upper < math.inf

    def limits(self, start: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The least and the largest values at the end of a step from these."""
        return start if self.only == "rises" else self.lower, start if self.only == "falls" else self.upper


@dataclass(frozen=True, kw_only=True)
class Field(Declaration):
    """A further unknown of a model, on the nodes of the displacement: a scalar, or a `vector`."""

    vector: bool = False


@dataclass(frozen=True, kw_only=True)
class SurfaceVariable(Declaration):
    """A scalar at each contact point. With `total`, the history has its integral as NAME_total."""

    total: str | None = None


def declared[T](owner: object, kind: type[T]) -> dict[str, T]:
    """The attributes of this kind that an object or its classes have, by name, in the order written."""
    classes = (owner if isinstance(owner, type) else type(owner)).__mro__
    attributes: dict[str, object] = {}
    for holder in (*reversed(classes), owner):
        attributes |= getattr(holder, "__dict__", {})
    found = {name: value for name, value in attributes.items() if isinstance(value, kind)}
    for name, value in attributes.items():
        if isinstance(value, type) and issubclass(value, kind) and issubclass(kind, Declaration):
            raise InputError(f"{classes[0].__name__}.{name}: is a class; write {name} = {value.__name__}()")
        if name in found and isinstance(value, Declaration) and (fault := value.fault()):
            raise InputError(f"{classes[0].__name__}.{name}: {fault}")
    return found
