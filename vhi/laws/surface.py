"""Laws on the contact surface that have a memory, or that join contact to a further field.

They are written in NumPy, with a row for each point of one contact entry. Everything that they read is at
the new time: the step is repeated until they and the mechanics agree.
"""

import re
from collections.abc import Mapping
from dataclasses import Field, dataclass, fields, is_dataclass

import numpy as np

from vhi.core.errors import InputError
from vhi.core.spelling import suggestion
from vhi.core.values import Value

type PerPoint = np.ndarray | float

MECHANICAL = ("gap", "pressure_factor", "friction_factor", "springs")  # the methods that act on the body
# Marks a `Value` that is compared with a field: quadratic elements need its coefficients, not its values.
LIKE_A_FIELD = "like a field"


@dataclass(frozen=True)
class Motion:
    """What the mechanics gives at n contact points. A bond's pull is in none of its tractions."""

    pressure: np.ndarray  # (n,)
    penetration: np.ndarray  # (n,) r, negative where there is a gap
    slip: np.ndarray  # (n, dim - 1) the tangential displacement
    slip_speed: np.ndarray  # (n,) |v_t|, against the obstacle or the other side
    friction_power: np.ndarray  # (n,) per area
    touching: np.ndarray  # (n,) 0 where open and 1 where not; between them only at the point of opening


@dataclass(frozen=True)
class SurfaceState(Motion):
    """The points of one contact entry, in the step of size k that ends at time t."""

    x: np.ndarray  # (n, 3)
    t: float
    k: float
    values: Mapping[str, np.ndarray]  # what `new` gives
    old_values: Mapping[str, np.ndarray]
    other_values: Mapping[str, np.ndarray]

    def new(self, name: str) -> np.ndarray:
        """A field, or a surface variable, at the new time."""
        if name in self.old_values and name not in self.values:
            raise InputError(f"reads c.new({name!r}) before it is updated; read c.old({name!r}) there")
        return _named(self.values, "new", name)

    def old(self, name: str) -> np.ndarray:
        """The same at the old time."""
        return _named(self.old_values, "old", name)

    def other(self, name: str) -> np.ndarray:
        """A field on the body that these points touch, at the new time."""
        if not self.other_values:
            raise InputError(f"reads c.other({name!r}), but this entry touches no body that has a field")
        return _named(self.other_values, "other", name)


def _named(values: Mapping[str, np.ndarray], method: str, name: str) -> np.ndarray:
    if name not in values:
        fix = suggestion(str(name), values) if values else "declare it"
        raise InputError(f"reads c.{method}({name!r}), which is no field or surface variable here; {fix}")
    return values[name]


@dataclass(frozen=True)
class Flux:
    """What flows into the body, per area: conductance (other - own) + share source.

    The other side gets the rest of the source. `obstacle` is the value of a rigid one.
    """

    conductance: PerPoint = 0.0
    obstacle: PerPoint = 0.0
    source: PerPoint = 0.0
    share: PerPoint = 1.0


class SurfaceLaw:
    """The base of such laws. Define any of these methods, and `SurfaceVariable`s as class attributes.

    The fields of a dataclass are the law's keys in a case file. One of type `Value` may be a formula, and
    then holds its value at each point.
    """

    def start(self, c: SurfaceState) -> Mapping[str, PerPoint]:
        """The values at t = 0 of those variables that do not start as they are declared."""
        return {}

    def update(self, c: SurfaceState) -> Mapping[str, PerPoint]:
        """The new value of each of its variables, by a backward Euler step from `c.old`."""
        return {}

    def gap(self, c: SurfaceState) -> PerPoint:
        """What it adds to the gap."""
        return 0.0

    def pressure_factor(self, c: SurfaceState) -> PerPoint:
        """What multiplies the normal law's curve."""
        return 1.0

    def friction_factor(self, c: SurfaceState) -> PerPoint:
        """What multiplies the friction law's coefficient or bound."""
        return 1.0

    def springs(self, c: SurfaceState) -> tuple[PerPoint, PerPoint]:
        """The stiffnesses, per area, with which it pulls against the opening and against `c.slip`."""
        return 0.0, 0.0

    def flux(self, c: SurfaceState) -> Mapping[str, Flux]:
        """What flows into each scalar field, by the field's name."""
        return {}


def defines(law: SurfaceLaw, *methods: str) -> bool:
    """Whether the law has its own version of any of these methods."""
    return any(getattr(type(law), method) is not getattr(SurfaceLaw, method) for method in methods)


def keys_of_law(law: object) -> tuple[Field[object], ...]:
    """The fields of a dataclass; any other law has none."""
    return fields(law) if is_dataclass(law) else ()


def value_fields(law: SurfaceLaw) -> dict[str, Value]:
    """Those of its fields that are declared as a `Value`, and so may vary in space and time."""
    typed = {field.name: field.type for field in keys_of_law(law)}
    # By its text, since an annotation may be a string, a union or `Annotated`.
    names = [name for name, hint in typed.items() if re.search(r"\bValue\b", str(hint))]
    return {name: getattr(law, name) for name in names}
