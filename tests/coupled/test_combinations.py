"""Heat, wear, adhesion and varying friction together, with each model, method, element and rank count."""

import numpy as np
import pytest
from assemblies import stack
from cases import assert_balanced, assert_same, block
from processes import vhi as command
from sliders import last, run

import vhi

pytestmark = pytest.mark.long

HEAT = {"conductivity": 0.05, "capacity": 0.02, "expansion": 1e-3, "reference": 10}
CONTACT = {
    "normal": "signorini",
    "friction": {"law": "coulomb", "coefficient": "(0.2 + 0.1*exp(-slip_distance/0.05))*10/temperature"},
    "heat": {"conductance": 0.05},
    "wear": {"coefficient": 0.005},
    "adhesion": {"normal_stiffness": 300, "tangential_stiffness": 20, "energy": 0.002, "rate": 20},
}
MATERIALS = {
    "long_memory": {"material__memory": {"prony": [[-0.3, 1]]}},
    "viscoplastic": {"material__flow": {"law": "von_mises", "yield_stress": 8, "hardening": 100}},
}


def everything(dim=2, model="kelvin_voigt", steps=4, **keys):
    motion = [*["0.06*sin(3*t)", "0.02*t"][: dim - 1], "t*(0.004 - 0.012*x)"]
    entries = [{"on": "top", "displacement": motion}, {"on": "bottom", "name": "pad", **CONTACT}]
    keys = MATERIALS.get(model, {}) | keys
    return block(*entries, dim=dim, model=model, cells=5 - dim, steps=steps, heat=HEAT, **keys)


def pair(**keys):
    held = {"on": "b0.bottom", "displacement": [0, 0]}
    moved = {"on": "b1.top", "displacement": ["0.1*sin(3*t)", "t*(0.004 - 0.03*x)"]}
    return stack(CONTACT, held, moved, heat=HEAT, time={"end": 1, "steps": 4}, **keys)


def assert_all_act(result, name="pad"):
    assert last(result, "temperature_max") > 10.1
    assert last(result, f"{name}_worn_volume") > 1e-4
    assert result.contact["bond"].min() < 0.9
    assert result.contact["penetration"].max() < 1e-10


@pytest.mark.parametrize("method", ["multigrid", "newton", "convexification"])
def test_the_methods_agree(method):
    found, expected = (run(everything(), solver__method=name) for name in (method, "condensed"))
    assert_all_act(found)
    assert_balanced(found)
    for field in ("displacement", "temperature"):
        assert_same(found.array(field), expected.array(field), 1e-6)


@pytest.mark.parametrize("model", ["elastic", "dynamic_kelvin_voigt", "fully_damageable", *MATERIALS])
def test_each_model_expands_freely_without_stress(model):
    """Slowly enough for viscosity and inertia not to show, in plane strain, where s33 alone is not zero."""
    case = block(
        {"on": "left", "displacement_x": 0},
        {"on": "bottom", "normal": "bilateral"},
        model=model,
        cells=1,
        time={"end": 1e8, "steps": 2},
        heat={"conductivity": 1, "capacity": 1, "expansion": 1e-3, "source": 2e-8},
        output={"probes": [[2, 1]]},
        material__elasticity__plane="strain",
        **MATERIALS.get(model, {}) | ({"material__memory": 0} if model == "long_memory" else {}),
    )
    result = run(case)
    assert last(result, "probe0_x") == pytest.approx(2 * 1.3 * 2e-3, rel=1e-6)
    assert result.array("stress") == pytest.approx(np.tile(np.diag([0, 0, -2.0]), (4, 1, 1)), abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "viscoplastic", "time__order": 2},
        {"model": "long_memory"},
        {"model": "fully_damageable", "damage": {"kappa": 0.1, "lambda_d": 0.1, "lambda_u": 10}},
        {"dim": 3, "solver__method": "multigrid", "mesh__cells": [12, 8, 8], "steps": 2},
    ],
    ids=str,
)
def test_they_all_act_in(keys):
    assert_all_act(run(everything(**keys)))


def test_the_units_do_not_matter():
    """Millimetres for metres, and steel's modulus."""
    length, stress = 1e-3, 2e8
    scaled = {
        "mesh__size": [2 * length, length],
        "material__elasticity__young": 1000 * stress,
        "heat__conductivity": 0.05 * stress * length**2,
        "heat__capacity": 0.02 * stress,
        "boundary__0__displacement": ["0.06e-3*sin(3*t)", "t*(0.004e-3 - 0.012*x)"],
        "boundary__1__friction__coefficient": CONTACT["friction"]["coefficient"].replace("0.05", "0.05e-3"),
        "boundary__1__heat__conductance": 0.05 * stress * length,
        "boundary__1__wear__coefficient": 0.005 / stress,
        "boundary__1__adhesion": {
            "normal_stiffness": 300 * stress / length,
            "tangential_stiffness": 20 * stress / length,
            "energy": 0.002 * stress * length,
            "rate": 20 / (stress * length),
        },
    }
    found, expected = run(everything(), **scaled), run(everything())
    assert_same(found.array("temperature"), expected.array("temperature"))
    assert_same(found.contact["wear"] / length, expected.contact["wear"], 1e-6)


def test_a_hollow_cylinder_has_its_logarithmic_temperature():
    case = vhi.Case(
        model="elastic",
        body=[{"name": "tube", "size": [1, 0.25], "cells": [8, 1], "origin": [1, 0]}],
        mesh={"order": 2},
        material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "axisymmetric"}},
        heat={"conductivity": 2, "capacity": 0, "expansion": 1e-4},
        boundary=[
            {"on": ["tube.top", "tube.bottom"], "displacement_y": 0},
            {"on": "tube.left", "temperature": 100},
            {"on": "tube.right", "normal": "signorini", "heat": {"conductance": 3}},
        ],
        output={"estimators": True},
    )
    result = run(case)
    flow = 100 / (np.log(2) / 2 + 1 / (3 * 2))
    assert_same(result.array("temperature"), 100 - flow / 2 * np.log(result.points[:, 0]), 1e-4)
    assert result.summary["estimators"]["relative_space"] < 0.02


def test_the_mesh_and_the_steps_adapt():
    result = run(everything(), time={"end": 1, "tolerance": 0.1}, adapt={"tolerance": 0.05, "max_dofs": 150})
    assert_all_act(result)
    assert len(result.points) > 28


@pytest.mark.parametrize("order", [1, 2])
def test_two_bodies_resume_on_three_ranks(order, tmp_path):
    case = pair(mesh={"order": order}, time__order=order, output={"estimators": order == 1})
    whole = run(case)
    assert_all_act(whole, "joint1")
    vhi.run(case.replace({"time.end": 0.5, "time.steps": 2}), tmp_path / "out", quiet=True)
    (tmp_path / "case.toml").write_text(case.to_toml())
    done = command("run", "case.toml", "-o", "out", "--resume", ranks=3, cwd=tmp_path, seconds=200)
    assert done.returncode == 0, done.stderr
    resumed = vhi.Result.load(tmp_path / "out")
    assert_same(resumed.array("temperature"), whole.array("temperature"))
    for column in ("wear", "bond", "slip_distance", "pressure"):
        assert_same(resumed.contact[column], whole.contact[column], 1e-6)
