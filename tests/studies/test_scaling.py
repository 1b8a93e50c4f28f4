import json
import os
import subprocess
from pathlib import Path

import processes
import pytest
from study_cases import block

import vhi
from vhi.storage.tables import read_csv
from vhi.studies.launch import local_launcher


def program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_strong_scaling_keeps_the_mesh_and_weak_scaling_grows_it(tmp_path):
    case = block(**{"mesh.cells": [20, 10], "output.fields": False})
    result = vhi.scale(case, tmp_path, ranks=[2, 1], quiet=True)
    table = read_csv(tmp_path / "scale.csv")
    assert table["mode"].tolist() == ["strong", "strong", "weak", "weak"]
    assert table["ranks"].tolist() == [1, 2, 1, 2]
    assert table["dofs"].tolist() == [462, 462, 462, 2 * 29 * 15]
    assert len(set(table["solver"])) == 1
    seconds = table["total_seconds"]
    parts = [table[name] for name in table if name.endswith("_seconds") and name != "total_seconds"]
    assert sum(parts) == pytest.approx(seconds, abs=1e-3)
    assert "weak scaling" in str(result) and (tmp_path / "scale.png").exists()


def test_efficiencies_are_the_textbook_ones_for_jobs_stored_in_format_1(tmp_path):
    """Twice as fast on four ranks is 50 %. Four times the unknowns on four ranks in 5/4 the time is 80 %."""
    measured = [
        ("base-1", 1, ["strong", "weak"], 1000, 8.0),
        ("strong-4", 4, ["strong"], 1000, 4.0),
        ("weak-4", 4, ["weak"], 4000, 10.0),
    ]
    jobs = [{"name": name, "ranks": ranks, "modes": modes} for name, ranks, modes, *_ in measured]
    (tmp_path / "jobs.json").write_text(json.dumps({"format": 1, "name": "bar", "notes": [], "jobs": jobs}))
    released = json.loads((Path(__file__).parents[1] / "format-1/summary.json").read_text())
    for name, ranks, _, dofs, seconds in measured:
        summary = released | {"status": "completed", "ranks": ranks, "dofs": dofs}
        summary["timings"] = released["timings"] | {"total": seconds}
        (tmp_path / "runs" / name).mkdir(parents=True)
        (tmp_path / "runs" / name / "summary.json").write_text(json.dumps(summary))
    result = vhi.scale(collect=tmp_path)
    assert result["speedup"] == pytest.approx([1, 2, 1, 3.2])
    assert result["efficiency"] == pytest.approx([1, 0.5, 1, 0.8])


def test_job_scripts_run_whatever_the_names_hold_and_what_has_ended_is_collected(tmp_path):
    case = block(title="a 'title'\n$(touch mark)", **{"output.fields": False})
    case.name, folder = "two words;\ntouch mark", tmp_path / "it's $(touch mark) here"
    vhi.scale(case, folder, ranks=[1, 2], mode="strong", slurm=True, sbatch=["comment=a b"])
    assert '#SBATCH --ntasks=2\n#SBATCH --output=strong-2.log\n#SBATCH --comment="a b"\n' in (
        (folder / "runs/strong-2.sbatch").read_text()
    )
    with pytest.raises(vhi.InputError, match="no run has ended"):
        vhi.scale(collect=folder)
    program(tmp_path / "sbatch", 'if grep -q ntasks=1 "$1"; then bash "$1"; fi')  # the other job still waits
    program(tmp_path / "srun", 'while [ "$1" != -n ]; do shift; done; shift 2; exec "$@"')
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", folder / "submit.sh"], env=os.environ | {"PATH": path}, cwd=tmp_path, check=True)
    result = vhi.scale(collect=folder)
    assert (result["ranks"].tolist(), result["solver"].tolist()) == ([1], ["multigrid"])
    assert any(note.startswith("strong-2 is left out") for note in result.notes)
    assert not list(tmp_path.rglob("mark"))
    vhi.scale(case, folder, ranks=[1, 2], slurm=True, overwrite=True)
    with pytest.raises(vhi.InputError, match="no run has ended"):
        vhi.scale(collect=folder)


def test_a_failed_run_passes_on_its_message_and_its_status(tmp_path):
    launcher = program(tmp_path / "launcher", "echo 'error: step 3 did not converge'; exit 3")
    with pytest.raises(vhi.NotConverged, match="step 3 did not converge"):
        vhi.scale(block(), tmp_path / "out", launcher=str(launcher), quiet=True)


def test_the_launcher_beside_python_wins_over_one_on_the_path(tmp_path, monkeypatch):
    if processes.MPIRUN == "mpirun":
        pytest.skip("this Python has no mpirun of its own")
    program(tmp_path / "mpirun", "exit 1")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert local_launcher(None) == [processes.MPIRUN]
    assert local_launcher("mpirun -v") == [str(tmp_path / "mpirun"), "-v"]


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({}, {"ranks": [0, 1]}, "at least 1"),
        ({}, {"launcher": "no-such-launcher"}, "no program"),
        ({}, {"slurm": True}, "--ranks"),
        ({}, {"sbatch": ["time=5"]}, "without --slurm"),
        ({}, {"slurm": True, "ranks": [1], "sbatch": ["time=5\necho"]}, "on one line"),
        ({}, {"slurm": True, "ranks": [1]}, "reads %"),
        ({"body_force": lambda x, t: x}, {}, "Python objects"),
    ],
)
def test_a_study_that_cannot_run_is_refused_before_anything_is_written(changes, flags, message, tmp_path):
    with pytest.raises(vhi.InputError, match=message):
        vhi.scale(block(**changes), tmp_path / "100%", **flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["study", "scale"])
def test_help_loads_neither_mpi_nor_dolfinx(command):
    run = processes.python("-X", "importtime", "-m", "vhi", command, "--help")
    assert "--overwrite" in run.stdout
    assert "mpi4py" not in run.stderr and "dolfinx" not in run.stderr
