"""Press a block of the new model on the new law, evenly and on a part of its top, into the present folder."""

from soil import Soil

import vhi

even = vhi.Case(
    model="zener",
    mesh={"size": [2, 1], "cells": [8, 4]},
    time={"end": 0.5, "steps": 25},
    material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "stress"}},
    boundary=[
        {"on": "left", "displacement_x": 0},
        {"on": "top", "pressure": 20},
        {"on": "bottom", "normal": Soil(stiffness=2000, depth=0.02)},
    ],
    output={"probes": [[2, 1]], "estimators": True},
)
vhi.run(even, "even")
part = even.replace({"boundary.1.where": "x <= 0.5", "time.steps": 5})
vhi.run(part.replace({"mesh.refine": 1}), "coarse")
vhi.run(part.replace({"mesh.refine": 2}), "fine")
