"""Normal contact laws. r = u.nu - gap is the penetration and p = -sigma_nu the pressure."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Protocol, runtime_checkable

import numpy as np

from vhi.core.errors import Fault
from vhi.core.plain_data import plain_data
from vhi.core.values import Expr, Formula, Value, Values
from vhi.laws.checks import Condition, not_negative, polyline, positive, require
from vhi.laws.curves import ZERO, Curve, Polyline, Resolvent, UserCurve, power_law

STEADY_DIRECTION = Fault(
    "direction", "cannot depend on t; write it in x, y and z, and move the obstacle with `gap`"
)


@plain_data
class NormalResponse:
    """The form that every normal law takes: p = curve(r) - stress + the reaction of lower <= r <= upper."""

    curve: Curve = ZERO
    lower: float = -np.inf
    upper: float = np.inf
    gap: Value = 0.0
    direction: Values | None = None
    stress: Value = 0.0
    of_velocity: bool = False  # the curve takes v.nu instead of r

    @property
    def resists(self) -> bool:
        return self.curve is not ZERO or self.upper < np.inf


@runtime_checkable
class NormalLaw(Protocol):
    """What a user's own normal law provides.

    It may also have the attributes `gap`, `direction` and `limit`, and `steepest_fall` if it falls.
    """

    def pressure(self, r: Expr) -> Expr:
        """p(r) in UFL: continuous, and zero for r <= 0."""

    def resolvent(self, s: np.ndarray, step: np.ndarray) -> Resolvent:
        """The r with r + step p(r) = s, and dr/ds, for arrays s and step."""


def _obstacle(curve: Curve, gap: Value, direction: Values | None, limit: float | None) -> NormalResponse:
    return NormalResponse(curve, upper=np.inf if limit is None else limit, gap=gap, direction=direction)


def _usable(direction: Values | None) -> Condition:
    """What varies in space passes here; its values are checked where it is evaluated."""
    if not isinstance(direction, Sequence | np.ndarray):
        return True, STEADY_DIRECTION
    if any(isinstance(item, Formula) and "t" in item.variables for item in direction):
        return False, STEADY_DIRECTION
    vanishes = all(isinstance(item, Real) and item == 0 for item in direction)
    return not vanishes, Fault("direction", "must not be the zero vector")


@dataclass(frozen=True)
class Bilateral:
    """u.nu = 0."""

    def response(self) -> NormalResponse:
        return NormalResponse(lower=0.0, upper=0.0)


@dataclass(frozen=True)
class Signorini:
    """r <= 0, p >= 0, r p = 0."""

    gap: Value = 0.0
    direction: Values | None = None

    def __post_init__(self) -> None:
        require(_usable(self.direction))

    def response(self) -> NormalResponse:
        return _obstacle(ZERO, self.gap, self.direction, 0.0)


@dataclass(frozen=True)
class Compliance:
    """p = stiffness min(r+, cap)^exponent, and r <= limit."""

    stiffness: float
    exponent: float = 1.0
    cap: float | None = None
    gap: Value = 0.0
    direction: Values | None = None
    limit: float | None = None

    def __post_init__(self) -> None:
        require(
            not_negative("stiffness", self.stiffness),
            positive("exponent", self.exponent),
            positive("cap", self.cap),
            not_negative("limit", self.limit),
            _usable(self.direction),
        )

    def response(self) -> NormalResponse:
        curve = power_law(self.stiffness, self.exponent, self.cap)
        return _obstacle(curve, self.gap, self.direction, self.limit)


@dataclass(frozen=True)
class Graph:
    """p on the polyline through `points` (r, p), zero left of it, and r <= limit.

    The last slope continues, and the line may fall. A repeated r, or a first p that is not zero, is a
    jump, where p takes any value between its ends: the Clarke subdifferential.
    """

    points: Sequence[Sequence[float]]
    gap: Value = 0.0
    direction: Values | None = None
    limit: float | None = None

    def __post_init__(self) -> None:
        require(polyline(self.points, "r", "p"), _usable(self.direction))

    def response(self) -> NormalResponse:
        return _obstacle(Polyline(self.points), self.gap, self.direction, self.limit)


@dataclass(frozen=True)
class Damped:
    """p = coefficient (v.nu)+^exponent, whatever u.nu is."""

    coefficient: float
    exponent: float = 1.0

    def __post_init__(self) -> None:
        require(not_negative("coefficient", self.coefficient), positive("exponent", self.exponent))

    def response(self) -> NormalResponse:
        return NormalResponse(power_law(self.coefficient, self.exponent), of_velocity=True)


@dataclass(frozen=True)
class Given:
    """sigma_nu = stress."""

    stress: Value

    def response(self) -> NormalResponse:
        return NormalResponse(stress=self.stress)


type AnyNormalLaw = Bilateral | Signorini | Compliance | Graph | Damped | Given | NormalLaw

NORMAL_LAWS: dict[str, type] = {
    "bilateral": Bilateral,
    "signorini": Signorini,
    "compliance": Compliance,
    "graph": Graph,
    "damped": Damped,
    "given": Given,
}


def normal_response(law: AnyNormalLaw | None) -> NormalResponse:
    if law is None:
        return NormalResponse()
    if not isinstance(law, NormalLaw):
        return law.response()
    curve = UserCurve(law.pressure, law.resolvent, getattr(law, "steepest_fall", 0.0))
    return _obstacle(
        curve, getattr(law, "gap", 0.0), getattr(law, "direction", None), getattr(law, "limit", None)
    )
