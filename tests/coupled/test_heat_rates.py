"""A manufactured solution with heat, expansion and a conductance: its rates, and the estimators."""

import numpy as np
import pytest
import ufl
from sliders import rates, run

import vhi

LAME, SHEAR, VISCOSITY = 300.0, 400.0, 0.1
CONDUCTIVITY, CAPACITY, EXPANSION, REFERENCE, CONDUCTANCE = 2.0, 3.0, 0.01, 5.0, 4.0


def manufactured(shape, pace, cells, steps, **keys):
    """u and theta - reference are shape(x) times pace(t), in a Kelvin-Voigt body in plane strain.

    It slides on its bottom, where a traction makes up the shear and the obstacle's temperature the flux.
    """

    def u(x, t):
        return 0.01 * pace(t) * ufl.as_vector([shape(x), x[1] * (1 + x[0]) if shape is bent else x[1]])

    def theta(x, t):
        return REFERENCE + pace(t) * (1 + shape(x))

    def rate(field, x, t):
        time = ufl.variable(t)
        return ufl.diff(field(x, time), time)

    def stress(x, t):
        e = ufl.sym(ufl.grad(u(x, t) + VISCOSITY * rate(u, x, t)))
        thermal = (3 * LAME + 2 * SHEAR) * EXPANSION * (theta(x, t) - REFERENCE)
        return (LAME * ufl.tr(e) - thermal) * ufl.Identity(2) + 2 * SHEAR * e

    def source(x, t):
        return CAPACITY * rate(theta, x, t) - CONDUCTIVITY * ufl.div(ufl.grad(theta(x, t)))

    def obstacle(x, t):
        return theta(x, t) - CONDUCTIVITY * theta(x, t).dx(1) / CONDUCTANCE

    heat = {
        "conductivity": CONDUCTIVITY,
        "capacity": CAPACITY,
        "expansion": EXPANSION,
        "reference": REFERENCE,
    }
    return vhi.Case(
        model="kelvin_voigt",
        mesh={"size": [1, 1], "cells": [cells, cells]},
        time={"end": 1, "steps": steps},
        material={
            "elasticity": {"lambda": LAME, "mu": SHEAR, "plane": "strain"},
            "viscosity": {"factor": VISCOSITY},
        },
        heat=heat | {"source": source},
        body_force=lambda x, t: -ufl.div(stress(x, t)),
        boundary=[
            {"on": ["left", "top"], "displacement": u, "temperature": theta},
            {
                "on": "right",
                "traction": lambda x, t: stress(x, t)[:, 0],
                "heat_flux": lambda x, t: CONDUCTIVITY * theta(x, t).dx(0),
            },
            {
                "on": "bottom",
                "normal": "bilateral",
                "traction": lambda x, t: -stress(x, t)[:, 1],
                "heat": {"conductance": CONDUCTANCE, "obstacle_temperature": obstacle},
            },
        ],
        exact={"displacement": u, "temperature": theta},
    ).replace({key.replace("__", "."): value for key, value in keys.items()})


def bent(x):
    return ufl.sin(2 * x[0] + x[1])


def flat(x):
    return 0.5 * x[0] + x[1]


@pytest.mark.long
@pytest.mark.parametrize(("order", "by_contact", "in_l2"), [(1, True, 2), (2, False, 3), (2, True, 2)])
def test_the_errors_and_the_estimate_fall_at_the_order_of_the_elements(order, by_contact, in_l2):
    """The solution is linear in time, so the steps add no error.

    A contact's flux acts node by node, which is accurate to h^2. The same flux as convection is integrated.
    """
    case = manufactured(bent, lambda t: t, 4, 2, mesh__order=order, output__estimators=True)
    if not by_contact:
        convection = {"coefficient": CONDUCTANCE, "ambient": case["boundary.2.heat.obstacle_temperature"]}
        case = case.replace({"boundary.2.heat": None, "boundary.2.convection": convection})
    summaries = [run(case, mesh__cells=[cells, cells]).summary for cells in (4, 8, 16)]
    for name, rate in {"temperature_l2": in_l2, "temperature_h1": order, "displacement_h1": order}.items():
        found = rates([summary["error"][name] for summary in summaries])
        assert found[-1] > rate - 0.1
    found = rates([summary["estimators"]["space"] for summary in summaries])
    assert found[-1] == pytest.approx(order, abs=0.15)


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 2])
def test_the_errors_fall_at_the_order_of_the_scheme(order):
    """The solution is linear in space, so the elements add no error."""
    case = manufactured(flat, lambda t: 1 - ufl.cos(3 * t), 2, 2, time__order=order)
    summaries = [run(case, time__steps=steps).summary for steps in (40, 80, 160)]
    for name in ("temperature_l2", "displacement_h1"):
        found = rates([summary["error"][name] for summary in summaries])
        assert found[-1] == pytest.approx(order, abs=0.15)


@pytest.mark.long
def test_the_estimate_follows_the_error_of_a_temperature_alone():
    """With the body at rest, the estimate is that of the temperature, relative to its norm."""
    theta = "sin(3*x)*exp(3*y)"
    case = vhi.Case(
        model="elastic",
        mesh={"size": [1, 1], "cells": [8, 8]},
        material={"elasticity": {"young": 2e11, "poisson": 0.3, "plane": "stress"}},
        heat={"conductivity": 50, "capacity": 0},
        boundary=[{"on": ["left", "right", "top", "bottom"], "displacement": [0, 0], "temperature": theta}],
        exact={"temperature": theta},
        output={"estimators": True},
    )
    size = np.sqrt(9 * (np.exp(6) - 1) / 6)  # of the gradient
    for cells in (8, 32):
        summary = run(case, mesh__cells=[cells, cells]).summary
        ratio = summary["estimators"]["relative_space"] / (summary["error"]["temperature_h1"] / size)
        assert 1 < ratio < 6
