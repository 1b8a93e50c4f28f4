import vhi

case = vhi.Case(
    model="elastic",
    mesh={"size": [2, 1], "cells": [64, 32]},
    material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "strain"}},
    boundary=[
        {"on": "left", "displacement": [0, 0]},
        {"on": "top", "traction": [0, "-5*t"]},
        {"on": "bottom", "normal": vhi.Signorini(gap=0.02), "friction": vhi.Coulomb(0.3)},
    ],
)
result = vhi.run(case)
print(result)
result.plot("overview").savefig("block.png")
