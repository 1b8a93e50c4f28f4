"""The examples with several bodies, against their closed forms."""

import numpy as np
import pytest
from assemblies import force
from cases import assert_same, solve
from pytest import approx

from vhi.case.closed_form import exact_tractions


def test_the_shrink_fit_has_lames_pressure(example):
    table = solve(example("shrink-fit")).contact
    ratio = table["pressure"] / 78.75e6
    assert np.average(ratio, weights=table["area"]) == approx(1, abs=0.015) and ratio == approx(1, abs=0.08)


def test_the_roller_has_hertzs_pressure(example):
    row = solve(example("roller-on-block")).summary["entries"]["tread"]
    assert row["peak_pressure"] == approx(3585, rel=0.02)
    assert row["area"] == approx(6.21, abs=0.25) and row["force_y"] == approx(17500)


def test_the_crack_slips_as_in_an_infinite_plate(example):
    table, psi = solve(example("frictional-crack")).contact, np.radians(20)
    tau = 100 * np.sin(psi) * (np.cos(psi) - np.tan(np.pi / 6) * np.sin(psi))
    slip = 4 * (1 - 0.25**2) / 25e3 * tau * np.sqrt((1 - table["x"] ** 2 - table["y"] ** 2).clip(0))
    assert_same(table["slip"], slip, 0.05)
    assert np.median(table["pressure"]) == approx(100 * np.sin(psi) ** 2, rel=0.02)
    assert (table["status"] == "fixed").sum() == 2 and (table["normal_y"] > 0).all()


@pytest.mark.long
@pytest.mark.parametrize("poisson", [0, 0.3])
def test_equal_bodies_have_cattaneo_and_mindlins_tractions_at_any_poissons_ratio(example, poisson):
    elasticity = {"young": 2000 * (1 - poisson**2), "poisson": poisson, "plane": "strain"}
    result = solve(example("cattaneo-mindlin-pair"), material__elasticity=elasticity)
    table = result.contact
    exact = exact_tractions(result.case, np.c_[table["x"], table["y"]], 1.0)
    for column, allowed in ("pressure", 0.01), ("friction_x", 0.03):
        assert np.linalg.norm(table[column] - exact[column]) < allowed * np.linalg.norm(exact[column])


@pytest.mark.long
def test_the_pin_carries_the_lugs_load_on_less_than_half_the_hole(example):
    result = solve(example("pin-in-lug"))
    assert force(result, "hole") == approx([-2000, 0], abs=1e-5) == force(result, "axle")
    assert 0 < result.history["hole_stick_area"][-1] < result.history["hole_area"][-1] < 0.6 * 20 * np.pi


@pytest.mark.long
def test_the_running_crack_takes_beam_theorys_force(example):
    history = solve(example("delamination")).history
    running = history["time"] > 0.55
    beam = np.sqrt(2 / (3 * 1.2 * history["time"][running])) * (0.3**3 * 70e3 * 2**3 / 12) ** 0.25
    assert history["pull_force_y"][running] == approx(beam, rel=0.03)


@pytest.mark.long
def test_the_bars_press_with_dalemberts_force_and_exchange_their_speeds(example):
    history = solve(example("colliding-bars")).history
    t, pressing = history["time"], -history["impact_force_x"]
    assert pressing[(t > 0.1) & (t < 0.55)] == approx(300, rel=0.02) and not pressing[t > 0.8].any()
    assert np.trapezoid(pressing, t) == approx(200, rel=0.05)


@pytest.mark.long
def test_the_bent_pin_presses_hardest_at_the_edges_of_the_hole(example):
    result = solve(example("pin-joint-3d"))
    table = result.contact
    assert_same(force(result, "hole"), force(result, "bearings"), 1e-7)
    assert abs(table["y"][table["pressure"].argmax()]) == approx(5)
