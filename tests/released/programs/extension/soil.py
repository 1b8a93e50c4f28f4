"""A foundation that softens: p = stiffness r / (1 + r/depth)."""

from dataclasses import dataclass

import numpy as np

from vhi import positive_part


@dataclass(frozen=True)
class Soil:
    stiffness: float
    depth: float

    def pressure(self, r):
        r = positive_part(r)
        return self.stiffness * r / (1 + r / self.depth)

    def resolvent(self, s, step):
        pressed = np.maximum(s, 0)
        b = self.depth * (1 + step * self.stiffness) - pressed
        r = 2 * pressed * self.depth / (b + np.sqrt(b**2 + 4 * pressed * self.depth))
        slope = 1 / (1 + step * self.stiffness / (1 + r / self.depth) ** 2)
        return np.where(s < 0, s, r), np.where(s < 0, 1, slope)
