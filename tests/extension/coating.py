"""A coating that the friction's work wears away, and that lubricates while it lasts."""

from dataclasses import dataclass

import numpy as np

from vhi import SurfaceLaw, SurfaceVariable, Value, main


@dataclass(frozen=True)
class Coating(SurfaceLaw):
    """d lost/dt = friction power / toughness, up to the thickness."""

    thickness: Value
    toughness: float
    lubrication: float = 0.5  # the share of the friction that a whole coating takes away

    lost = SurfaceVariable(only="rises", total="lost_volume")

    def update(self, c):
        return {"lost": np.minimum(c.old("lost") + c.k * c.friction_power / self.toughness, self.thickness)}

    def gap(self, c):
        return c.new("lost")

    def friction_factor(self, c):
        return 1 - self.lubrication * (1 - c.new("lost") / self.thickness)


if __name__ == "__main__":
    main()
