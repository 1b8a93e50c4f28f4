import vhi

case = vhi.Case(
    model="elastic",
    mesh={"size": [2, 1], "cells": [16, 8]},
    material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "strain"}},
    boundary=[
        {"on": "left", "displacement": [0, 0]},
        {"on": "top", "traction": [0, "-5*t"]},
        {"on": "bottom", "normal": vhi.Signorini(gap=0.02), "friction": vhi.Coulomb(0.3)},
    ],
)
case["boundary.2.normal.gap"] = 0.01
layer = vhi.Case.load("barboteu-layer").replace({"mesh.cells": [32, 16], "time.steps": 8})

result = vhi.run(case, "block")
result = vhi.Result.load("block")
lowest = result.array("displacement")[:, 1].min()
support = result.history["contact_force_y"][-1]
slipping = result.contact["x"][result.contact["status"] == "slip"]
u = result.function("displacement")

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [16, 8])
facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[1], 0))
tags = dolfinx.mesh.meshtags(mesh, 1, facets, 7)
load = dolfinx.fem.Constant(mesh, 1.0)

own = case.replace(
    mesh={"mesh": mesh, "tags": [tags], "names": {"base": 7}},
    time={"end": 1, "steps": 10},
    boundary=[
        {"where": lambda x: np.isclose(x[0], 0), "displacement": [0, 0]},
        {"where": "y == 1", "pressure": load},
        {"on": "base", "normal": vhi.Signorini(gap=lambda x, t: 0.01 * ufl.exp(-t) * x[0])},
    ],
)

with vhi.Simulation(own) as simulation:
    for row in simulation:
        if row["contact_force_y"] > 2:
            break
        load.value += 1
    print(simulation.time, row["contact_force_y"])
    result = simulation.result()
