"""Heat against closed forms, and its balance."""

import numpy as np
import pytest
from cases import assert_balanced, block
from sliders import YOUNG, last, run, slider

import vhi

STEADY = {"conductivity": 2.0, "capacity": 0}
RUBBING = {"normal": "signorini", "friction": {"law": "coulomb", "coefficient": 0.3, "velocity": [5, 0]}}


def test_steady_frictional_heating_under_a_fixed_displacement():
    """The heat swells the block, which raises the pressure and so the heat."""
    contact, expansion = RUBBING | {"heat": {"friction_share": 0.8}}, 1e-4
    case = slider(contact, {"displacement_y": -0.01, "temperature": 20}, steps=12, mesh__diagonal="crossed")
    result = run(case, heat=STEADY | {"expansion": expansion, "reference": 20})
    rise_per_pressure = 0.8 * 0.3 * 5 / 2.0
    pressure = YOUNG * 0.01 / (1 - YOUNG * expansion * rise_per_pressure / 2)
    assert result.contact["pressure"] == pytest.approx(pressure, rel=1e-8)
    assert last(result, "temperature_min") == 20
    assert last(result, "temperature_max") == pytest.approx(20 + rise_per_pressure * pressure, rel=1e-8)


@pytest.mark.parametrize("plane", ["stress", "strain"])
@pytest.mark.long
def test_expansion_closes_a_gap(plane):
    case = block(
        {"on": "top", "displacement_y": 0, "temperature": "10 + 100*t"},
        {"on": "left", "displacement_x": 0},
        {"on": "bottom", "normal": {"law": "signorini", "gap": 0.004}},
        model="elastic",
        cells=2,
        steps=4,
    )
    result = run(case, heat=STEADY | {"expansion": 1e-4, "reference": 10}, material__elasticity__plane=plane)
    thermal = 1e-4 * 100 * result.history["time"]
    swelling, stiffness = (1.3, YOUNG / (1 - 0.3**2)) if plane == "strain" else (1, YOUNG)
    pressure = stiffness * np.maximum(swelling * thermal - 0.004, 0)
    assert result.history["contact_force_y"] == pytest.approx(2 * pressure, rel=1e-8, abs=1e-9)
    s33 = -0.3 * pressure[-1] - YOUNG * thermal[-1] if plane == "strain" else 0
    assert result.array("stress")[:, 2, 2] == pytest.approx(s33, rel=1e-8, abs=1e-9)
    energy = (pressure[-1] ** 2 + s33**2 + 2 * 0.3 * pressure[-1] * s33) / (2 * YOUNG)
    assert last(result, "elastic_energy") == pytest.approx(2 * energy, rel=1e-8)
    assert_balanced(result)


def two_blocks(contact, dim=2, **keys):
    """Unit blocks with different meshes, the upper one with 3 times the conductivity."""
    up = "xyz"[dim - 1]
    return vhi.Case(
        model="elastic",
        body=[
            {"name": "base", "size": [1] * dim, "cells": [3] * (dim - 1) + [2]},
            {"name": "cap", "size": [1] * dim, "cells": [4] * (dim - 1) + [2], "origin": np.eye(dim)[-1]},
        ],
        material={"elasticity": {"young": YOUNG, "poisson": 0.0} | ({"plane": "stress"} if dim == 2 else {})},
        heat=STEADY,
        region=[{"on": "cap", "heat": {"conductivity": 6.0}}],
        boundary=[
            {"on": "base.bottom", "displacement": [0] * dim, "temperature": 0},
            {"on": "cap.top", "displacement": -0.01 * np.eye(dim)[-1], "temperature": 100},
            {"on": "cap.bottom", "against": "base.top", **contact},
        ],
        output={"probes": [[0.5] * (dim - 1) + [height] for height in (0.5, 1.5)]},
        title=f"heat flows along {up}",
    ).replace(keys)


@pytest.mark.parametrize(
    ("contact", "resistance", "dim"),
    [
        ({"normal": "signorini", "heat": {"conductance": 4}}, 1 / 4, 2),
        ({"tied": True}, 0, 2),
        ({"tied": True, "heat": {"conductance": 4}}, 1 / 4, 2),
        ({"normal": "signorini", "heat": {"conductance": 4}}, 1 / 4, 3),
    ],
)
@pytest.mark.long
def test_two_bodies_in_series(contact, resistance, dim):
    result = run(two_blocks(contact, dim))
    flux = 100 / (1 / 2 + resistance + 1 / 6)
    assert last(result, "probe0_temperature") == pytest.approx(flux * 0.5 / 2, rel=1e-9)
    assert last(result, "probe1_temperature") == pytest.approx(100 - flux * 0.5 / 6, rel=1e-9)


@pytest.mark.long
def test_no_heat_crosses_an_open_gap():
    case = two_blocks({"normal": "signorini", "heat": {"conductance": 4}})
    result = run(case, boundary__1__displacement=[0, 0.01])
    assert [last(result, f"probe{i}_temperature") for i in (0, 1)] == pytest.approx([0, 100], abs=1e-9)


def stored_heat(result, capacity):
    """In each cell of a linear mesh."""
    corners = result.points[result.cells]
    volumes = np.abs(np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2])) / 2
    return capacity * volumes * result.array("temperature")[result.cells].mean(axis=1)


@pytest.mark.parametrize(("order", "share"), [(1, None), (2, 0.7)])
@pytest.mark.long
def test_the_heat_that_enters_two_bodies_is_the_work_of_friction(order, share):
    friction = {"law": "coulomb", "coefficient": "0.3/(1 + temperature)"}
    contact = {"normal": "signorini", "friction": friction, "heat": {"friction_share": share}}
    case = two_blocks(contact, heat={"conductivity": 2.0, "capacity": 0.1, "expansion": 1e-3})
    changes = {
        "boundary__1__displacement": ["0.1*sin(4*t)", "-0.01*t"],
        "time": {"end": 1, "steps": 6, "order": order},
    }
    result = run(case, boundary__0__temperature=None, boundary__1__temperature=None, **changes)
    heat, work = stored_heat(result, 0.1), last(result, "friction_work")
    in_cap = result.points[result.cells].mean(axis=1)[:, 1] > 1
    assert work > 0.01
    assert [heat[in_cap].sum(), heat[~in_cap].sum()] == pytest.approx(
        [(share or 0.5) * work, (1 - (share or 0.5)) * work], rel=1e-8
    )


@pytest.mark.long
def test_a_rod_that_can_neither_touch_nor_stay_clear_rests_on_the_obstacle():
    """Open, it grows by 0.01; closed, the cold obstacle leaves it 0.0052. The gap lies between."""
    contact = {"normal": {"law": "signorini", "gap": 0.008}, "heat": {"conductance": 50}}
    case = slider(contact, {"displacement_y": 0, "temperature": 100}, steps=1, mesh__cells=[1, 4])
    result = run(case, heat=STEADY | {"expansion": 1e-4})
    assert np.abs(result.contact["penetration"]).max() < 1e-9
    assert np.abs(result.contact["pressure"]).max() < 1e-3  # against 2 if it conducted nothing
    cold = result.array("temperature")[result.points[:, 1] == 0]
    assert cold.mean() == pytest.approx(60, rel=0.02)


@pytest.mark.long
def test_a_flux_a_source_and_convection():
    case = slider({"normal": "signorini", "heat_flux": 3}, {"displacement_y": 0}, steps=1, mesh__order=2)
    result = run(case, heat=STEADY | {"source": 4}, boundary__1__convection={"coefficient": 5, "ambient": 10})
    y = result.points[:, 1]
    assert result.array("temperature") == pytest.approx(10 + 7 / 5 + 3 * (1 - y) / 2 + (1 - y**2), rel=1e-10)
