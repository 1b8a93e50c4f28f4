"""What the commands print, and what they say when the installation lacks something."""

import json
import os
import pty
import subprocess
import termios
from contextlib import suppress

import processes
import pytest
from run_cases import cli, small, written

import vhi
from vhi.cli.main import COMMANDS

long = pytest.mark.long
NO_FIELDS = {"output.fields": False}
SQUARE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Recombine Surface{1};
Physical Surface(1) = {1}; Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return written(small(changes=NO_FIELDS), tmp_path)


@pytest.fixture
def quadrilaterals(tmp_path):
    (tmp_path / "square.geo").write_text(SQUARE)
    mesh = {"file": str(tmp_path / "square.geo"), "h": 0.25}
    return written(small(changes=NO_FIELDS | {"mesh": mesh}), tmp_path)


def test_the_version_names_the_libraries(capsys):
    assert cli("--version") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [line[0] for line in lines] == ["vhi", "DOLFINx", "PETSc", "MPI"]
    assert lines[0][1] == vhi.__version__ and all(line[-1][0].isdigit() for line in lines)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(command, capsys):
    assert cli(*command.split(), "--help") == 0
    assert f"vhi {command}" in capsys.readouterr().out.partition("example:")[2]


@pytest.mark.parametrize("arguments", [["run", "--help"], ["examples"], ["examples", "barboteu-layer"]])
def test_help_and_examples_load_nothing_heavy(arguments):
    ended = processes.python("-X", "importtime", "-m", "vhi", *arguments)
    assert ended.returncode == 0 and "vhi.cli.main" in ended.stderr
    assert not any(name in ended.stderr for name in ("dolfinx", "petsc4py", "mpi4py", "numpy"))


def test_a_reader_that_stops_early_causes_no_traceback_and_ends_no_run(case):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(processes.command("-m", "vhi", "examples"), stdout=writer, stderr=subprocess.PIPE)
    run = subprocess.run(processes.command("-m", "vhi", "run", case), stdout=writer, stderr=writer)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (0, b"")
    assert run.returncode == 0 and vhi.Result.load("results/input").status == "completed"


def test_a_wrong_option_is_reported_once_on_two_ranks():
    ended = processes.vhi("run", "x", "--fast", ranks=2)
    assert ended.returncode == 2 and ended.stderr.count("--fast") == 1


def test_check_gives_json(case, capsys):
    assert cli("check", case, "--json") == 0
    assert json.loads(capsys.readouterr().out)["dofs"] == 70


def test_a_run_says_where_its_results_and_picture_are(case, capsys):
    assert cli("run", case, "--set", "output.fields=24") == 0
    assert "results/input/overview.png" in capsys.readouterr().out
    assert (case.parent / "results/input/overview.png").stat().st_size > 10_000


def test_a_run_says_that_it_split_cells(quadrilaterals, tmp_path, capsys):
    assert cli("run", quadrilaterals, "-o", tmp_path / "out") == 0
    (note,) = vhi.Result.load(tmp_path / "out").summary["notes"]
    assert "split into triangles" in note and note in capsys.readouterr().out


@pytest.mark.filterwarnings("always::vhi.VhiWarning", "error:a step did not converge")
def test_adapting_prints_a_line_per_cycle_and_quiet_prints_only_warnings(tmp_path, capsys):
    arguments = ("run", written(small("adapt", NO_FIELDS), tmp_path), "-o", tmp_path / "out", "--overwrite")
    assert cli(*arguments) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("cycle ")]
    cycles = vhi.Result.load(tmp_path / "out").summary["adapt"]
    assert [int(line.split()[2]) for line in lines] == [cycle["dofs"] for cycle in cycles]
    assert cli(*arguments, "--quiet") == 0
    printed = capsys.readouterr()
    assert not printed.out and {line.split()[0] for line in printed.err.splitlines()} == {"warning:"}


def test_a_model_module_runs_on_two_ranks_with_a_clean_log(case):
    line = ["timeout", "120", *processes.command("-m", "vhi.models.kelvin_voigt", case, ranks=2)]
    ended = subprocess.run(line, capture_output=True, stdin=subprocess.DEVNULL)
    assert ended.returncode == 0 and ended.stdout.count(b"completed") == 1 and b"2 ranks" in ended.stdout
    assert ended.stderr.count(b"100%") == 1 and not {*b"\r\x1b"} & {*ended.stderr}


@long
def test_a_model_module_runs_its_first_example_and_refuses_another_models_case(case):
    smaller = ("--set", "mesh.cells=[6,4]", "--set", "output.fields=false")
    assert processes.python("-m", "vhi.models.kelvin_voigt", *smaller).returncode == 0
    assert vhi.Result.load("results/barboteu-layer").status == "completed"
    ended = processes.python("-m", "vhi.models.elastic", case)
    assert ended.returncode == 2 and 'the case is for "kelvin_voigt"' in ended.stderr


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=long)])
def test_a_terminal_gets_one_bar_that_redraws(ranks, case):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    line = ["timeout", "120", *processes.command("-m", "vhi", "run", case, ranks=ranks)]
    shown = b""
    with subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=terminal):
        os.close(terminal)
        with suppress(OSError):  # how a terminal says that the writer has gone
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    (bar,) = (line for line in shown.split(b"\r\n") if b"%|" in line)
    assert b"  0%" in bar and b"100%" in bar.split(b"\r")[-1]


def refusal(case, ranks=1, **variables):
    ended = processes.vhi("run", case, ranks=ranks, cwd=case.parent, env=os.environ | variables)
    assert ended.returncode == 2 and ended.stderr.count("error: ") == 1 and "Traceback" not in ended.stderr
    assert not (case.parent / "results").exists()
    return ended.stderr


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=long)])
def test_a_missing_compiler_says_what_to_install(ranks, case, tmp_path):
    missing = {"CC": str(tmp_path / "no-cc"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert "needs a C compiler" in refusal(case, ranks, **missing)


def test_a_missing_libglu_says_what_to_install(quadrilaterals, tmp_path):
    (tmp_path / "gmsh.py").write_text('raise OSError("libGLU.so.1: cannot open shared object file")')
    assert "libglu1-mesa" in refusal(quadrilaterals, PYTHONPATH=str(tmp_path))


def test_a_launcher_from_another_mpi_is_recognised(case, monkeypatch, capsys):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert cli("run", case) == 2
    assert "another MPI" in capsys.readouterr().err and not (case.parent / "results").exists()
