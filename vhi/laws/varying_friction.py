"""Friction whose coefficient or bound depends on the slip, the speed, the pressure or the temperature."""

from dataclasses import dataclass

from vhi.core.values import StateFormula
from vhi.laws.surface import PerPoint, SurfaceLaw, SurfaceState
from vhi.laws.variables import SurfaceVariable


class SlipDistance(SurfaceLaw):
    """The path slid since t = 0, while not open."""

    slip_distance = SurfaceVariable(only="rises")

    def update(self, c: SurfaceState) -> dict[str, PerPoint]:
        return {"slip_distance": c.old("slip_distance") + c.k * c.touching * c.slip_speed}


@dataclass(frozen=True)
class VaryingFriction(SurfaceLaw):
    """The formula multiplies a friction law whose own coefficient or bound is 1."""

    formula: StateFormula

    def friction_factor(self, c: SurfaceState) -> PerPoint:
        state = {"slip_speed": c.slip_speed, "pressure": c.pressure}
        state |= {name: c.new(name) for name in self.formula.state - state.keys()}
        return self.formula.evaluate(c.x, c.t, state)
