"""The fractional kernel, and the other kernels at second order."""

from itertools import islice
from math import erfc, exp, gamma, sqrt

import numpy as np
import pytest
from cases import solve
from flow_cases import YOUNG, specimen
from pytest import approx
from run_cases import assert_same_run

import vhi
from vhi.storage.checkpoint import Checkpoint

long = pytest.mark.long
both_orders = pytest.mark.parametrize("order", [1, 2])


def remembering(pull, memory, plane="stress"):
    return specimen(pull, None, plane, model="long_memory", material__flow=None, material__memory=memory)


@both_orders
@pytest.mark.parametrize(("weight", "power"), [(0.7, 0.5), (-0.2, 0.3), (5.0, 0.9)])
def test_a_held_strain_gives_the_integral_of_the_fractional_kernel_at_any_steps(order, weight, power):
    t = np.array([0, 1e-3, 0.1, 0.15, 2, 7])
    case = remembering(0.001, {"fractional": [weight, power]})
    stress = solve(case, time={"times": list(t), "order": order}).history["top_force_y"]
    assert stress == approx(0.001 * YOUNG * (1 + weight * t ** (1 - power) / gamma(2 - power)), rel=1e-7)


@long
@both_orders
@pytest.mark.parametrize("weight", [-0.5, 1.0, 4.0])
def test_creep_under_the_kernel_of_abel_converges_at_first_order_or_better(order, weight):
    case = remembering({"traction": [0, 1e8]}, {"fractional": [weight, 0.5]})
    exact = 1e8 / YOUNG * exp(weight**2) * erfc(weight * sqrt(1))  # Mittag-Leffler's function of order 1/2
    errors = [
        abs(solve(case, time__steps=steps, time__order=order).history["probe0_y"][-1] / exact - 1)
        for steps in (20, 40)
    ]
    assert errors[1] < 0.02 and np.log2(errors[0] / errors[1]) > 0.95


@long
@pytest.mark.parametrize(
    ("memory", "integral"),
    [
        ("1/(1 + t)", 4 * np.log(2) - 2.5),
        ({"prony": [[2, 1]]}, 2 - 4 / np.e),
        ({"fractional": [1, 0.5]}, 2 / gamma(3.5)),
    ],
)
def test_every_kernel_is_of_second_order_in_plane_strain_with_its_s33(memory, integral):
    """`integral` is that of kernel(1 - t) t^2 from 0 to 1."""
    case = remembering("0.001*t^2", memory, "strain").replace({"time.order": 2})
    stresses = [solve(case, time__steps=steps).array("stress")[0] for steps in (16, 32)]
    errors = [abs(stress[1, 1] / (0.001 * YOUNG / 0.91 * (1 + integral)) - 1) for stress in stresses]
    assert np.log2(errors[0] / errors[1]) > 1.9 and stresses[1][2, 2] == approx(0.3 * stresses[1][1, 1])


def stored_numbers(folder):
    return sum(array.size for array in Checkpoint.read(folder / "checkpoint.npz").arrays.values())


@long
@pytest.mark.parametrize("memory", [{"prony": [[300, 100]]}, {"prony": [[-90, 100]]}])
def test_a_kernel_far_faster_than_the_step_is_stable_at_second_order(memory):
    case = remembering({"traction": [0, "1e8*min(t, 1)"]}, memory)
    history = solve(case, time={"end": 8, "steps": 80, "order": 2}).history
    assert history["probe0_y"][-1] == approx(1e8 / YOUNG / (1 + memory["prony"][0][0] / 100), rel=1e-3)


@long
def test_a_fractional_run_goes_on_to_a_later_end_from_a_checkpoint_of_constant_size(tmp_path):
    case = remembering({"traction": [3e7, 1e8]}, {"fractional": [1, 0.5]}).replace({"time.order": 2})
    longer = case.replace({"time.end": 4, "time.steps": 16})
    with vhi.Simulation(case.replace({"time.steps": 4}), tmp_path / "broken") as simulation:
        list(islice(simulation, 3))
    before = stored_numbers(tmp_path / "broken")
    for folder in ("whole", "broken"):
        vhi.run(longer, tmp_path / folder, resume=True, quiet=True)
    assert_same_run(tmp_path / "broken", tmp_path / "whole")
    assert stored_numbers(tmp_path / "broken") == before


@pytest.mark.parametrize(
    "memory", [{"fractional": [1]}, {"fractional": [1, 1]}, {"fractional": [1, 0.5], "prony": [[1, 1]]}, {}]
)
def test_a_faulty_kernel_is_refused_by_its_key(memory):
    with pytest.raises(vhi.InputError, match=r"material\.memory"):
        remembering(0, memory).problem()
