"""The examples of impacts and of plasticity, against their closed forms."""

import numpy as np
import pytest
from pytest import approx

import vhi

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("error::vhi.VhiWarning")]


def test_the_bar_stays_at_the_wall_for_two_crossings_and_flies_back(example):
    history = vhi.run(example("bar-impact"), quiet=True).history
    t = history["time"]
    end = np.minimum(10 * t, 1) - 10 * (t - 0.1 - 2 / 3).clip(0)
    assert -history["probe0_x"] == approx(end, abs=0.05) and history["momentum_x"][-1] == approx(
        100, rel=0.01
    )


def test_the_bar_bounces_twice_and_comes_to_rest_where_it_began(example):
    history = vhi.run(example("bar-bounce"), quiet=True).history
    t, force = history["time"], history["ground_force_x"]
    first = (t > 1.07) & (t < 1.6)
    assert force[first] == approx(300 * t[first], rel=0.01)
    assert not force[(t < 0.99) | ((t > 1.7) & (t < 3.6)) | (t > 4.4)].any() and force[t > 3.6].max() > 300
    assert abs(history["probe0_x"][-1]) < 0.03 * 5 and history["kinetic_energy"][-1] < 0.01 * 500


def test_hills_sphere_yields_to_its_front_and_swells_as_he_found():
    result = vhi.run("hill-sphere", quiet=True)
    assert result.history["probe0_x"][-1] == approx(240 * 0.7 * 1.6**3 / (4 * 210000), rel=1e-3)
    radius, plastic = (
        np.linalg.norm(result.points[result.cells].mean(axis=1), axis=1),
        result.array("plastic_strain"),
    )
    assert (plastic[radius < 1.55] > 0).all() and not plastic[radius > 1.68].any()
    assert result.array("von_mises")[radius < 1.5] == approx(240, rel=0.01)


def test_the_ball_meets_tabors_hardness_and_leaves_a_dent():
    result = vhi.run("indentation", quiet=True)
    history = result.history
    deepest = history["time"] == 1
    assert 2.5 < -history["ball_force_y"][deepest] / history["ball_area"][deepest] / 300 < 3.3
    assert history["ball_force_y"][-1] == 0 and 0.015 < -history["probe0_y"][-1] < 0.018
    assert result.array("von_mises").max() > 200 and history["nonlinear_iterations"][1:].mean() <= 8
