"""Cases with several bodies."""

import numpy as np
from cases import dotted

import vhi

SIGNORINI = {"normal": {"law": "signorini"}}
ROUGH = SIGNORINI | {"friction": {"law": "coulomb", "coefficient": 0.3}}
TIED = {"tied": True}


def material(dim, young=1000.0, poisson=0.3, **more):
    plane = {"plane": "strain"} if dim == 2 else {}
    return {"elasticity": {"young": young, "poisson": poisson} | plane, **more}


def box(name, size, cells, origin=None):
    return {"name": name, "size": size, "cells": cells} | ({"origin": origin} if origin else {})


def stack(laws, *boundary, dim=2, cells=(5, 3), size=1.0, young=1000.0, swapped=False, **keys):
    """Cubes on top of each other, named b0, b1, ... from below, with `laws` at each interface."""
    bodies = [
        box(f"b{i}", [size] * dim, [*[n, n + 1][: dim - 1], 2], [0] * (dim - 1) + [i * size])
        for i, n in enumerate(cells)
    ]
    pairs = []
    for i in range(1, len(cells)):
        sides = [f"b{i}.bottom", f"b{i - 1}.top"][:: -1 if swapped else 1]
        pairs.append({"name": f"joint{i}", "on": sides[0], "against": sides[1], **laws})
    case = vhi.Case(model="elastic", body=bodies, material=material(dim, young), boundary=[*pairs, *boundary])
    return case.replace(dotted(keys))


def rollers(dim, bodies=2):
    """Planes of symmetry through the origin, and a floor."""
    sides = {"x": "left", "y": "front"} if dim == 3 else {"x": "left"}
    walls = [
        {"on": [f"b{i}.{side}" for i in range(bodies)], f"displacement_{axis}": 0}
        for axis, side in sides.items()
    ]
    return [{"name": "floor", "on": "b0.bottom", f"displacement_{'xyz'[dim - 1]}": 0}, *walls]


def force(result, name, kind="force"):
    """An entry's last force, or moment."""
    keys = [f"{name}_{kind}_{axis}" for axis in "xyz"]
    return np.array([result.history[key][-1] for key in keys if key in result.history])
