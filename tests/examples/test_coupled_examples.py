"""The examples with heat, wear, adhesion and weakening friction show what their comments say."""

import numpy as np
import pytest
from pytest import approx
from sliders import run

import vhi

pytestmark = pytest.mark.long


def test_the_brake_pad_fades_and_wears_most_at_its_leading_end(example):
    result = run(example("brake-pad"))
    history, contact = result.history, result.contact
    coefficient = history["lining_force_x"][1:-1] / history["lining_force_y"][1:-1]
    assert history["temperature_max"].max() > 150
    assert coefficient.min() < 0.9 * coefficient[0]
    assert contact["x"][contact["wear"].argmax()] < 0.01
    slid = np.cumsum(history["step_size"] * 10 * (1 - history["time"] / 4) * history["lining_force_y"])
    assert history["lining_worn_volume"][-1] == approx(1e-12 * slid[-1], rel=1e-3)


def test_the_pin_wears_flat_and_its_pressure_evens_out(example):
    result = run(example("worn-pin"))
    area = 1.5e-3 * 18
    half_width = (1.5 * area) ** (1 / 3)
    assert result.history["tip_worn_volume"][-1] == approx(area, rel=1e-3)
    # A uniform pressure on the half-width a also flattens the pin elastically, by the area 2 P a / (pi E').
    elastic_half_width = np.roots([2 / 3, 0, -2 * 18 * 0.91 / (np.pi * 1000), -area]).real.max()
    assert result.history["tip_area"][-1] == approx(2 * elastic_half_width, rel=0.03)
    assert result.history["tip_peak_pressure"][[0, -1]] == approx([79.3, 18 / (2 * half_width)], rel=0.03)


def test_the_peeling_force_is_that_of_beam_theory():
    history = run(vhi.Case.load("peel-test")).history
    running = history["time"] >= 0.3
    theory = 0.1**0.75 * (3000 / 12) ** 0.25 / np.sqrt(6 * history["time"][running])
    assert history["grip_force_y"][running] == approx(theory, rel=0.05)


def test_the_slider_sticks_and_slips_again_and_again(example):
    history = run(example("weakening-slider")).history
    share = history["belt_stick_area"][20:] / history["belt_area"][20:]
    states = np.sign(share[(share > 0.7) | (share == 0)])
    assert np.count_nonzero(np.diff(states) < 0) >= 3
