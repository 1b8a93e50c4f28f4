"""Archard's wear.

dw/dt = coefficient max(p, 0) |v_t|,    and w widens the gap
"""

from dataclasses import dataclass

import numpy as np

from vhi.core.values import Value
from vhi.laws.checks import not_negative, require
from vhi.laws.surface import PerPoint, SurfaceLaw, SurfaceState
from vhi.laws.variables import SurfaceVariable


@dataclass(frozen=True)
class Wear(SurfaceLaw):
    """The depth worn away is `coefficient` times the pressure times the distance slid."""

    coefficient: Value

    wear = SurfaceVariable(only="rises", total="worn_volume")

    def __post_init__(self) -> None:
        require(not_negative("coefficient", self.coefficient))

    def update(self, c: SurfaceState) -> dict[str, PerPoint]:
        rate = self.coefficient * np.maximum(c.pressure, 0) * c.slip_speed
        return {"wear": c.old("wear") + c.k * rate}

    def gap(self, c: SurfaceState) -> PerPoint:
        return c.new("wear")
