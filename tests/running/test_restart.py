"""Stopping, extending and resuming runs, within one process."""

import os
import shutil
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from run_cases import REFERENCE, assert_same_run, contents, sliding_block, small, variants

import vhi
from vhi.running.recorder import FolderRecorder
from vhi.storage.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning", "error:a step did not converge")
HALF = {"time.end": 0.5, "time.steps": 12}


def run(case, folder, **options):
    return vhi.run(case, folder, quiet=True, **options)


def stop_after(steps, case, folder, **options):
    with vhi.Simulation(case, folder, **options) as simulation:
        list(islice(simulation, steps))


@pytest.mark.parametrize("variant", variants("layer", "adapt", "tolerance", "prony"))
def test_a_run_stopped_again_and_again_ends_like_an_unbroken_one(variant, tmp_path):
    case, broken = small(variant, {"output.fields": 3}), tmp_path / "broken"
    run(case, tmp_path / "whole")
    for steps in (0, 1, 7, 2):  # the third stop is between two cycles of "adapt"
        stop_after(steps, case, broken, resume=True)
        assert vhi.Result.load(broken).status == "interrupted"
    run(case, broken, resume=True)
    assert_same_run(broken, tmp_path / "whole")


def test_a_run_lost_between_two_cycles_keeps_the_refined_mesh(tmp_path, monkeypatch):
    case, broken = small("adapt"), tmp_path / "broken"
    cycles = run(case, tmp_path / "whole").summary["adapt"]
    with vhi.Simulation(case, broken) as simulation:
        list(islice(simulation, 8))
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(FolderRecorder, "add", lambda *_: 1 / 0)
            simulation.step()
    assert Checkpoint.read(broken / "checkpoint.npz").step == -1
    with vhi.Simulation(case, broken, resume=True) as simulation:
        assert simulation.displacement.x.array.size == cycles[1]["dofs"]
        list(simulation)
    assert_same_run(broken, tmp_path / "whole")


@pytest.mark.parametrize("fields", [True, 5])
def test_a_finished_run_extends_to_a_later_end(fields, tmp_path):
    case = small(changes={"output.fields": fields})
    run(case, tmp_path / "whole")
    assert run(case.replace(HALF), tmp_path / "extended").status == "completed"
    run(case, tmp_path / "extended", resume=True)
    assert_same_run(tmp_path / "extended", tmp_path / "whole")
    run(case, tmp_path / "extended", resume=True)  # with nothing left to do
    assert_same_run(tmp_path / "extended", tmp_path / "whole")


def test_a_run_with_chosen_steps_extends_and_keeps_its_past(tmp_path):
    before = run(small("tolerance", HALF), tmp_path).history["time"]
    after = run(small("tolerance"), tmp_path, resume=True).history["time"]
    assert after[-1] == 1 and (after[: len(before)] == before).all() and (np.diff(after) > 0).all()


def test_a_collapsed_run_stays_collapsed_unless_told_to_go_on(tmp_path):
    case = small("prony", {"damage.floor": 0.98, "damage.stop_at_floor": True})
    steps = run(case, tmp_path / "a").summary["steps"]
    again = run(case.replace({"time.end": 2, "time.steps": 48}), tmp_path / "a", resume=True)
    assert (again.status, again.summary["steps"]) == ("collapsed", steps) and steps < 24
    del case["damage.stop_at_floor"]
    run(case, tmp_path / "a", resume=True)
    run(case, tmp_path / "whole")
    assert_same_run(tmp_path / "a", tmp_path / "whole")


def test_a_failing_step_is_cut_and_then_the_steps_before_it_are_kept(tmp_path):
    histories = []
    for changes in ({}, {"time.end": 2, "time.steps": 20}):
        with pytest.raises(vhi.NotConverged, match="saved in"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a step did not converge")
            run(sliding_block().replace(changes), tmp_path, resume=True)
        result = vhi.Result.load(tmp_path)
        assert result.status == "failed" and "did not converge" in result.summary["message"]
        assert any("was retried" in warning for warning in result.summary["warnings"])
        assert 0.51 < result.summary["time"] == result.times[-1] <= 0.52
        histories.append(result.history["time"].tolist())
    assert histories[0] == histories[1][: len(histories[0])]
    assert (np.diff(histories[1]) > 0).all()


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("material.elasticity.young", 999, "material.elasticity.young"),
        ("boundary.1.traction", [0, -251], r"boundary\[1\].traction"),
        ("mesh.cells", [4, 6], "mesh.cells"),
        ("time.steps", 13, "time.steps"),
        ("time.end", 0.75, "time.end.*time.steps = 18"),
        ("time.end", 0.25, "time.end"),
        ("time", {"times": [0, 0.5, 1]}, "time.times"),
        ("output.probes", [[1, 0.5]], "output.probes"),
    ],
)
def test_resuming_refuses_a_change_of_the_past_by_its_key(key, value, named, tmp_path):
    case = small(changes=HALF)
    run(case, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(vhi.InputError, match=named):
        run(case.replace({key: value}), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_a_mesh_file_may_move_but_not_change(tmp_path):
    geometry = """Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
        Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface(1) = {1}; Physical Curve("top") = {3};
        Physical Curve("bottom") = {1}; Physical Curve("left") = {4}; Physical Curve("right") = {2};\n"""

    def on(name, text):
        (tmp_path / name).write_text(text)
        return small(changes={"mesh": {"file": str(tmp_path / name), "h": 0.25}})

    stop_after(2, on("a.geo", geometry), tmp_path / "out")
    with pytest.raises(vhi.InputError, match=r"mesh\.file"):
        run(on("a.geo", geometry.replace("{2, 0, 0}", "{2.1, 0, 0}")), tmp_path / "out", resume=True)
    assert run(on("b.geo", geometry), tmp_path / "out", resume=True).status == "completed"


def test_a_folder_of_format_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format-1", tmp_path / "old")
    stored = vhi.Result.load(folder)
    assert (stored.status, stored.summary["steps"]) == ("completed", 2)
    assert stored.array("displacement").shape == (9, 2)
    case = vhi.Case.load(REFERENCE / "hemivariational.toml")
    case = case.replace({"mesh.cells": [2, 2], "time.steps": 4, "output.fields": 4})
    run(case, folder, resume=True)
    run(case, tmp_path / "whole")
    assert_same_run(folder, tmp_path / "whole", old_rows=3)


def test_a_result_taken_midway_does_not_outlive_the_next_step(tmp_path):
    with vhi.Simulation(small(), tmp_path) as simulation:
        simulation.step()
        assert simulation.result().status == vhi.Result.load(tmp_path).status == "interrupted"
        simulation.step()
        assert vhi.Result.load(tmp_path).status == "unfinished"


def test_an_error_in_the_callers_loop_saves_the_last_step(tmp_path):
    with pytest.raises(ZeroDivisionError), vhi.Simulation(small(), tmp_path) as simulation:
        for row in simulation:
            print(1 / (row["step"] - 2))
    assert Checkpoint.read(tmp_path / "checkpoint.npz").step == 2


def test_every_frame_is_on_the_disk_before_a_checkpoint_that_counts_on_it(tmp_path, monkeypatch):
    synced, counted, fsync, write = set(), [], os.fsync, Checkpoint.write

    def checked(checkpoint, path):
        files = [tmp_path / "fields.xdmf", *tmp_path.glob("fields.frames/*.h5")]
        assert {file.stat().st_ino for file in files} <= synced
        counted.append(len(files) - 1)
        write(checkpoint, path)

    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), synced.add(os.fstat(file).st_ino)))
    monkeypatch.setattr(Checkpoint, "write", checked)
    run(small(changes={"time.steps": 7, "output.fields": True}), tmp_path)
    assert counted == [4, 7, 8]
