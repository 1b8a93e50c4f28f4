"""Real processes, killed or asked to stop."""

import os
import random
import signal
import time
from itertools import count
from unittest import mock

import processes
import pytest
from run_cases import assert_same_run, kill, rows_in, running, small, variants, wait_until, written

import vhi

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning", "error:a step did not converge")
long = pytest.mark.long
ENDLESS = {"time.end": 4000, "time.steps": 96_000, "output.checkpoint_every": None, "output.fields": 5}


@pytest.mark.parametrize("variant", variants("adapt"))
def test_a_run_killed_at_random_resumes_on_other_ranks_to_the_same_result(variant, tmp_path):
    case, folder, chance = small(variant), tmp_path / "killed", random.Random(variant)
    steps = vhi.run(case, tmp_path / "whole", quiet=True).summary["steps"]
    arguments = ("-m", "vhi", "run", written(case, tmp_path), "-o", folder, "--resume")
    for ranks, rows in ((1, chance.randint(1, steps // 2)), (2, steps * 3 // 4)):
        with running(*arguments, ranks=ranks) as process:
            wait_until(lambda rows=rows: rows_in(folder) >= rows, process)
            time.sleep(chance.uniform(0, 0.02))
            kill(process)
        killed = vhi.Result.load(folder)
        for frame in range(len(killed.times)):
            assert killed.array("displacement", frame).shape == killed.points.shape
    vhi.run(case, folder, resume=True, quiet=True)
    assert_same_run(folder, tmp_path / "whole")


def test_a_run_killed_before_its_first_checkpoint_starts_again(tmp_path):
    case, folder = small(changes=ENDLESS), tmp_path / "killed"
    with running("-m", "vhi", "run", written(case, tmp_path), "-o", folder) as process:
        wait_until(lambda: rows_in(folder) > 8, process)
    assert not (folder / "checkpoint.npz").exists()
    case = case.replace({"time.end": 0.25, "time.steps": 6})
    vhi.run(case, folder, resume=True, quiet=True)
    vhi.run(case, tmp_path / "whole", quiet=True)
    assert_same_run(folder, tmp_path / "whole")


@long
@pytest.mark.parametrize("variant", ["adapt", "layer"])
def test_a_kill_before_any_change_of_the_folder_loses_nothing(variant, tmp_path):
    """Copies of the folder, taken before each rename and removal, stand for kills at those moments."""
    script = """if True:
        import shutil, sys, vhi
        case, folder = sys.argv[1:]
        copies = []
        def copy(event, arguments):
            if event in ("os.rename", "os.remove") and str(arguments[0]).startswith(folder):
                copies.append(shutil.copytree(folder, f"{folder}-{len(copies)}"))
        sys.addaudithook(copy)
        vhi.run(case, folder, quiet=True)
    """
    case = small(variant, {"time.steps": 4, "output.fields": 2})
    case = case.replace({"adapt.max_dofs": 130} if variant == "adapt" else {})
    ended = processes.python("-c", script, written(case, tmp_path), tmp_path / "run")
    assert ended.returncode == 0, ended.stderr
    copies = {
        tuple(sorted(str(p.relative_to(c)) + str(p.stat().st_size) for p in c.rglob("*"))): c
        for c in tmp_path.glob("run-*")
    }
    assert len(copies) > 15
    for copy in copies.values():
        vhi.run(case, copy, resume=True, quiet=True)
        assert_same_run(copy, tmp_path / "run")


@pytest.mark.parametrize(
    ("number", "ranks", "send"),
    [
        (signal.SIGINT, 1, os.killpg),
        (signal.SIGTERM, 2, os.kill),
        pytest.param(signal.SIGTERM, 1, os.kill, marks=long),
        pytest.param(signal.SIGINT, 2, os.kill, marks=long),
        pytest.param(signal.SIGTERM, 2, os.killpg, marks=long),
        pytest.param(signal.SIGINT, 2, os.killpg, marks=long),
    ],
)
def test_a_signal_leaves_a_checkpoint_and_the_status_interrupted(number, ranks, send, tmp_path):
    case, folder = small(changes=ENDLESS), tmp_path / "stopped"
    with running("-m", "vhi", "run", written(case, tmp_path), "-o", folder, ranks=ranks) as process:
        wait_until(lambda: rows_in(folder) > 3, process)
        with pytest.raises(vhi.OutputError, match="another run"):
            vhi.run(case, folder, overwrite=True)
        send(process.pid, number)
        printed = process.communicate(timeout=60)[0]
    assert process.returncode == 128 + number, printed
    assert printed.count("--resume") == 1 and "Traceback" not in printed
    stopped = vhi.Result.load(folder)
    assert stopped.status == "interrupted"
    steps = stopped.summary["steps"] + 3
    case = case.replace({"time.end": steps / 24, "time.steps": steps})
    vhi.run(case, folder, resume=True, quiet=True)
    vhi.run(case, tmp_path / "whole", quiet=True)
    assert_same_run(folder, tmp_path / "whole")


@long
def test_the_ranks_of_a_killed_launcher_let_go_of_the_folder(tmp_path):
    case, folder = small(changes=ENDLESS), tmp_path / "out"
    with running("-m", "vhi", "run", written(case, tmp_path), "-o", folder, ranks=2) as process:
        wait_until(lambda: rows_in(folder) > 3, process)
        os.killpg(process.pid, signal.SIGKILL)
        assert vhi.run(small(), folder, resume=True, quiet=True).status == "completed"


def test_ctrl_c_within_a_step_of_the_callers_loop_finishes_that_step(tmp_path, monkeypatch):
    from vhi.stepping.stepper import Stepper

    accept = Stepper.accept
    with vhi.Simulation(small(), tmp_path) as simulation:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Stepper, "accept", lambda self: (signal.raise_signal(signal.SIGINT), accept(self)))
            simulation.step()
        assert vhi.Result.load(tmp_path).summary["steps"] == 1
        assert simulation.step()["step"] == 2


@pytest.mark.parametrize("place", ["attempt", pytest.param("prepare", marks=long)])
def test_an_error_on_one_rank_ends_all_of_them(place, tmp_path):
    script = f"""if True:
        import sys, vhi
        from mpi4py import MPI
        from vhi.stepping.stepper import Stepper
        usual = Stepper.{place}
        def failing(self, *step):
            found = usual(self, *step)
            return 1 / 0 if MPI.COMM_WORLD.rank == 1 else found
        Stepper.{place} = failing
        vhi.run(*sys.argv[1:])
    """
    ended = processes.python("-c", script, written(small(), tmp_path), tmp_path / "out", ranks=2, seconds=40)
    assert ended.returncode not in (0, 124) and "ZeroDivisionError" in ended.stderr


@long
def test_a_killed_compile_does_not_block_the_next_run(tmp_path):
    cache = tmp_path / "cache"
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    arguments = ("-m", "vhi", "run", written(small(), tmp_path), "-o", tmp_path / "out", "--resume")
    with running(*arguments, env=environment) as process:
        wait_until(lambda: list(cache.glob("*/*.c")), process)
    assert len(list(cache.glob("*/*.c"))) > len(list(cache.glob("*/*.c.cached")))
    ended = processes.python(*arguments, ranks=2, env=environment)
    assert ended.returncode == 0, ended.stderr


def signalled_attempt(monkeypatch, numbers, failure, after=0):
    """Make every attempt at a step, but for the first few, receive signals and then fail."""
    from vhi.stepping.stepper import Stepper

    usual, calls = Stepper.attempt, count()

    def attempt(self, *step):
        if next(calls) == after:
            for number in numbers:
                signal.raise_signal(number)
            if failure:
                monkeypatch.setattr(Stepper, "attempt", mock.Mock(side_effect=failure("it failed")))
                raise failure("it failed")
        return usual(self, *step)

    monkeypatch.setattr(Stepper, "attempt", attempt)


def step_through(case):
    with vhi.Simulation(case) as simulation:
        list(simulation)


def study(case, folder=None):
    vhi.study(case, folder, vary="k", steps=[2, 4], reference_steps=8, quiet=True)


@pytest.mark.parametrize("entry", [vhi.run, step_through, study])
@pytest.mark.parametrize("failure", [None, vhi.NotConverged, vhi.InputError, vhi.OutputError, KeyError])
@pytest.mark.parametrize(
    "numbers",
    [
        [signal.SIGTERM],
        pytest.param([signal.SIGINT], marks=long),
        pytest.param([signal.SIGINT, signal.SIGTERM], marks=long),
    ],
)
def test_no_failure_hides_a_signal(entry, failure, numbers, monkeypatch, capsys):
    signalled_attempt(monkeypatch, numbers, failure)
    with pytest.raises(SystemExit if signal.SIGTERM in numbers else KeyboardInterrupt) as ended:
        entry(small())
    assert getattr(ended.value, "code", 143) == 143
    assert ("it failed" in capsys.readouterr().err) == (failure not in (None, vhi.InputError))


def test_a_signal_while_a_simulation_is_set_up_releases_its_folder(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("vhi.running.job.reclaim", lambda domain: signal.raise_signal(signal.SIGTERM))
        vhi.Simulation(small(), tmp_path)
    assert vhi.run(small(), tmp_path, resume=True, quiet=True).status == "completed"


@long
def test_an_interrupted_study_keeps_the_rows_that_it_has(tmp_path, monkeypatch):
    signalled_attempt(monkeypatch, [signal.SIGTERM], None, after=3)
    with pytest.raises(SystemExit):
        vhi.study(small("dynamic_exact"), tmp_path, vary="k", steps=[2, 4], quiet=True)
    (table,) = tmp_path.glob("*.csv")
    assert len(table.read_text().splitlines()) == 2


def test_a_signal_to_scale_outweighs_the_failure_of_its_run(tmp_path):
    launcher = tmp_path / "launcher"
    launcher.write_text("#!/bin/sh\nkill -TERM $PPID\nexit 3\n")
    launcher.chmod(0o755)
    with pytest.raises(SystemExit) as ended:
        vhi.scale(small(), ranks=[1], launcher=str(launcher), quiet=True)
    assert ended.value.code == 143


@long
def test_a_signal_to_one_rank_in_a_failing_step_ends_them_all(tmp_path):
    script = """if True:
        import signal, sys, warnings, vhi
        from mpi4py import MPI
        from vhi.stepping.stepper import Stepper
        def failing(self, *step):
            if MPI.COMM_WORLD.rank == 1:
                signal.raise_signal(signal.SIGTERM)
            raise vhi.NotConverged("it failed")
        Stepper.attempt = failing
        warnings.filterwarnings("ignore", "a step did not converge")
        try:
            vhi.run(sys.argv[1])
        except vhi.NotConverged:
            print("still running")
    """
    ended = processes.python("-c", script, written(small(), tmp_path), ranks=2, seconds=40)
    assert ended.returncode == 143 and "still running" not in ended.stdout
