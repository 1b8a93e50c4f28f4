# zener.py
from ufl import dx, inner

from vhi import Model, main, strain


class Zener(Model):
    ratio, tau = 1.0, 0.1

    def branch(self, s):
        return (s.old("m") + self.ratio * s.B(strain(s.u - s.u_old))) / (1 + s.k / self.tau)

    def stress(self, s):
        return s.B(strain(s.u)) + self.branch(s)

    def residual(self, s):
        return inner(self.stress(s), strain(s.w)) * dx + s.contact() - s.loads()

    def update(self, s):
        return {"m": self.branch(s)}


if __name__ == "__main__":
    main(Zener)

from dataclasses import dataclass

import numpy as np

import vhi


@dataclass(frozen=True)
class Soil:
    stiffness: float
    depth: float

    def pressure(self, r):
        r = vhi.positive_part(r)
        return self.stiffness * r / (1 + r / self.depth)

    def resolvent(self, s, step):
        pressed = np.maximum(s, 0)
        b = self.depth * (1 + step * self.stiffness) - pressed
        r = 2 * pressed * self.depth / (b + np.sqrt(b**2 + 4 * pressed * self.depth))
        slope = 1 / (1 + step * self.stiffness / (1 + r / self.depth) ** 2)
        return np.where(s < 0, s, r), np.where(s < 0, 1, slope)


case = vhi.Case(
    model=Zener,
    mesh={"size": [2, 1], "cells": [16, 8]},
    time={"end": 1, "steps": 20},
    material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "stress"}},
    boundary=[
        {"on": "left", "displacement_x": 0},
        {"on": "top", "pressure": 20},
        {"on": "bottom", "normal": Soil(stiffness=2000, depth=0.02)},
    ],
)
print(vhi.run(case))
