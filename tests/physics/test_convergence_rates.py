"""Every model, and its estimators, on a manufactured solution."""

import numpy as np
import pytest
from manufactured import GRAPH, SOLUTIONS, study

import vhi

every_model = pytest.mark.parametrize("model", SOLUTIONS)
every_size = pytest.mark.parametrize("size", ["quick", pytest.param("fine", marks=pytest.mark.long)])
# Five levels take long, so the quick suite refines h and k together on one model.
every_model_together = pytest.mark.parametrize(
    ("model", "size"),
    [
        ("kelvin_voigt", "quick"),
        *(pytest.param(model, "fine", marks=pytest.mark.long) for model in SOLUTIONS),
    ],
)
FIRST_ORDER = pytest.approx(1, abs=0.12)


def last_rates(result, *names):
    return {name: result.rows[-1][f"{name}_rate"] for name in names}


def errors(model):
    return ["displacement_h1", "stress_l2", "velocity_l2", *["damage_l2"] * SOLUTIONS[model].damaged]


def contact(model):
    case = SOLUTIONS[model](ripple=1).case().replace({"exact": None, "output": None})
    table = vhi.run(case, quiet=True).contact
    return {name: column[table["status"] != "fixed"] for name, column in table.items()}


@every_size
@every_model
def test_errors_and_the_space_estimate_fall_at_first_order_in_h(model, size):
    rates = last_rates(study(model, "h", size), "displacement_h1", "stress_l2", "estimator_space")
    assert rates == dict.fromkeys(rates, FIRST_ORDER)


@every_size
@every_model
def test_errors_and_the_time_estimate_fall_at_first_order_in_k(model, size):
    rates = last_rates(study(model, "k", size), *errors(model), "estimator_time")
    assert rates == dict.fromkeys(rates, FIRST_ORDER)


@every_model_together
def test_errors_fall_at_first_order_in_h_and_k_together(model, size):
    rates = last_rates(study(model, "both", size), *errors(model))
    assert rates == dict.fromkeys(rates, FIRST_ORDER)


@every_model_together
def test_the_estimate_follows_the_true_error_over_four_refinements(model, size):
    ratios = study(model, "both", size)["effectivity"]
    assert len(ratios) == 5
    assert ratios.max() <= 2 * ratios.min()


@pytest.mark.parametrize("model", ["elastic", "viscoplastic"])
def test_the_rigid_obstacle_presses_on_one_part_and_leaves_the_other(model):
    table = contact(model)
    closed, apart = table["x"] < 0.3, table["x"] > 0.7
    assert set(table["status"][closed]) == {"closed"} and set(table["status"][apart]) == {"open"}
    assert table["pressure"][closed].min() > 0.1
    assert table["penetration"].max() < 1e-9


@pytest.mark.parametrize("model", ["kelvin_voigt", "dynamic_kelvin_voigt", "fully_damageable"])
def test_the_bottom_slips_under_pressure_and_against_friction(model):
    table = contact(model)
    assert set(table["status"]) == {"slip"}
    assert table["pressure"].min() > 0.1
    assert table["friction_x"].max() < -0.1


def test_the_falling_law_is_met_on_all_three_branches():
    branches = np.searchsorted([r for r, _ in GRAPH], contact("long_memory")["penetration"])
    assert set(branches.tolist()) == {1, 2, 3}
