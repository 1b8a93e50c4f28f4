"""Frémond's adhesion. With d = max(-r, 0) the opening and s the tangential displacement, the bond b pulls

with normal_stiffness b^2 d and tangential_stiffness b^2 s,
db/dt = -rate max(b (normal_stiffness d^2 + tangential_stiffness s.s) - energy, 0)
"""

from dataclasses import dataclass

import numpy as np

from vhi.core.errors import Fault
from vhi.core.values import Value
from vhi.laws.checks import not_negative, require
from vhi.laws.surface import PerPoint, SurfaceLaw, SurfaceState
from vhi.laws.variables import SurfaceVariable


@dataclass(frozen=True)
class Adhesion(SurfaceLaw):
    """A bond between 0 and 1, which weakens at `rate` while its springs hold more than `energy`."""

    normal_stiffness: Value
    tangential_stiffness: Value
    energy: Value
    rate: Value
    initial: Value = 1.0

    bond = SurfaceVariable(lower=0, upper=1, only="falls")

    def __post_init__(self) -> None:
        whole = not isinstance(self.initial, int | float) or self.initial <= 1
        require(
            *(not_negative(key, value) for key, value in vars(self).items()),
            (whole, Fault("initial", f"must lie between 0 and 1 (1 is whole), not {self.initial}")),
        )

    def start(self, c: SurfaceState) -> dict[str, PerPoint]:
        return {"bond": self.initial}  # type: ignore[dict-item]

    def update(self, c: SurfaceState) -> dict[str, PerPoint]:
        d, s, b_old = np.maximum(-c.penetration, 0), c.slip, c.old("bond")
        stretch = self.normal_stiffness * d**2 + self.tangential_stiffness * np.vecdot(s, s)
        pace = c.k * np.asarray(self.rate)
        weakened = (b_old + pace * self.energy) / (1 + pace * stretch)
        return {"bond": np.minimum(b_old, weakened)}

    def springs(self, c: SurfaceState) -> tuple[PerPoint, PerPoint]:
        b = c.new("bond")
        return self.normal_stiffness * b**2, self.tangential_stiffness * b**2
