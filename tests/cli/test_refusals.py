"""Bad cases end with status 2 and name their keys; a step that does not converge ends with status 3."""

import processes
import pytest
from run_cases import cli, contents, sliding_block, small, written

import vhi

long = pytest.mark.long
CLAMP = {"on": "left", "displacement": [0, 0]}
FAULTS = {
    "probe": ({"output.probes": [[1, 1], [3, 1]]}, ["output.probes[1]"]),
    "selector": ({"boundary.1.where": "y > 7"}, ["boundary[1].where"]),
    "nan_at_first": ({"boundary.1.traction": [0, "sqrt(x - 1)"]}, ["boundary[1].traction"]),
    "nan_midway": ({"boundary.1.traction": [0, "sqrt(0.5 - t)"]}, ["boundary[1].traction"]),
    "nan_displacement": ({"boundary.0.displacement": [0, "sqrt(0.5 - t)/99"]}, ["boundary[0].displacement"]),
    "nan_gap": ({"boundary.2.normal.gap": "sqrt(0.5 - t)"}, ["boundary[2].normal.gap"]),
    "contradiction": ({"boundary.1": CLAMP | {"displacement": [1, 0]}}, ["boundary[0] and boundary[1]"]),
    "rigid_motion": ({"boundary.0": {"on": "left", "traction": [0, 0]}}, ["free to move rigidly"]),
    "no_room": ({"adapt": {"tolerance": 0.1, "max_dofs": 10}}, ["adapt.max_dofs"]),
    "several": (
        {"boundary.1.where": "y > 7", "boundary.2.where": "x > 7", "output.probes": [[3, 1]]},
        ["boundary[1].where", "boundary[2].where", "output.probes[0]"],
    ),
}
QUICK = ("probe", "selector", "contradiction", "nan_displacement", "several")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return vhi.run(small(), tmp_path_factory.mktemp("saved"), quiet=True).folder


def assert_named_once(keys, printed):
    assert [printed.count(key) for key in keys] == [1] * len(keys), printed
    assert printed.count("error: ") == len(keys) and "Traceback" not in printed


@pytest.mark.parametrize(
    "fault", [pytest.param(name, marks=[] if name in QUICK else long) for name in FAULTS]
)
def test_run_and_check_refuse_alike_and_touch_nothing(fault, saved, tmp_path, monkeypatch, capsys):
    changes, keys = FAULTS[fault]
    case, before = written(small(changes=changes), tmp_path), contents(saved)
    monkeypatch.chdir(tmp_path)
    messages = set()
    for command, *options in (["check"], ["run"], ["run", "-o", "a/b"], ["run", "-o", saved, "--overwrite"]):
        assert cli(command, case, *options) == 2
        messages.add(capsys.readouterr().err)
    (message,) = messages
    assert_named_once(keys, message)
    assert list(tmp_path.iterdir()) == [case] and contents(saved) == before


@pytest.mark.parametrize(
    "fault", [pytest.param(name, marks=[] if name == "several" else long) for name in FAULTS]
)
def test_two_ranks_refuse_once_without_a_hang(fault, tmp_path):
    changes, keys = FAULTS[fault]
    case = written(small(changes=changes), tmp_path)
    ended = processes.vhi("run", case, ranks=2, cwd=tmp_path, seconds=60)
    assert ended.returncode == 2
    assert_named_once(keys, ended.stderr)
    assert list(tmp_path.iterdir()) == [case]


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=long)])
def test_an_unknown_key_and_a_value_out_of_range_are_named(ranks, tmp_path):
    settings = ("--set", "time.stpes=3", "--set", "material.elasticity.poisson=0.7")
    ended = processes.vhi("run", "barboteu-layer", *settings, ranks=ranks, cwd=tmp_path)
    assert ended.returncode == 2
    assert_named_once(["time.stpes", "material.elasticity.poisson"], ended.stderr)


@long
def test_a_load_that_is_nan_at_one_step_alone_keeps_the_steps_before(tmp_path, capsys):
    changes = {"boundary.1.traction": [0, "-sqrt(abs(t - 0.002) - 1e-5)"], "time.steps": 1000}
    assert cli("run", written(small(changes=changes), tmp_path), "-o", tmp_path / "out") == 2
    assert_named_once(["boundary[1].traction"], capsys.readouterr().err)
    result = vhi.Result.load(tmp_path / "out")
    assert (result.status, result.summary["steps"]) == ("failed", 1)


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=long)])
def test_no_convergence_ends_with_status_3_and_the_earlier_steps(ranks, tmp_path):
    case = written(sliding_block(), tmp_path)
    ended = processes.python(
        "-W", "default:a step did not converge", "-m", "vhi", "run", case, "-o", tmp_path / "out", ranks=ranks
    )
    assert ended.returncode == 3
    assert_named_once(["are saved in"], ended.stderr)
    result = vhi.Result.load(tmp_path / "out")
    assert result.status == "failed" and 0.51 < result.history["time"][-1] <= 0.52
