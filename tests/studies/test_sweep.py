"""Sweeps: their rows, their failures, and going on after a kill."""

import csv
import json
import signal
import subprocess
import time

import numpy as np
import processes
import pytest
from assemblies import ROUGH, rollers, stack
from sweep_cases import SLIDER, slider

import vhi
from vhi.running import inputs
from vhi.storage.tables import read_csv
from vhi.studies.varied import swept_keys


def assert_rows_equal_single_runs(table, cases):
    assert list(table["status"]) == ["completed"] * len(cases)
    for place, case in enumerate(cases):
        last = {name: values[-1] for name, values in vhi.run(case, quiet=True).history.items()}
        assert {name: table[name][place] for name in last} == last


def test_rows_equal_single_runs_and_share_one_mesh(tmp_path, monkeypatch):
    built, build = [], inputs.build_domain
    monkeypatch.setattr(inputs, "build_domain", lambda *given: built.append(given) or build(*given))
    result = vhi.sweep(
        slider(), tmp_path, vary={"MU": np.array([0.2, 0.4]), "time.steps": [2, 3]}, quiet=True
    )
    assert len(built) == 1
    table = read_csv(tmp_path / "sweep.csv")
    assert list(table) == ["MU", "time.steps", "status", *result.histories[0]]
    cases = [slider(**{"parameters.mu": mu, "time.steps": steps}) for mu in (0.2, 0.4) for steps in (2, 3)]
    assert_rows_equal_single_runs(table, cases)
    assert vhi.Result.load(tmp_path / "runs/MU=0.4,time.steps=3").case["parameters.mu"] == 0.4
    assert "grip_force_x" in str(result)


def test_a_failure_is_recorded_and_text_stays_text(tmp_path):
    titles = ["=1+1", "+a", "-b", " @c", "d\r=e"]
    with pytest.warns(vhi.VhiWarning, match=r"mu = -1, .* must be zero or positive.*4 more"):
        result = vhi.sweep(
            slider(**{"time.steps": 1}), tmp_path, vary={"mu": [-1, 0.3], "title": titles}, quiet=True
        )
    assert list(result["status"]) == ["failed"] * 5 + ["completed"] * 5
    assert np.isnan(result["grip_force_y"][:5]).all() and (result["grip_force_y"][5:] < 0).all()
    with (tmp_path / "sweep.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["title"] for row in rows[:5]] == ["'=1+1", "'+a", "'-b", "' @c", "d\n=e"]
    assert rows[0]["mu"] == "-1"
    assert "zero or positive" in json.loads((tmp_path / "sweep.json").read_text())["runs"][0]["message"]


@pytest.mark.long
def test_resume_runs_only_what_is_new_and_refuses_another_case(tmp_path):
    case = slider(**{"time.steps": 2})
    vhi.sweep(case, tmp_path, vary="mu=0.2", quiet=True)
    summary = tmp_path / "runs/mu=0.2/summary.json"
    written = summary.stat().st_mtime_ns
    with pytest.raises(vhi.InputError, match="--resume"):
        vhi.sweep(case, tmp_path, vary="mu=0.2")
    with pytest.raises(vhi.InputError, match=r"young \(through parameters.E\): differs"):
        vhi.sweep(case.replace({"parameters.E": 1e9}), tmp_path, vary="mu=0.2,0.4", resume=True)
    assert (tmp_path / "sweep.csv").exists()
    longer = vhi.sweep(case, tmp_path, vary="mu=0.4,0.2", resume=True, quiet=True)
    assert summary.stat().st_mtime_ns == written
    assert_rows_equal_single_runs(longer, [case.replace({"parameters.mu": mu}) for mu in (0.4, 0.2)])
    (tmp_path / "runs/mu=0.4/notes.txt").write_text("mine")
    vhi.sweep(case, tmp_path, vary="mu=0.1", overwrite=True, quiet=True)
    assert [path.name for path in (tmp_path / "runs/mu=0.4").iterdir()] == ["notes.txt"]
    assert not summary.parent.exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("mu = 0.1, 2e-1,", [0.1, 0.2]),
        ("mu=-0.3:0.3:7", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("E=1e11:3e11:3,5", [1e11, 2e11, 3e11, 5]),
        ("mesh.cells=[2,1],[4,2]", [[2, 1], [4, 2]]),
        ("boundary[0].displacement.0=min(t,1),'a,b'", ["min(t,1)", "a,b"]),
    ],
)
def test_values_are_read_as_typed(text, values):
    assert swept_keys(slider(), text)[0].values == values


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"vary": "nu=1"}, "no such parameter; use one of mu, E"),
        ({"vary": "mu"}, "has no values"),
        ({"vary": "mu=0:1"}, "FIRST:LAST:COUNT"),
        ({"vary": ["mu=1", "parameters.mu=2"]}, "already varied"),
        ({"vary": "material.elasticity.yung=1,2"}, "young"),
        ({"vary": ["mu=0:1:1000", "E=1:2:1000"]}, "1,000,000 runs"),
        ({"vary": "step=1"}, "write parameters.step"),
        ({"vary": "mu=1", "show": ["force"]}, "grip_force_x"),
        ({"vary": "mu=1", "ranks_per_run": 2}, "only 1"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_and_leaves_no_folder(flags, message, tmp_path):
    case = slider(**{"parameters.step": 1}) if "step" in message else slider()
    with pytest.raises(vhi.InputError, match=message):
        vhi.sweep(case, tmp_path / "out", **flags)
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_several_bodies_are_swept_by_their_place():
    case = stack(ROUGH, *rollers(2), {"on": "b1.top", "displacement_y": -0.01})
    result = vhi.sweep(case, vary={"body.1.origin.1": [1.0, 1.004]}, quiet=True)
    assert result["joint1_force_y"][1] == pytest.approx(0.6 * result["joint1_force_y"][0])


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "ending"), [(1, signal.SIGKILL), (2, signal.SIGTERM)])
def test_a_stopped_sweep_resumes_on_other_ranks_to_the_rows_of_single_runs(ranks, ending, tmp_path):
    (tmp_path / "slider.toml").write_text(SLIDER)
    flags = ["sweep", "slider.toml", "--vary", "mu=0.1:0.4:16", "-o", "out", "--set", "time.steps=20"]
    limit = ["timeout", "120"] * (ranks > 1)
    with subprocess.Popen(
        [*limit, *processes.command("-m", "vhi", *flags, ranks=ranks)], cwd=tmp_path
    ) as process:
        while process.poll() is None and len(list(tmp_path.glob("out/runs/*/history.csv"))) < 4:
            time.sleep(0.01)
        process.send_signal(ending)
    assert process.returncode and len(list(tmp_path.glob("out/runs/*/summary.json"))) < 16
    again = processes.vhi(*flags, "--resume", ranks=3 - ranks, cwd=tmp_path)
    assert again.returncode == 0 and again.stdout.count("status") == 1, again.stderr
    table = read_csv(tmp_path / "out/sweep.csv")
    for place, mu in enumerate(table["mu"].tolist()):
        single = vhi.run(slider(**{"parameters.mu": mu, "time.steps": 20}), quiet=True).history
        for name in ("grip_force_x", "grip_force_y", "probe0_x", "floor_peak_pressure", "friction_work"):
            assert table[name][place] == pytest.approx(single[name][-1], rel=1e-8)
