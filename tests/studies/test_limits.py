"""The limits and error bars that a study gives the numbers that users report."""

import json

import numpy as np
import pytest
from closed_forms import PROBLEMS, creep, flat_punch

import vhi
from vhi.results.report import as_text
from vhi.storage.tables import read_csv
from vhi.studies.extrapolation import Limit, find_limit
from vhi.studies.limits_report import rounded

SIZES = np.array([1, 0.5, 0.25, 0.125, 0.03125])


@pytest.mark.parametrize("seed", range(20))
def test_a_power_with_a_smaller_next_term_is_enclosed_in_any_units(seed):
    draw = np.random.default_rng(seed)
    sizes = 0.2 / np.cumprod(draw.uniform(1.5, 3, draw.integers(3, 6)))
    rate, unit = draw.uniform(0.6, 2), draw.choice([-1, 1]) * 10.0 ** draw.integers(-9, 9)
    values = unit * (1 + sizes**rate * (1 + draw.uniform(-1, 1) * sizes))
    limit = find_limit(sizes * 10.0 ** draw.integers(-6, 6), values, 0.0, 2)
    assert limit.verdict == "extrapolated" and limit.rate == pytest.approx(rate, abs=0.15)
    assert abs(limit.value - unit) < limit.error_bar < 10 * abs(values[-1] - unit)


@pytest.mark.parametrize(
    ("values", "kind", "verdict"),
    [
        (SIZES**-0.5, "pressure", "not converging"),
        (1 + SIZES**-0.1, "pressure", "not converging"),
        ([10, 14, 19, 20, 27], "pressure", "not converging"),
        (np.log(SIZES), "displacement", "not converging"),
        ([1, -2, 4, -8, 64], "force", "not converging"),
        (1 + SIZES * [1, -1, 1, -1, 1], "force", "irregular"),
        ([1.5, 1, 1, 1, 1], "area", "irregular"),
        ([1.5, 1, 1, 1, 1], "force", "unchanged"),
    ],
)
def test_only_a_number_that_settles_gets_a_value(values, kind, verdict):
    limit = find_limit(SIZES, np.array(values, float), 1e-9, 2, kind)
    assert limit.verdict == verdict
    if verdict == "not converging":
        assert limit.value is None and limit.error_bar is None
    else:
        assert abs(limit.value - 1) <= limit.error_bar


def test_a_pin_joint_on_coarse_meshes_gets_wide_bars():
    sizes = np.array([7.48, 6.06, 5.04, 4.05])
    pull = find_limit(sizes, np.array([43657, 43070, 42214, 41554.0]), 0.0, 2, "force", 43657)
    assert abs(pull.value - 39570) < pull.error_bar  # as quadratic elements give it
    sideways = find_limit(sizes, np.array([-3.5, 6.7, 18.7, -7]), 0.0, 2, "force", 43657)
    assert abs(sideways.value) < sideways.error_bar
    by_chance = find_limit(sizes, np.array([184.7, 223.3, 223.2, 223.5]), 0.0, 2, "pressure")
    assert by_chance.error_bar > 223.5 - 184.7


def test_a_bar_is_rounded_up_and_its_value_to_match():
    assert rounded(Limit("", 0, -8.55641, 0.003812)) == ("-8.5564", "0.0039")
    assert rounded(Limit("", 0, 2.0e8, 1.21e6)) == ("2.000e+08", "1.3e+06")


def test_the_files_hold_the_limits_and_two_runs_give_none(tmp_path):
    case, flags, known = creep(tmp_path)
    result = vhi.study(case, tmp_path, quiet=True, **flags)
    limit, table = result.limits["probe0_x"], read_csv(tmp_path / "limits.csv")
    assert abs(limit.value - known["probe0_x"]) < limit.error_bar < 0.01 * limit.value
    assert table["value"][list(table["name"]).index("probe0_x")] == limit.value
    assert json.loads((tmp_path / "study.json").read_text())["limits"]["probe0_x"]["rate"] == limit.rate
    assert result.limits["boundary1_force_x"].verdict == "unchanged" and "probe0_y" not in result.limits
    assert "leave out the error of the mesh" in str(result)
    few = vhi.study(case, levels=2, against="none", quiet=True, **flags).limits["probe0_x"]
    assert (few.verdict, few.value) == ("too few levels", None)


@pytest.mark.long
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.__name__)
def test_a_closed_form_lies_inside_a_bar_of_at_most_ten_times_the_finest_runs_error(problem, tmp_path):
    case, flags, known = problem(tmp_path)
    limits = vhi.study(case, quiet=True, **flags).limits
    for name, true in known.items():
        limit = limits[name]
        errors = abs(limit.value - true), abs(limit.finest - true)
        print(name, limit.verdict, *(f"{number / abs(true):.1e}" for number in (limit.error_bar, *errors)))
        assert errors[0] <= limit.error_bar <= 10 * errors[1], (name, limit, true)


@pytest.mark.long
def test_a_flat_punch_has_a_force_but_no_peak_pressure():
    result = vhi.study(flat_punch(), quiet=True)
    peak, force = result.limits["punch_peak_pressure"], result.limits["punch_force_y"]
    assert peak.verdict == "not converging" and peak.rate == pytest.approx(-0.5, abs=0.05)
    assert force.verdict == "extrapolated" and force.error_bar < 0.01 * abs(force.value)
    assert "do not report it" in str(result)


def test_the_summary_says_what_its_relative_estimate_measures():
    text = as_text({"estimators": {"relative": 0.36}}, None)
    assert "36 %" in text and "energy norm" in text and "vhi study" in text
    assert "energy norm" not in as_text({"status": "completed"}, None)
