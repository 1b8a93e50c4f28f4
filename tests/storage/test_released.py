"""Folders that the released version stopped half-way still load, plot and resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from processes import vhi as command
from released.two_branches import TwoBranches

import vhi

RELEASED = Path(__file__).parents[1] / "released"
NAMES = sorted(path.stem for path in RELEASED.glob("*.json"))
# The released friction_work missed a part of the work, and iteration counts belong to the solver.
NOT_COMPARED = ("friction_work", "nonlinear_iterations", "linear_iterations")


def copy_of(name, tmp_path):
    return shutil.copytree(RELEASED / name, tmp_path / name)


def assert_columns(found, expected):
    """Each to 1e-6 of its size, which for a component is that of the whole vector."""
    for name, column in expected.items():
        if name in (*NOT_COMPARED, "status"):
            continue
        stem = name[:-1] if name.endswith(("_x", "_y")) else None
        size = max(np.abs(expected[key]).max() for key in ([stem + "x", stem + "y"] if stem else [name]))
        np.testing.assert_allclose(found[name], column, rtol=0, atol=1e-6 * size + 1e-12, err_msg=name)


def assert_unbroken_answer(folder):
    result, expected = vhi.Result.load(folder), json.loads((RELEASED / f"{folder.name}.json").read_text())
    assert result.status == "completed"
    assert result.times == pytest.approx(expected["history"]["time"][::3])
    assert result.points == pytest.approx(np.array(expected["points"]))
    assert_columns(result.history, expected["history"])
    assert_columns(result.contact, expected["contact"])
    assert list(result.contact.get("status", ())) == expected["contact"].get("status", [])
    assert_columns({name: result.array(name) for name in result.fields}, expected["fields"])
    for section, values in expected["summary"].items():
        assert {key: result.summary[section][key] for key in values} == pytest.approx(values, rel=1e-5)
    assert [cycle["dofs"] for cycle in result.summary.get("adapt", ())] == expected["dofs"]


@pytest.mark.filterwarnings("ignore:adapt.max_dofs = 130")  # the adapted case is kept small in this way
@pytest.mark.parametrize("name", NAMES)
def test_it_loads_plots_and_resumes_to_the_unbroken_answer(name, tmp_path):
    folder = copy_of(name, tmp_path)
    stopped = vhi.Result.load(folder)
    assert (stopped.status, stopped.summary["steps"], len(stopped.times)) == ("interrupted", 3, 2)
    assert stopped.plot("overview").axes
    case = vhi.Case.load(folder / "case.toml")
    vhi.run(case.replace(model=TwoBranches) if name == "own-model" else case, folder, resume=True, quiet=True)
    assert_unbroken_answer(folder)


def test_one_resumes_on_two_ranks(tmp_path):
    folder = copy_of("formula-memory", tmp_path)
    done = command("run", folder / "case.toml", "-o", folder, "--resume", ranks=2)
    assert done.returncode == 0, done.stderr
    assert vhi.Result.load(folder).summary["ranks"] == 2
    assert_unbroken_answer(folder)


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_every_figure_is_drawn_before_and_after_resuming(name, tmp_path):
    folder = copy_of(name, tmp_path)
    vhi.Result.load(folder).save_figures(tmp_path / "before")
    case = vhi.Case.load(folder / "case.toml")
    case = case.replace(model=TwoBranches) if name == "own-model" else case
    vhi.run(case, folder, resume=True, quiet=True).save_figures(tmp_path / "after")
    for drawn in ("before", "after"):
        assert {"history.png", "von_mises.png"} <= {path.name for path in (tmp_path / drawn).iterdir()}
