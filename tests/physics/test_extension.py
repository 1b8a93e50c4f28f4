"""A model and a law from outside the package, on two ranks."""

import os
from pathlib import Path

import numpy as np
import pytest
from processes import python
from source_imports import imports

import vhi

OUTSIDE = Path(__file__).parents[1] / "extension"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extension")
    installed = folder / "zener-1.dist-info"  # what pip leaves of a package with an entry point
    installed.mkdir()
    (installed / "METADATA").write_text("Name: zener\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[vhi.models]\nzener = zener:Zener\n")
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    done = python(OUTSIDE / "press.py", ranks=2, cwd=folder, env=os.environ | {"PYTHONPATH": path})
    assert done.returncode == 0, done.stderr
    return {name: vhi.Result.load(folder / name) for name in ("even", "coarse", "fine")}


@pytest.mark.parametrize("name", ["zener.py", "soil.py"])
def test_each_is_short_and_uses_public_names_only(name):
    assert len((OUTSIDE / name).read_text().splitlines()) < 40
    used = {name for name in imports(OUTSIDE / name) if name.startswith("vhi")}
    assert used <= {f"vhi.{name}" for name in vhi.__all__}


def test_the_new_model_creeps_and_the_new_law_yields_as_their_formulas_say(results):
    even = results["even"]
    assert (even.summary["ranks"], even.summary["model"]) == (2, "zener")
    sinking = 20 / (2000 - 20 / 0.02)
    assert even.contact["penetration"] == pytest.approx(sinking, rel=1e-7)
    # Half of the strain comes at once. The rest has the time constant 0.2, here by Euler's rule.
    strain = 20 / 1000 * (1 - 0.5 * (1 + 0.02 / 0.2) ** -even.history["step"][1:])
    assert even.history["probe0_y"][1:] == pytest.approx(-sinking - strain, rel=1e-7)
    assert even.history["probe0_x"][1:] == pytest.approx(2 * 0.3 * strain, rel=1e-7)

    r, p = (results["fine"].contact[name] for name in ("penetration", "pressure"))
    assert r.min() < 0 < r.max()
    assert p == pytest.approx(2000 * np.maximum(r, 0) / (1 + np.abs(r) / 0.02), abs=1e-6)


def test_the_estimate_vanishes_on_a_linear_solution_and_else_falls_with_the_mesh(results):
    space = {name: result.summary["estimators"]["relative_space"] for name, result in results.items()}
    assert space["even"] < 1e-7
    assert 0.45 < space["fine"] / space["coarse"] < 0.7
    assert results["even"].summary["estimators"]["relative_time"] > 0.01
