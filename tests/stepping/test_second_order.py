"""time.order = 2: its rates, its estimate, and what it does where the load jumps."""

from itertools import islice

import numpy as np
import pytest
from cases import assert_same, block, reference, solve
from manufactured import SOLUTIONS
from pytest import approx
from run_cases import assert_same_run, small

import vhi
from vhi.solvers import condensed
from vhi.stepping.scheme import SDIRK2, WITHOUT_OVERSHOOT

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning")
long = pytest.mark.long
MATERIALS = {
    "elastic": {},
    "kelvin_voigt": {},
    "dynamic_kelvin_voigt": {"material.density": 50},
    "fully_damageable": {"material.density": 50},
    "long_memory": {"material.memory": {"prony": [[0.8, 2.0]]}},
    "viscoplastic": {"material.flow": {"law": "damaged_maxwell", "rate": -2.0}},
}


def pressed(model):
    """It is pressed on a foundation from rest, which damages it, while the foundation slides away."""
    foundation = {
        "normal": {"law": "compliance", "stiffness": 2000},
        "friction": {"law": "coulomb", "coefficient": 0.2, "velocity": [5, 0]},
    }
    top = {"on": "top", "displacement": ["0.02*sin(t)^4", "-0.2*sin(t)^4"]}
    case = block(top, {"on": "bottom", **foundation}, model=model, cells=2, time__order=2)
    damage = {"kappa": 0.1, "lambda_d": 0.1, "lambda_u": 100.0}
    return case.replace({"damage": damage, "initial.damage": 0.7, **MATERIALS[model]})


def uneven(steps):
    """Short and long steps in turn, the long ones first twice and then five times as long."""
    pairs = np.linspace(0, 1, steps // 2 + 1)
    between = pairs[:-1] + np.diff(pairs) * np.where(pairs[:-1] < 0.5, 1 / 3, 1 / 6)
    return {"times": sorted([*pairs, *between]), "order": 2}


def rates(results, names):
    ends = [np.array([result.array(name).ravel() for result in results]) for name in names]
    distances = np.array([np.linalg.norm(np.diff(values, axis=0), axis=1) for values in ends])
    return dict(zip(names, np.log2(distances[:, 0] / distances[:, 1]).round(2).tolist(), strict=True))


def test_the_stages_rates_add_up_to_the_step_and_sdirk2_has_second_order():
    assert sum(WITHOUT_OVERSHOOT.shares) == approx(1) and min(WITHOUT_OVERSHOOT.shares) > 0
    assert not any(stage.extrapolates for stage in WITHOUT_OVERSHOOT.stages)
    ends = [stage.end for stage in SDIRK2.stages]
    assert sum(SDIRK2.shares) == approx(1) and np.dot(SDIRK2.shares, ends) == approx(1 / 2)
    lengths = [stage.end - stage.start for scheme in (SDIRK2, WITHOUT_OVERSHOOT) for stage in scheme.stages]
    assert lengths == approx([lengths[0]] * 6)


@long
@pytest.mark.parametrize(
    ("model", "spacing"),
    [("kelvin_voigt", "uneven"), ("long_memory", "uneven"), *((model, "even") for model in MATERIALS)],
)
def test_every_model_converges_at_second_order_with_damage_and_sliding_friction(model, spacing):
    grids = [uneven(n) if spacing == "uneven" else {"end": 1, "steps": n, "order": 2} for n in (20, 40, 80)]
    results = [solve(pressed(model), time=grid) for grid in grids]
    assert set(results[-1].contact["status"]) == {"slip"} and results[-1].history["damage_min"][-1] < 0.7
    found = rates(results, ["displacement", "stress", "damage"])
    assert min(found.values()) >= 1.9


@long
@pytest.mark.parametrize("model", SOLUTIONS)
def test_the_true_errors_and_the_time_estimate_fall_at_second_order(model):
    case = SOLUTIONS[model](ripple=0).case().replace({"time.order": 2})
    last = vhi.study(case, vary="k", cells=[4], steps=[32, 64], quiet=True).rows[-1]
    names = ["displacement_h1", "stress_l2", "estimator_time", *["damage_l2"] * SOLUTIONS[model].damaged]
    names += ["velocity_l2"] * ("viscosity" in SOLUTIONS[model].material)
    found = {name: round(last[f"{name}_rate"], 2) for name in names}
    assert min(found.values()) >= 1.9


def test_creep_under_a_sudden_load_converges_at_second_order():
    case = reference("viscoplastic_tresca", mesh__cells=[4, 4], time__order=2, damage__lambda_u=20)
    case = case.replace({"boundary[1].traction": [20, 0], "boundary[2].friction.bound": 1e3})
    found = rates([solve(case, time__steps=n) for n in (16, 32, 64)], ["displacement", "damage"])
    assert min(found.values()) >= 1.9


@long
def test_friction_still_opposes_a_sudden_slip():
    sides = [
        {"on": "top", "displacement": ["0.5*(t > 0.5)", 0]},
        {"on": "bottom", "normal": {"law": "bilateral"}, "friction": {"law": "tresca", "bound": 5}},
    ]
    first, second = (solve(block(*sides, model="elastic", steps=4, time__order=order)) for order in (1, 2))
    assert second.history["contact_force_x"][-2:] == approx(-10)
    assert_same(second.array("displacement"), first.array("displacement"))


@long
def test_irreversible_damage_never_heals_at_long_steps():
    case = pressed("kelvin_voigt").replace({"damage.irreversible": True, "damage.lambda_u": 4e3})
    with vhi.Simulation(case.replace({"time.end": 4, "time.steps": 7})) as simulation:
        levels = np.array([simulation.damage.x.array.copy() for _ in simulation])
    assert np.diff(levels, axis=0).max() <= 0 and levels.min() == 0.01


@pytest.mark.parametrize("variant", ["layer", pytest.param("prony", marks=long)])
def test_both_stages_and_a_step_that_is_taken_again_share_one_factor(variant, monkeypatch):
    factors, build = [], condensed.Interior
    monkeypatch.setattr(
        condensed, "Interior", lambda *given, **named: factors.append(1) or build(*given, **named)
    )
    changes = {"time.end": 100, "time.steps": 10} if variant == "layer" else {"damage": None}
    solve(small(variant, changes), time__order=2, solver__method="condensed")
    assert len(factors) == 1


@long
def test_chosen_steps_follow_the_root_of_the_tolerance():
    case = pressed("kelvin_voigt")
    exact = solve(case, time__steps=256).array("stress")
    runs = [solve(case, time={"end": 1, "tolerance": tolerance, "order": 2}) for tolerance in (4e-3, 2.5e-4)]
    steps = [run.summary["steps"] for run in runs]
    assert 2.5 < steps[1] / steps[0] < 6
    for run, tolerance in zip(runs, (4e-3, 2.5e-4), strict=True):
        assert_same(run.array("stress"), exact, tolerance)
        assert run.summary["estimators"]["relative_time"] < tolerance


@long
@pytest.mark.parametrize("variant", ["tolerance", "kernel", "prony", "perzyna"])
def test_a_run_that_is_stopped_again_and_again_ends_like_an_unbroken_one(variant, tmp_path):
    case = small(variant, {"time.order": 2, "output.fields": 3})
    vhi.run(case, tmp_path / "whole", quiet=True)
    for steps in (0, 1, 5):
        with vhi.Simulation(case, tmp_path / "broken", resume=True) as simulation:
            list(islice(simulation, steps))
    vhi.run(case, tmp_path / "broken", resume=True, quiet=True)
    assert_same_run(tmp_path / "broken", tmp_path / "whole")


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"time.lagged": ["contact"]}, r"time\.lagged: .*time\.order"), ({"time.order": 3}, r"time\.order")],
)
def test_a_lag_or_a_third_order_is_refused(changes, words):
    with pytest.raises(vhi.InputError, match=words):
        pressed("kelvin_voigt").replace(changes).problem()
