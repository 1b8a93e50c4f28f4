"""Friction laws. The traction opposes the slip v_t, the tangential part of v - `velocity`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import ufl

from vhi.core.errors import Fault
from vhi.core.plain_data import plain_data
from vhi.core.tensors import positive_part
from vhi.core.values import Expr, FrictionValue, StateFormula, Value, Values
from vhi.laws.checks import not_negative, polyline, positive, require
from vhi.laws.curves import ZERO, Curve, Polyline, Resolvent, UserCurve, power_law


@plain_data
class FrictionResponse:
    """The form that every friction law takes: a traction of size bound curve(|v_t|).

    With `wear` set, the bound is also multiplied by [P (1 - wear P)]+, where P = |p|.
    """

    curve: Curve = ZERO
    bound: Value = 1.0
    velocity: Values | None = None
    wear: float | None = None  # None for a bound that ignores the pressure, and 0 for plain Coulomb
    creep: float = 0.0  # the speed up to which a regularised law counts as sticking

    @property
    def resists(self) -> bool:
        """Whether it can give any traction."""
        return self.curve is not ZERO and self.bound != 0

    @property
    def pressure_dependent(self) -> bool:
        """Whether the bound follows the pressure, as in Coulomb's law."""
        return self.wear is not None

    def pressure_factor(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bound's dependence on the pressure, and its derivative."""
        if self.wear is None:
            return np.ones_like(p), np.zeros_like(p)
        factor = np.maximum(np.abs(p) * (1 - self.wear * np.abs(p)), 0)
        return factor, (factor > 0) * (np.sign(p) - 2 * self.wear * p)

    def traction(self, slip: Expr, bound: Expr, p: Expr) -> Expr:
        """The continuous part of -sigma_t, in UFL."""
        if self.wear is not None:
            size = ufl.conditional(ufl.ge(p, 0), p, -p)
            bound = bound * positive_part(size * (1 - self.wear * size))
        # Far below any physical speed in any units: it only keeps 0 / 0 away.
        speed = ufl.sqrt(ufl.dot(slip, slip) + 1e-140)
        return bound * self.curve.ufl(speed) * slip / speed


@runtime_checkable
class FrictionLaw(Protocol):
    """What a user's own friction law provides.

    It may also have the attributes `velocity`, and `steepest_fall` if it falls.
    """

    def traction(self, speed: Expr) -> Expr:
        """The size of the traction in UFL: continuous, and zero at rest."""

    def resolvent(self, s: np.ndarray, step: np.ndarray) -> Resolvent:
        """The speed with speed + step traction(speed) = s, and its derivative, for arrays s >= 0 and step."""


def _threshold(
    bound: Value, regularization: float, velocity: Values | None, wear: float | None = None
) -> FrictionResponse:
    curve = Polyline([(0, 0), (regularization, 1)], last_slope=0.0)  # speed / max(speed, regularization)
    return FrictionResponse(curve, bound, velocity, wear, creep=regularization)


@dataclass(frozen=True)
class Tresca:
    """Size bound |v_t| / max(|v_t|, regularization); without regularization, up to the bound at rest."""

    bound: FrictionValue
    regularization: float = 0.0
    velocity: Values | None = None

    def __post_init__(self) -> None:
        require(not_negative("bound", self.bound), not_negative("regularization", self.regularization))

    def response(self) -> FrictionResponse:
        return _threshold(self.bound, self.regularization, self.velocity)


@dataclass(frozen=True)
class Coulomb:
    """Tresca's law with bound = coefficient [P (1 - wear P)]+, where P = |p| at the new time."""

    coefficient: FrictionValue
    regularization: float = 0.0
    wear: float = 0.0
    velocity: Values | None = None

    def __post_init__(self) -> None:
        require(*(not_negative(key, getattr(self, key)) for key in ("coefficient", "regularization", "wear")))

    def response(self) -> FrictionResponse:
        return _threshold(self.coefficient, self.regularization, self.velocity, self.wear)


@dataclass(frozen=True)
class Viscous:
    """Size coefficient |v_t|^exponent."""

    coefficient: float
    exponent: float = 1.0
    velocity: Values | None = None

    def __post_init__(self) -> None:
        require(not_negative("coefficient", self.coefficient), positive("exponent", self.exponent))

    def response(self) -> FrictionResponse:
        return FrictionResponse(power_law(1.0, self.exponent), self.coefficient, self.velocity)


@dataclass(frozen=True)
class FrictionGraph:
    """Size on the polyline through `points` (speed, traction), and up to the first traction at rest.

    The line may fall. Its last slope continues, but not below zero: friction never drives the slip.
    """

    points: Sequence[Sequence[float]]
    velocity: Values | None = None

    def __post_init__(self) -> None:
        require(polyline(self.points, "speed", "traction"))
        signs = [isinstance(entry, str) or entry >= 0 for point in self.points for entry in point]
        require((all(signs), Fault("points", "speeds and tractions must be zero or positive")))

    def response(self) -> FrictionResponse:
        points = [(0.0, self.points[0][1]), *self.points]
        (before, higher), (speed, traction) = points[-2:]
        if speed > before and higher > traction:
            spent = speed + traction * (speed - before) / (higher - traction)
            return FrictionResponse(Polyline([*points, (spent, 0.0)], 0.0), velocity=self.velocity)
        return FrictionResponse(Polyline(points), velocity=self.velocity)


type AnyFrictionLaw = Tresca | Coulomb | Viscous | FrictionGraph | FrictionLaw

FRICTION_LAWS: dict[str, type] = {
    "tresca": Tresca,
    "coulomb": Coulomb,
    "viscous": Viscous,
    "graph": FrictionGraph,
}


def bound_key(law: AnyFrictionLaw | None) -> str:
    """The key that gives `FrictionResponse.bound`."""
    return "coefficient" if isinstance(law, Coulomb | Viscous) else "bound"


def varying_bound(law: AnyFrictionLaw | None) -> tuple[str, StateFormula] | None:
    """The key and the formula of a coefficient or bound that depends on the state of a contact point."""
    if not isinstance(law, Tresca | Coulomb):
        return None
    value = getattr(law, bound_key(law))
    return (bound_key(law), value) if isinstance(value, StateFormula) and value.state else None


def friction_response(law: AnyFrictionLaw | None) -> FrictionResponse:
    """Any friction law, or none, in the form that they all take."""
    if law is None:
        return FrictionResponse()
    if not isinstance(law, FrictionLaw):
        return law.response()
    curve = UserCurve(law.traction, law.resolvent, getattr(law, "steepest_fall", 0.0))
    return FrictionResponse(curve, velocity=getattr(law, "velocity", None))
