"""Frémond's damage law."""

import ufl

from vhi.core.errors import Fault
from vhi.core.literals import kept
from vhi.core.plain_data import plain_data
from vhi.core.tensors import clip, positive_part
from vhi.core.values import Expr, Value
from vhi.laws.bounds import Bounds
from vhi.laws.checks import not_negative, positive, require


@plain_data
class Damage:
    """dz/dt - kappa Laplace z + bounds = phi(e, z) + source, where z = 1 is sound.

    With c = clip(z, floor, 1) and cap(e) = min(e:e, strain_cap), phi is one of

        lambda_d (1 - c)/c - lambda_u cap(e)/2 - lambda_w
        lambda_d (1 - z)/c - lambda_tension cap(e+)/2 - lambda_compression cap(e-)/2 - lambda_w

    The bounds are floor <= z <= 1, or z <= its last value if `irreversible`.
    """

    kappa: float
    lambda_d: float
    lambda_u: float | None = None
    lambda_tension: float | None = None
    lambda_compression: float | None = None
    lambda_w: float = 0.0
    strain_cap: float = 1000.0
    floor: float = 0.01
    bounded: bool = True
    penalty: float = 0.0
    irreversible: bool = False
    stop_at_floor: bool = False
    source: Value = 0.0

    def __post_init__(self) -> None:
        split = [self.lambda_tension is not None, self.lambda_compression is not None]
        rates = ("kappa", "lambda_d", "lambda_u", "lambda_tension", "lambda_compression", "penalty")
        require(
            *(not_negative(key, getattr(self, key)) for key in rates),
            positive("strain_cap", self.strain_cap),
            (0 < self.floor < 1, Fault("floor", f"must lie between 0 and 1, not {self.floor}")),
            (
                all(split) if self.lambda_u is None else not any(split),
                Fault("lambda_u", "give either it, or both lambda_tension and lambda_compression"),
            ),
            (
                self.bounded or not self.penalty,
                Fault("penalty", "has no effect with bounded = false; remove one"),
            ),
            (
                self.bounded or not self.irreversible,
                Fault("irreversible", "is a bound, so it needs bounded = true"),
            ),
        )

    def phi(self, e: Expr, z: Expr) -> Expr:
        """The rate at which a strain e damages, or the body heals, in UFL."""
        c = clip(z, self.floor, 1)
        lambda_d, lambda_w = kept(self.lambda_d), kept(self.lambda_w)

        def cap(square: Expr) -> Expr:
            return ufl.min_value(square, self.strain_cap)

        if self.lambda_u is not None:
            return lambda_d * (1 - c) / c - kept(self.lambda_u) * cap(ufl.inner(e, e)) / 2 - lambda_w
        principal = principal_values(e)
        tension = kept(self.lambda_tension) * cap(sum(positive_part(value) ** 2 for value in principal))
        compression = kept(self.lambda_compression) * cap(
            sum(positive_part(-value) ** 2 for value in principal)
        )
        return lambda_d * (1 - z) / c - tension / 2 - compression / 2 - lambda_w

    @property
    def bounds(self) -> Bounds:
        """Those of z."""
        return Bounds(self.floor, 1, self.irreversible, self.penalty, enforced=self.bounded)


def principal_values(e: Expr) -> list[Expr]:
    """The eigenvalues of a symmetric 2 x 2 or 3 x 3 tensor."""
    dim = e.ufl_shape[0]
    mean = ufl.tr(e) / dim
    deviator = e - mean * ufl.Identity(dim)
    if dim == 2:
        radius = ufl.sqrt(ufl.inner(deviator, deviator) / 2)
        return [mean - radius, mean + radius]
    radius = ufl.sqrt(ufl.inner(deviator, deviator) / 6)
    angle = ufl.acos(clip(ufl.det(deviator / ufl.max_value(radius, 1e-100)) / 2, -1, 1)) / 3
    return [mean + 2 * radius * ufl.cos(angle + 2 * ufl.pi * i / 3) for i in range(3)]
