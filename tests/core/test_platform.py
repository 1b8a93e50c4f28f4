"""Launchers, builds of the libraries, limits and pipes, as clusters have them."""

import os
import resource
import subprocess
import tomllib
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import petsc4py
import processes
import pytest
from run_cases import cli, small, written

import vhi
from vhi.core.memory import available_memory

long = pytest.mark.long
OPEN_MPI = {
    "OMPI_COMM_WORLD_SIZE": "2",
    "OMPI_COMM_WORLD_RANK": "0",
    "PMIX_RANK": "0",
    "PMIX_NAMESPACE": "job",
}
PTY = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000"}
mpich_without_pmix = pytest.mark.skipif(
    MPI.get_vendor()[0] != "MPICH" or "pmix" in MPI.Get_library_version().lower(), reason="another MPI"
)


@pytest.mark.parametrize("module", ["dolfinx", pytest.param("petsc4py.PETSc", marks=long)])
def test_importing_vhi_starts_no_mpi_and_lets_dolfinx_load(module):
    script = f"""if True:
        import sys, vhi
        try:
            vhi.main(arguments=["--help"])
        except SystemExit:
            assert not {{"mpi4py", "numpy", "petsc4py"}} & set(sys.modules)
        import {module}
    """
    ended = processes.python("-c", script)
    assert ended.returncode == 0, ended.stderr


def test_every_public_name_can_be_imported():
    assert {"Case", "run", "Expr", "VhiWarning"} < set(vhi.__all__)
    assert all(getattr(vhi, name).__name__ == name for name in vhi.__all__)


@mpich_without_pmix
@pytest.mark.parametrize(
    ("program", "variables", "named"),
    [
        (("vhi", "run", "hertz"), OPEN_MPI, "Open MPI's mpirun"),
        (("vhi.models.elastic",), OPEN_MPI, "Open MPI's mpirun"),
        pytest.param(("vhi", "check", "hertz"), {"PMIX_RANK": "0"}, "PMIx", marks=long),
    ],
)
def test_a_launcher_that_mpi_would_abort_under_is_named_first(program, variables, named, tmp_path):
    ended = processes.python("-m", *program, env=os.environ | variables, cwd=tmp_path)
    assert ended.returncode == 2
    (line,) = ended.stderr.splitlines()
    assert named in line and "Use the mpirun in" in line


@mpich_without_pmix
@long
def test_a_script_under_such_a_launcher_gets_an_input_error():
    ended = processes.python("-c", "import vhi; vhi.run('hertz')", env=os.environ | OPEN_MPI)
    assert "InputError: this process was started by Open MPI" in ended.stderr and "Abort" not in ended.stderr


@long
def test_an_mpi_that_suits_the_launcher_is_started_as_usual():
    script = """if True:
        from vhi.core import startup
        startup.require_usable_launcher = lambda: None
        startup.start_mpi()
        from mpi4py import MPI
        assert MPI.COMM_WORLD.size == 1 and MPI.Query_thread() == MPI.THREAD_MULTIPLE
    """
    ended = processes.python("-Wignore", "-c", script, env=os.environ | {"OMPI_COMM_WORLD_SIZE": "1"})
    assert (ended.returncode, ended.stderr) == (0, "")


@pytest.mark.parametrize(("task", "status"), [("0", 0), ("1", 2)])
def test_the_shell_of_srun_pty_runs_but_other_tasks_do_not(task, status, tmp_path, monkeypatch):
    for name, value in (PTY | {"SLURM_PROCID": task}).items():
        monkeypatch.setenv(name, value)
    assert cli("check", written(small(), tmp_path)) == status
    monkeypatch.delenv("SLURM_PTY_PORT")
    assert cli("check", written(small(), tmp_path)) == 2


@pytest.mark.parametrize(
    ("module", "name", "value", "named"),
    [
        (dolfinx, "default_scalar_type", np.complex128, "complex128"),
        (dolfinx, "default_scalar_type", np.float32, "float32"),
        (dolfinx, "__version__", "0.9.0", "needs 0.11"),
        (petsc4py, "__version__", "3.23.3", "needs 3.23.4"),
    ],
)
def test_an_unsuitable_build_gets_one_message(module, name, value, named, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(module, name, value)
    for command in "run", "check", "study", "scale":
        assert cli(command, "hertz") == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert named in line
    for entry in vhi.run, vhi.check, vhi.study, vhi.Simulation:
        with pytest.raises(vhi.InputError, match=named):
            entry("hertz")
    assert not list(tmp_path.iterdir())


def test_the_h5py_that_is_required_works_with_numpy_2():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert {"h5py>=3.11", "numpy>=2"} <= set(project["dependencies"])


@pytest.mark.parametrize(("kind", "column"), [(resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)])
def test_a_ulimit_bounds_the_memory(kind, column):
    used = int(Path("/proc/self/statm").read_text().split()[column]) * resource.getpagesize()
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (used + 300_000_000, before[1]))
    try:
        assert available_memory(MPI.COMM_SELF) == pytest.approx(3e8, rel=0.05)
        with pytest.raises(vhi.InputError, match=r"mesh\.cells.*GB of memory"):
            vhi.check(small(changes={"mesh.cells": [500, 500]}))
    finally:
        resource.setrlimit(kind, before)


@long
@pytest.mark.parametrize("read", [0, None])
def test_petsc_may_print_into_a_pipe_that_closes(read, tmp_path):
    line = processes.command("-m", "vhi", "run", written(small(), tmp_path), "-o", tmp_path / "out")
    environment = os.environ | {"PETSC_OPTIONS": "-snes_monitor -snes_view -log_view"}
    with subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        printed = process.stdout.read(read)
        process.stdout.close()
        errors = process.stderr.read().decode()
    assert process.returncode == 0 and "error" not in errors.lower(), errors
    assert vhi.Result.load(tmp_path / "out").status == "completed"
    assert read == 0 or (b"SNES Function norm" in printed and b"vhi solve" in printed)
