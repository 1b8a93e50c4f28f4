"""Dieterich and Ruina's friction, in the form that is regular at rest, with the ageing law.

mu = a asinh(v / (2 v0) exp((mu0 + b log(v0 age / length)) / a)),    d age/dt = 1 - v age / length
"""

from dataclasses import dataclass

import numpy as np

from vhi import SurfaceLaw, SurfaceVariable, main


@dataclass(frozen=True)
class RateAndState(SurfaceLaw):
    mu0: float
    a: float
    b: float
    v0: float
    length: float

    age = SurfaceVariable(initial=1.0, lower=1e-12)

    def update(self, c):
        return {"age": (c.old("age") + c.k) / (1 + c.k * c.slip_speed / self.length)}

    def friction_factor(self, c):
        strength = self.mu0 + self.b * np.log(self.v0 * c.new("age") / self.length)
        return self.a * np.arcsinh(c.slip_speed / (2 * self.v0) * np.exp(strength / self.a))


if __name__ == "__main__":
    main()
