"""Uniqueness, stability and locking, as `vhi check` judges them."""

import numpy as np
import pytest
from cases import block, reference, solve

import vhi


def test_the_ratios_of_a_column_are_known():
    """With Poisson's ratio 0 the softest mode is a uniform compression, of stiffness E / height."""
    law = vhi.Graph([[0, 0], [0.01, 10], [0.02, 7], [1, 7]])
    held = [{"on": "top", "displacement": [0, 0]}, {"on": ["left", "right"], "displacement_x": 0}]
    case = block(*held, {"on": "bottom", "normal": law}, material__elasticity__poisson=0)
    for method in ("condensed", "multigrid"):
        found = vhi.check(case.replace({"solver.method": method}))
        assert found["uniqueness_ratio"] == pytest.approx(0.3, rel=1e-4)
        assert found["step_ratio"] == pytest.approx(0.3 / (1 + 0.1 / 0.2), rel=1e-4)
        assert not found["warnings"]


@pytest.mark.parametrize(("name", "ratio"), [("barboteu-layer", 0.208), ("cheng-perzyna", 0.262)])
def test_the_published_examples_have_one_solution(name, ratio):
    assert vhi.check(name)["uniqueness_ratio"] == pytest.approx(ratio, rel=0.01)


def test_explicit_terms_have_their_closed_form_limits():
    assert vhi.check(reference("perzyna"))["stable_step"] == pytest.approx(0.12)
    assert vhi.check(reference("tresca_damage"))["stable_step"] == pytest.approx(0.02)
    assert vhi.check(reference("hemivariational"))["stable_step"] is None


@pytest.mark.parametrize("lagged", [["elasticity"], ["elasticity", "contact"], ["contact"]])
def test_a_step_just_beyond_the_stable_one_is_unstable(lagged):
    """The obstacle is pressed far in, so that the contact stays closed."""
    law = vhi.Compliance(2e4, gap=-1)
    case = block(
        {"on": "top", "displacement": [0, 0]},
        {"on": "bottom", "normal": law},
        model="dynamic_kelvin_voigt",
        cells=2,
    )
    case = case.replace({"time.lagged": lagged, "material.viscosity.factor": 0.01})
    stable = vhi.check(case)["stable_step"]
    speeds = []
    for share in (0.95, 1.05):
        result = solve(case, time__steps=400, time__end=400 * share * stable)
        assert any("unstable" in warning for warning in result.summary["warnings"]) == (share > 1)
        speeds.append(np.abs(result.array("velocity")).max())
    assert speeds[0] < 1e-3
    assert speeds[1] > 1


def test_locking_is_warned_of_in_plane_strain_only():
    case = block({"on": "left", "displacement": [0, 0]}, material__elasticity__poisson=0.49)
    assert not vhi.check(case)["warnings"]
    assert "lock" in vhi.check(case.replace({"material.elasticity.plane": "strain"}))["warnings"][0]
