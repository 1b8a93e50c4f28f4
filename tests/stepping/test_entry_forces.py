"""The force and moment of each entry, its name, and point forces."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same, block, solve, vector
from processes import vhi as command
from run_cases import assert_same_run, written

import vhi

long = pytest.mark.long
FLOOR = {"on": "bottom", "name": "floor", "normal": vhi.Signorini(), "friction": vhi.Coulomb(0.3)}
CLAMP = {"on": "left", "displacement": [0, 0]}


def bar(*more, **keys):
    grip = {"on": "right", "name": "grip", "displacement": ["0.02*t", 0]}
    return block(CLAMP, grip, *more, model="elastic", material__elasticity__poisson=0, **keys)


def everything(dim, **keys):
    """Every kind of entry at once. The side `left` has a traction, a reaction and nodes in contact."""
    zeros = [0] * (dim - 2)
    boundary = [
        {"on": "left", "displacement_x": "0.001*t", "traction": [1, *zeros, "-t"]},
        {"on": "top", "pressure": "3*t*(1 + x)", "traction": ["x*x", *zeros, 0]},
        {"on": "right", "pressure": "2*t"},
        FLOOR,
    ]
    support = [
        {"where": "x == 1", "force": ["t", *zeros, "-4*t"]},
        {"where": "x == 2 and y == 1", "name": "pin", "displacement_y": -0.001},
    ]
    keys = {"model": "elastic", "cells": 2, "steps": 2} | keys
    return block(*boundary, dim=dim, support=support, body_force=[0, *zeros, -2], **keys)


def summed(result, kind):
    return sum(vector(result.history, f"{name}_{kind}_") for name in result.summary["entries"])


def test_a_tensile_test_reports_the_force_at_each_end():
    result = solve(bar())
    history = result.history
    assert history["grip_force_x"] == pytest.approx(10 * history["time"])  # E A dL / L
    assert history["boundary0_force_x"] == pytest.approx(-10 * history["time"])
    assert history["grip_moment_z"] == pytest.approx(-5 * history["time"])
    assert "grip_area" not in history and "grip_moment_x" not in history
    for view in str(result), result._repr_html_():
        assert "grip" in view and "force (10, 0), moment -5" in view


def test_a_component_that_two_entries_hold_counts_for_the_first():
    twins = [{"on": "right", "displacement_x": "0.02*t"}]
    history = solve(bar(*twins, support=twins)).history
    assert history["grip_force_x"][-1] == pytest.approx(10)
    assert not history["boundary2_force_x"].any() and not history["support0_force_x"].any()


@pytest.mark.parametrize(
    ("dim", "method"),
    [(2, "condensed"), pytest.param(2, "newton", marks=long), pytest.param(3, "multigrid", marks=long)],
)
def test_the_entries_balance_the_weight_and_its_moment(dim, method):
    result = solve(everything(dim), solver__method=method)
    history = result.history
    weight = np.array([0, -4] if dim == 2 else [0, 0, -4])
    moment = [-4] if dim == 2 else np.cross([1, 0.5, 0.5], weight)
    assert np.abs(summed(result, "force") + weight).max() < 1e-6
    assert np.abs(summed(result, "moment") + moment).max() < 1e-6
    assert vector(history, "boundary1_force_")[-1, [0, -1]] == pytest.approx([8 / 3, -12])
    assert vector(history, "support0_force_")[-1, [0, -1]] == pytest.approx([1, -4])
    assert vector(history, "load_")[-1, [0, -1]] == pytest.approx([1 + 8 / 3 - 2 + 1, -1 - 12 - 4 - 4])
    assert_same(vector(history, "floor_force_"), vector(history, "contact_force_"))


@long
def test_with_inertia_the_entries_change_the_momentum(tmp_path):
    result = vhi.run(everything(2, model="dynamic_kelvin_voigt"), tmp_path, quiet=True)
    corners = result.points[result.cells]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    acceleration = (result.array("velocity", 2) - result.array("velocity", 1))[result.cells] / 0.5
    nodal = areas[:, None, None] * ((np.eye(3) + 1) / 12 @ acceleration)  # by the consistent mass
    turning = (corners[..., 0] * nodal[..., 1] - corners[..., 1] * nodal[..., 0]).sum()
    assert summed(result, "force")[-1] + [0, -4] == pytest.approx(nodal.sum(axis=(0, 1)), abs=1e-6)
    assert summed(result, "moment")[-1] - 4 == pytest.approx([turning], abs=1e-6)


@long
def test_the_entries_balance_on_a_curved_steel_part():
    case = vhi.Case(
        model="elastic",
        mesh={"file": str(Path(__file__).parents[1] / "meshes" / "dome.geo")},
        material={"elasticity": {"young": 2.1e11, "poisson": 0.3}},
        boundary=[{"where": "z > 1e-6", "pressure": 1e8, "traction": [2e7, 0, 0]}],
        support=[{"where": "z == 0", "displacement": [0, 0, 0]}],
    )
    result = solve(case)
    for kind in "force", "moment":
        assert_same(
            vector(result.history, f"boundary0_{kind}_"), -vector(result.history, f"support0_{kind}_")
        )


def test_the_areas_and_the_peak_are_those_of_the_contact_table():
    floor = FLOOR | {"normal": vhi.Signorini(gap="0.002*(2 - x)"), "friction": vhi.Coulomb(0.2)}
    result = solve(block(CLAMP, {"on": "top", "traction": [0, "-8*t"]}, floor, model="elastic", cells=8))
    table, last = result.contact, result.summary["entries"]["floor"]
    assert {"open", "stick", "slip"} <= set(table["status"])
    assert last["area"] == pytest.approx(table["area"][table["status"] != "open"].sum())
    assert last["stick_area"] == pytest.approx(table["area"][table["status"] == "stick"].sum())
    assert last["peak_pressure"] == table["pressure"].max() == result.history["floor_peak_pressure"][-1]
    assert f"peak pressure {last['peak_pressure']:.6g}" in str(result)


def test_a_force_is_shared_equally_by_its_vertices():
    """On one cell's side, equal shares are those of a uniform traction."""
    pulled = block(CLAMP, model="elastic", cells=1, support={"on": "right", "force": ["6*t", "t"]})
    by_traction = block(CLAMP, {"on": "right", "traction": ["6*t", "t"]}, model="elastic", cells=1)
    assert_same(solve(pulled).array("displacement"), solve(by_traction).array("displacement"))
    history = solve(pulled, mesh__cells=[4, 5]).history
    assert history["support0_moment_z"] == pytest.approx((2 - 0.5 * 6) * history["time"])


@long
@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_the_same_columns(ranks, tmp_path):
    case = everything(2, output__estimators=ranks == 3)
    vhi.run(case, tmp_path / "serial", quiet=True)
    run = command("run", written(case, tmp_path), "-o", tmp_path / "parallel", ranks=ranks, seconds=120)
    assert run.returncode == 0, run.stderr
    assert "peak pressure" in run.stdout
    assert_same_run(tmp_path / "parallel", tmp_path / "serial")


@long
@pytest.mark.parametrize("where", ["x == 2 and y == 1", "x == 1 and y == 0.5", "x == 2", "x == 1"])
def test_the_estimate_under_a_support_force_falls_with_h(where):
    case = block(CLAMP, model="elastic", steps=1, support={"where": where, "force": [1, -1]})
    coarse, fine = (
        solve(case, mesh__cells=[2 * n, n], output__estimators=True).summary["estimators"]["relative_space"]
        for n in (16, 64)
    )
    assert fine < 0.5 * coarse


@long
def test_adapting_to_a_point_force_ends():
    case = block(CLAMP, model="elastic", steps=1, support={"where": "x == 2 and y == 1", "force": [0, -1]})
    result = vhi.run(case.replace(adapt={"tolerance": 0.15, "max_dofs": 20000}), quiet=True)
    assert result.summary["adapt"][-1]["relative"] <= 0.15
    assert result.history["boundary0_force_y"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"boundary.0.name": "grip"}, r"boundary\[1\].name: 'grip' is already the name of boundary\[0\]"),
        ({"boundary.0.name": "boundary3"}, r"boundary\[0\].name: .* already the name of boundary\[3\]"),
        ({"support": {"on": "top", "name": "grip", "force": [0, 1]}}, r"support\[0\].name: .* already"),
        ({"boundary.0.name": "contact"}, "the column contact_force_x"),
        ({"boundary.3.name": "floor_stick"}, "the column floor_stick_area"),
        *(({"boundary.0.name": name}, "cannot head") for name in ("a,b", 'a"', "a\nb", "=1", "-a", " ")),
        ({"boundary.0.name": ["a"]}, "must be text"),
        ({"support": {"on": "top", "name": "a"}}, "states nothing"),
        ({"support": {"on": "top", "force": [1, 0, 0]}}, "needs 2 components"),
        ({"support": {"on": "top", "force": [1, 0], "displacement": [0, 0]}}, "force: has no effect"),
    ],
)
def test_a_faulty_name_or_force_is_refused(changes, message):
    with pytest.raises(vhi.InputError, match=message) as refusal:
        bar(FLOOR, {"on": "top", "normal": "signorini"}).replace(changes).problem()
    assert len(refusal.value.args) == 1


def test_a_force_that_is_not_finite_is_refused():
    with pytest.raises(vhi.InputError, match=r"support\[0\].force: is not a finite"):
        vhi.check(everything(2).replace({"support.0.force": ["t", "sqrt(0.7 - t)"]}))


def test_a_resumed_run_may_name_an_entry_but_not_take_another_ones_name(tmp_path):
    vhi.run(bar(steps=1), tmp_path, quiet=True)
    longer = bar(steps=2, time__end=2)
    with pytest.raises(vhi.InputError, match=r"boundary\[0\].name: differs"):
        vhi.run(longer.replace({"boundary.0.name": "grip", "boundary.1.name": "b"}), tmp_path, resume=True)
    history = vhi.run(longer.replace({"boundary.0.name": "wall"}), tmp_path, resume=True, quiet=True).history
    np.testing.assert_allclose(history["wall_force_x"], [np.nan, np.nan, -20])
    np.testing.assert_allclose(history["boundary0_force_x"], [0, -10, np.nan])


def test_rows_of_the_first_release_leave_the_new_columns_empty(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "run")
    old, before = vhi.Result.load(folder), (folder / "history.csv").read_text().splitlines()
    longer = old.case.replace({f"time.{key}": 2 * old.case[f"time.{key}"] for key in ("end", "steps")})
    vhi.run(longer, folder, resume=True, quiet=True)
    after = (folder / "history.csv").read_text().splitlines()
    assert [line.rstrip(",") for line in after[1 : len(before)]] == before[1:]
    assert all(list(csv.reader(after))[-1])
    result = vhi.Result.load(folder)
    assert np.isnan(result.history["boundary0_force_x"]).sum() == len(before) - 1
    assert "force by entry" in [axes.get_ylabel() for axes in result.plot("history").axes]
