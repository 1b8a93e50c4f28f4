"""Plastic bodies."""

import numpy as np
from cases import dotted

import vhi

YOUNG, STRENGTH, ISOTROPIC, KINEMATIC = 200e9, 250e6, 8e9, 12e9  # steel, in SI units
MIXED = {
    "law": "von_mises",
    "yield_stress": STRENGTH,
    "hardening": ISOTROPIC,
    "kinematic_hardening": KINEMATIC,
}


def specimen(pull, flow=MIXED, plane="stress", **keys):
    """A unit square, cube or cylinder on rollers, whose top is pulled. With `plane` None it is the cube."""
    dim = 2 if plane else 3
    sides = {"x": "left", "y": "bottom"} if dim == 2 else {"x": "left", "y": "front", "z": "bottom"}
    rollers = [{"on": side, f"displacement_{axis}": 0} for axis, side in sides.items()]
    top = pull if isinstance(pull, dict) else {f"displacement_{'xyz'[dim - 1]}": pull}
    elasticity = {"young": YOUNG, "poisson": 0.3} | ({"plane": plane} if plane else {})
    case = vhi.Case(
        model="viscoplastic",
        mesh={"size": [1] * dim, "cells": [2] * dim},
        time={"end": 1, "steps": 1},
        material={"elasticity": elasticity, "flow": flow},
        boundary=[{"name": "top", "on": "top", **top}, *rollers],
        output={"probes": [[1] * dim]},
    )
    return case.replace(dotted(keys))


def uniaxial(strains):
    """The stress at each strain of a path that is monotone between them, and the last plastic strain."""
    stress, centre, plastic, stresses = 0.0, 0.0, 0.0, [0.0]
    for change in np.diff(strains):
        stress += YOUNG * change
        flow = max(abs(stress - centre) - STRENGTH - ISOTROPIC * plastic, 0) / (YOUNG + ISOTROPIC + KINEMATIC)
        sign = np.sign(stress - centre)
        stress, centre, plastic = (
            stress - sign * YOUNG * flow,
            centre + sign * KINEMATIC * flow,
            plastic + flow,
        )
        stresses.append(stress)
    return np.array(stresses), plastic


def punch(load, cells=(24, 12), **keys):
    """Half of a perfectly plastic block in plane strain, with `load` on a width of 1 of its top."""
    case = specimen(0, {"law": "von_mises", "yield_stress": STRENGTH}, "strain")
    sides = [
        {"name": "punch", "on": "top", "where": "x <= 1", **load},
        {"on": "bottom", "displacement": [0, 0]},
        {"on": ["left", "right"], "displacement_x": 0},
    ]
    mesh = {"size": [4, 2], "cells": list(cells), "order": 2}
    return case.replace({"mesh": mesh, "boundary": sides, "time.steps": 10}).replace(dotted(keys))


PRANDTL = (2 + np.pi) * STRENGTH / np.sqrt(3)
