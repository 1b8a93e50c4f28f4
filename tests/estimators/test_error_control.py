"""Estimators on exact solutions, and meshes and steps that adapt."""

import json

import numpy as np
import pytest
from cases import block, reference, solve
from processes import vhi as command

import vhi


@pytest.mark.parametrize("law", [vhi.Signorini(), vhi.Compliance(300)])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_space_part_vanishes_where_the_discrete_solution_is_exact(law, dim):
    rollers = [{"on": "left", "displacement_x": 0}, {"on": "front", "displacement_y": 0}][: dim - 1]
    case = block(
        *rollers, {"on": "top", "pressure": "5*t"}, {"on": "bottom", "normal": law}, dim=dim, cells=2
    )
    estimators = solve(case, output__estimators=True).summary["estimators"]
    assert estimators["relative_space"] < 1e-11
    assert estimators["relative_time"] > 0.01


def test_a_reaction_at_a_fixed_contact_node_is_no_residual():
    held = {"on": "left", "displacement": [0, "-y/1000"]}
    case = block(
        held, {"on": "top", "pressure": 1}, {"on": "bottom", "normal": vhi.Signorini()}, model="elastic"
    )
    result = solve(case, output__estimators=True, material__elasticity__poisson=0, time__steps=1)
    assert result.summary["estimators"]["relative_space"] < 1e-11


def slope(cycles):
    return np.polyfit(*np.log([[cycle["dofs"], cycle["relative"]] for cycle in cycles]).T, 1)[0]


ELASTIC_LAYER = {"model": "elastic", "material__viscosity": None, "time__steps": 1, "body_force": None}


def test_adaptivity_beats_a_uniform_mesh_twenty_times_its_size_at_the_optimal_rate():
    case = reference("hemivariational", **ELASTIC_LAYER, mesh__cells=[16, 8])
    summary = solve(case, adapt={"tolerance": 1e-6, "max_dofs": 12_000}).summary
    assert summary["dofs"] <= 12_000
    assert abs(summary["final"]["probes"][0][1] + 0.280105) < 1.6e-4
    assert -0.6 < slope(summary["adapt"][3:]) < -0.45
    assert any("max_dofs" in warning for warning in summary["warnings"])


def test_on_the_l_shape_only_adaptive_meshes_reach_the_optimal_rate():
    load = {"on": "end", "traction": [0, -1]}
    case = block(
        {"on": "bottom", "displacement": [0, 0]}, load, model="elastic", steps=1, output__estimators=True
    )
    case = case.replace({"mesh": {"file": "l-shape.geo", "h": 0.25}})
    uniform = [solve(case, mesh__refine=level).summary for level in (2, 3)]
    assert (
        slope([{"dofs": s["dofs"], "relative": s["estimators"]["relative_space"]} for s in uniform]) > -0.42
    )
    assert slope(solve(case, adapt={"tolerance": 1e-6, "max_dofs": 12_000}).summary["adapt"][3:]) < -0.46


def on_two_ranks(case, folder):
    (folder / "case.in.toml").write_text(case.to_toml())
    done = command(
        "run", folder / "case.in.toml", "-o", folder / "out", "--set", "output.fields=false", ranks=2
    )
    assert done.returncode == 0, done.stderr
    return json.loads((folder / "out" / "summary.json").read_text())


def test_the_estimate_is_the_same_on_two_ranks(tmp_path):
    case = reference("block_3d", output__estimators=True)
    assert on_two_ranks(case, tmp_path)["estimators"] == pytest.approx(
        solve(case).summary["estimators"], rel=1e-7
    )


@pytest.mark.parametrize(
    ("case", "max_dofs", "fine"),
    [
        (reference("viscoplastic_tresca", time__steps=10, damage__lambda_u=200, mesh__cells=[4, 4]), 3000, 4),
        pytest.param(
            reference("block_3d", time__steps=2, output__estimators=True), 12_000, 2, marks=pytest.mark.long
        ),
        pytest.param(reference("block_3d", time__steps=2), 30_000, 3, marks=pytest.mark.long),
    ],
    ids=["history and damage", "3D", "3D, fine"],
)
def test_an_adaptive_run_on_two_ranks_agrees_with_a_fine_uniform_one(case, max_dofs, fine, tmp_path):
    adapted = on_two_ranks(case.replace({"adapt": {"tolerance": 1e-6, "max_dofs": max_dofs}}), tmp_path)[
        "final"
    ]
    coarse, expected = (solve(case, mesh__refine=level).summary["final"] for level in (0, fine))
    for key in ("probes", "strain_norm", "damage_integral"):
        miss, first_miss = (
            np.linalg.norm(np.subtract(found[key], expected[key])) for found in (adapted, coarse)
        )
        assert miss < 0.02 * np.linalg.norm(expected[key])
        assert miss < first_miss / 3


def test_adaptivity_stops_at_its_tolerance():
    case = reference("hemivariational", **ELASTIC_LAYER, mesh__cells=[8, 4], adapt={"tolerance": 0.3})
    *before, last = (cycle["relative"] for cycle in solve(case).summary["adapt"])
    assert last <= 0.3 < before[-1]


@pytest.mark.parametrize("width", [0.02, pytest.param(1e-4, marks=pytest.mark.long)])
def test_adaptive_steps_resolve_a_pulse_with_under_a_third_as_many(width):
    pulse = f"-interp(t, [0.5, {0.5 + width / 2}, {0.5 + width}], [0, 400, 0])"
    case = reference("hemivariational", mesh__cells=[4, 2], body_force=None, boundary__1__traction=[0, pulse])
    dense = np.r_[0, np.linspace(0.5, 0.5 + width, 401), np.linspace(0.5 + width, 1, 801)[1:]]
    exact = solve(case, time={"times": dense}).history

    def error(history):
        return np.abs(np.interp(dense, history["time"], history["probe0_y"]) - exact["probe0_y"]).max()

    adaptive = solve(case, time={"end": 1, "steps": 10, "tolerance": 0.5}).history
    assert error(adaptive) < 0.1 * np.abs(exact["probe0_y"]).max()
    assert error(adaptive) < error(
        solve(case, time__steps=100 * -(-3 * len(adaptive["time"]) // 100)).history
    )
