"""Problems whose reported numbers are known. Each gives its case, the study's flags and those numbers."""

from math import asin, cos, exp, pi, sqrt

import vhi

E, NU = 1000.0, 0.3
STRAIN = {"young": E, "poisson": NU, "plane": "strain"}
BAR = {"young": E, "poisson": 0, "plane": "stress"}
# A quarter of a ring of radii a and b, whose cells grow outwards.
RING = """
Point(1) = {0, 0, 0}; Point(2) = {A, 0, 0, A/4}; Point(3) = {B, 0, 0, B/4};
Point(4) = {0, B, 0, B/4}; Point(5) = {0, A, 0, A/4};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Curve("x") = {1}; Physical Curve("outer") = {2}; Physical Curve("y") = {3};
Physical Curve("inner") = {4}; Physical Surface("ring") = {1};
"""


def ring(folder, a, b):
    path = folder / f"ring-{a}-{b}.geo"
    path.write_text(RING.replace("A", str(a)).replace("B", str(b)))
    return str(path)


def _quarter(*prefixes):
    return [
        {"on": [prefix + axis for prefix in prefixes], f"displacement_{other}": 0}
        for axis, other in ("xy", "yx")
    ]


def _bore(a, b, young):
    """Lame: how far a unit pressure widens the bore of a tube, in plane strain."""
    return a * (1 + NU) / young * ((1 - 2 * NU) * a**2 + b**2) / (b**2 - a**2)


def tube(folder):
    """Lame's thick tube under inner pressure."""
    case = vhi.Case(
        model="elastic",
        mesh={"file": ring(folder, 1, 2)},
        material={"elasticity": STRAIN},
        boundary=[{"on": "inner", "pressure": 10}, *_quarter("")],
        output={"probes": [[1, 0]]},
    )
    return case, {"against": "none"}, {"probe0_x": 10 * _bore(1, 2, E)}


def shrink_fit(folder):
    """A steel hub on a rigid shaft, in SI units."""
    a, b, young, overlap = 0.01, 0.025, 2.1e11, 1e-5
    case = vhi.Case(
        model="elastic",
        mesh={"file": ring(folder, a, b)},
        material={"elasticity": STRAIN | {"young": young}},
        boundary=[
            {"on": "inner", "name": "fit", "normal": {"law": "signorini", "gap": -overlap}},
            *_quarter(""),
        ],
    )
    pressure = overlap / _bore(a, b, young)
    known = {"fit_force_x": pressure * a, "fit_peak_pressure": pressure, "fit_area": pi * a / 2}
    return case, {"against": "none"}, known


def two_rings(folder):
    """A ring on a hollow shaft, which overlap by 0.002."""
    shaft = 2 * (1 + NU) / E * ((1 - 2 * NU) * 2**2 + 1**2) / (2**2 - 1**2)
    pair = {"on": "hub.inner", "against": "shaft.outer", "name": "fit"}
    case = vhi.Case(
        model="elastic",
        body=[{"name": "hub", "file": ring(folder, 2, 3)}, {"name": "shaft", "file": ring(folder, 1, 2)}],
        material={"elasticity": STRAIN},
        boundary=[pair | {"normal": {"law": "signorini", "gap": -0.002}}, *_quarter("hub.", "shaft.")],
    )
    pressure = 0.002 / (_bore(2, 3, E) + shaft)
    return case, {"against": "none"}, {"fit_force_x": 2 * pressure, "fit_peak_pressure": pressure}


def cantilever(folder):
    """Timoshenko and Goodier's beam of length 4 and depth 1, under a parabolic end shear of total 1."""
    scale = 1 / (6 * E / 12)
    y = "(y - 0.5)"
    root = [f"{scale}*{y}*{2 + NU}*({y}^2 - 0.25)", f"-{scale}*3*{NU}*{y}^2*4"]
    case = vhi.Case(
        model="elastic",
        mesh={"size": [4, 1], "cells": [16, 4]},
        material={"elasticity": STRAIN | {"plane": "stress"}},
        boundary=[
            {"on": "left", "displacement": root},
            {"on": "right", "traction": [0, f"-6*(0.25 - {y}^2)"]},
        ],
        output={"probes": [[4, 0.5]]},
    )
    return case, {"against": "none"}, {"probe0_y": -scale * ((4 + 5 * NU) + 2 * 4**3)}


def wavy(folder, load=0.4):
    """Westergaard's half-plane on a rigid wave of length 1. At the depth 2 the wave has died out to 1e-8."""
    closing = pi * E / (1 - NU**2) * 0.001  # the mean pressure that flattens the wave
    case = vhi.Case(
        model="elastic",
        mesh={"size": [0.5, 2], "cells": [8, 16]},
        material={"elasticity": STRAIN},
        boundary=[
            {
                "on": "bottom",
                "name": "wave",
                "normal": {"law": "signorini", "gap": "0.001*(1 - cos(2*pi*x))"},
            },
            {"on": ["left", "right"], "displacement_x": 0},
            {"on": "top", "pressure": load * closing},
        ],
    )
    known = {"wave_peak_pressure": 2 * closing * sqrt(load), "wave_area": asin(sqrt(load)) / pi}
    return case, {"against": "none"}, known


def creep(folder):
    """A Kelvin-Voigt bar under a steady pull."""
    case = vhi.Case(
        model="kelvin_voigt",
        mesh={"size": [2, 1], "cells": [2, 1]},
        time={"end": 1, "steps": 4},
        material={"elasticity": BAR, "viscosity": {"factor": 0.5}},
        boundary=[{"on": "left", "displacement": [0, 0]}, {"on": "right", "traction": [10, 0]}],
        output={"probes": [[2, 0.5]]},
    )
    return case, {"vary": "k"}, {"probe0_x": 20 / E * (1 - exp(-2))}


def vibration(folder):
    """The first mode of a damped bar that is held at one end, refined in h and k together."""
    frequency, damping = pi / 2, 0.1 * (pi / 2) ** 2 / 2
    damped = sqrt(frequency**2 - damping**2)
    case = vhi.Case(
        model="dynamic_kelvin_voigt",
        mesh={"size": [1, 0.25], "cells": [4, 1]},
        time={"end": 1.5, "steps": 12},
        material={"elasticity": BAR, "viscosity": {"factor": 0.1}, "density": E},
        initial={"displacement": ["0.01*sin(pi*x/2)", 0]},
        boundary=[{"on": "left", "displacement": [0, 0]}],
        output={"probes": [[1, 0]]},
    )
    phase = 1.5 * damped
    tip = 0.01 * exp(-1.5 * damping) * (cos(phase) + damping / damped * cos(phase - pi / 2))
    return case, {"against": "none"}, {"probe0_x": tip}


def hanging(folder):
    """A prism under its own weight in 3D, carried by a uniform traction on its top."""
    case = vhi.Case(
        model="elastic",
        body_force=[0, 0, -1],
        mesh={"size": [1, 1, 2], "cells": [1, 1, 2]},
        material={"elasticity": {"young": E, "poisson": NU}},
        boundary=[
            {"on": "left", "displacement_x": 0},
            {"on": "front", "displacement_y": 0},
            {"on": "top", "displacement_z": f"{NU}*(x^2 + y^2)/{2 * E}"},
        ],
        output={"probes": [[0, 0, 0]]},
    )
    return case, {"against": "none"}, {"probe0_z": -(2**2) / (2 * E)}


def flat_punch():
    """A rigid punch with a sharp edge, under which the pressure is infinite."""
    return vhi.Case(
        model="elastic",
        mesh={"size": [2, 1], "cells": [8, 4]},
        material={"elasticity": STRAIN},
        boundary=[
            {"on": "top", "where": "x <= 0.5", "name": "punch", "normal": {"law": "signorini", "gap": -0.01}},
            {"on": "left", "displacement_x": 0},
            {"on": "bottom", "displacement": [0, 0]},
        ],
    )


PROBLEMS = (tube, shrink_fit, two_rings, cantilever, wavy, creep, vibration, hanging)
