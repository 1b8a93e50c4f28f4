"""Implicit flow: exact cycles, limit loads, Newton's convergence, and a law from outside the package."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same, reference, solve
from flow_cases import (
    ISOTROPIC,
    KINEMATIC,
    MIXED,
    PRANDTL,
    STRENGTH,
    YOUNG,
    punch,
    specimen,
    uniaxial,
)
from pytest import approx
from run_cases import assert_same_run, cli, kill, rows_in, running, wait_until, written

import vhi
from vhi.running.inputs import problem_on_mesh
from vhi.running.march import March

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning")
long = pytest.mark.long
both_orders = pytest.mark.parametrize("order", [1, 2])
TIMES = np.array([0, 0.07, 0.6, 1, 2.2, 3, 5])  # sin(pi t / 2) turns at 1, 3 and 5
VOCE = Path(__file__).parents[1] / "extension" / "voce.py"


@both_orders
@pytest.mark.parametrize(
    ("plane", "degree"),
    [("stress", 1), pytest.param(None, 1, marks=long), pytest.param("axisymmetric", 2, marks=long)],
)
def test_a_uniaxial_cycle_is_exact(order, plane, degree):
    case = specimen("0.01*sin(pi*t/2)", plane=plane, mesh__order=degree)
    result = solve(case, time={"times": list(TIMES), "order": order})
    stresses, plastic = uniaxial(0.01 * np.sin(np.pi * TIMES / 2))
    area = np.pi if plane == "axisymmetric" else 1
    assert_same(result.history["top_force_y" if plane else "top_force_z"] / area, stresses, 1e-8)
    assert result.array("plastic_strain") == approx(plastic, rel=1e-8)
    assert {"back_stress", "inelastic_strain", "internal_stress"} < set(result.fields)


@long
@both_orders
def test_a_cycle_of_forces_is_exact_though_each_rise_levels_off(order):
    case = specimen({"traction": [0, "4e8*sin(pi*t/2)"]})
    history = solve(case, time={"times": list(TIMES), "order": order}).history
    assert_same(uniaxial(history["probe0_y"])[0], 4e8 * np.sin(np.pi * TIMES / 2), 1e-7)


@both_orders
@pytest.mark.parametrize("pull", ["0.01", "0.01*(t > 1.1)", "0.01*tanh(1000*t)", "0.01*min(t/0.4, 1)"])
def test_a_sudden_strain_gives_the_stress_of_a_slow_one(order, pull):
    history = solve(specimen(pull), time={"end": 3, "steps": 3, "order": order}).history
    assert history["top_force_y"][-2:] == approx(uniaxial([0, 0.01])[0][-1], rel=1e-8)


def test_an_initial_plastic_strain_has_hardened_the_body():
    hardened = specimen("0.01*t", initial__variables={"plastic_strain": 0.02})
    stronger = specimen("0.01*t", MIXED | {"yield_stress": STRENGTH + 0.02 * ISOTROPIC})
    assert solve(hardened).history["top_force_y"] == approx(solve(stronger).history["top_force_y"])


@pytest.mark.parametrize(
    ("variables", "words"),
    [({"strain": 0}, "its variables are stress, plastic_strain"), ({"back_stress": 1}, "needs 2 x 2")],
)
def test_an_initial_variable_must_be_the_models(variables, words):
    with pytest.raises(vhi.InputError, match=rf"initial\.variables\.\w+: .*{words}"):
        solve(specimen("t", initial__variables=variables))


@long
def test_a_path_that_turns_in_stress_space_converges_at_second_order():
    motion = ["0.004*x*sin(2*t) + 0.006*y*t^2", "0.002*y*t"]
    case = specimen(0, boundary=[{"on": ["left", "right", "top", "bottom"], "displacement": motion}])
    on_surface = case.replace({"initial.stress": [[STRENGTH, 0], [0, 0]], "time.order": 2})
    stresses = [solve(on_surface, time__steps=steps).array("stress")[0] for steps in (20, 40, 80)]
    coarse, fine = np.linalg.norm(np.diff(stresses, axis=0), axis=(1, 2))
    assert np.log2(coarse / fine) > 1.9


@long
@pytest.mark.parametrize("method", ["newton", "multigrid", "condensed"])
def test_a_flat_punch_meets_prandtls_limit_load(method):
    case = punch({"normal": {"law": "signorini", "gap": "-0.04*t"}}, solver__method=method)
    forces = -solve(case).history["punch_force_y"]
    assert forces[-1] == approx(PRANDTL, rel=0.05) and forces[-1] == approx(forces[-2], rel=1e-3)


@long
@pytest.mark.parametrize(
    "case",
    [
        punch({"pressure": f"{1.3 * PRANDTL}*t"}, cells=(12, 6)),
        specimen({"traction": [0, 1.01 * STRENGTH]}, {"law": "von_mises", "yield_stress": STRENGTH}),
    ],
)
def test_a_load_above_the_limit_ends_with_status_3(case, tmp_path, capsys):
    assert cli("run", written(case, tmp_path), "-o", tmp_path / "out") == 3
    assert "the limit load" in capsys.readouterr().err


@long
def test_newtons_method_converges_quadratically():
    case = vhi.Case.load("hill-sphere").replace({"time.steps": 2, "solver.tolerance": 1e-12})
    march = March(*problem_on_mesh(case, None), warn=print)
    march.start()
    march.advance()
    march.advance()
    defects = np.array(march.stepper.mechanics.flow.defects)
    march.close()
    before, after = np.log(defects[(defects < 1e-2) & (defects > 1e-14)][-2:])
    assert after < 1.6 * before and len(defects) <= 8


@long
@pytest.mark.parametrize("plane", ["stress", "strain", "axisymmetric"])
def test_implicit_perzyna_is_stable_at_long_steps_and_tends_to_the_explicit_answer(plane):
    law = {"law": "perzyna", "viscosity": 1e10, "yield_stress": STRENGTH}
    explicit, implicit = (specimen("0.004", law | {"implicit": new}, plane) for new in (False, True))
    limit = vhi.check(explicit)["stable_step"]
    assert vhi.check(implicit)["stable_step"] is None
    for order in (1, 2):
        result = solve(implicit, time={"end": 1000 * limit, "steps": 10, "order": order})
        assert result.array("von_mises") == approx(STRENGTH, rel=1e-6)
        assert (np.diff(result.history["stress_norm"][1:]) <= 1e-8 * STRENGTH).all()

    def distance(steps):
        ends = [
            solve(case, time={"end": 2 * limit, "steps": steps}).array("stress")
            for case in (explicit, implicit)
        ]
        return np.abs(np.subtract(*ends)).max() / STRENGTH

    coarse, fine = distance(20), distance(80)
    assert fine < 0.02 and coarse / fine == approx(4, rel=0.15)


@long
def test_an_own_law_with_no_tangent_hardens_as_it_says():
    law = runpy.run_path(VOCE)["Voce"](STRENGTH, 2e8, 50.0)
    result = solve(specimen("0.03*t", law, None), time__steps=4)
    plastic, stress = result.array("plastic_strain")[0], result.history["top_force_z"][-1]
    assert stress == approx(law.strength(plastic)) and stress / YOUNG + plastic == approx(0.03)
    assert result.array("heat") == approx(result.history["flow_dissipation"][-1])
    assert result.history["nonlinear_iterations"].max() <= 5 and len(VOCE.read_text().splitlines()) < 40


@long
def test_regions_mix_laws_and_a_strength_may_vary():
    flow = MIXED | {"yield_stress": f"{STRENGTH}*(1 + (x > 0.5))"}
    elastic = {"where": "y > 0.5", "flow": {"law": "linear"}}
    case = specimen({"traction": [0, "4e8*t"]}, flow, region=[elastic], material__elasticity__poisson=0)
    result = solve(case, time__steps=2, time__order=2)
    x, y = result.points[result.cells].mean(axis=1).T
    plastic = result.array("plastic_strain")
    assert not plastic[y > 0.5].any() and (plastic[(x < 0.5) & (y < 0.5)] > 0).all()
    assert plastic.max() < (4e8 - STRENGTH) / (ISOTROPIC + KINEMATIC)


def test_a_model_that_takes_only_explicit_laws_refuses_an_implicit_one():
    class Explicit(type(specimen(0).problem().model)):
        def stress(self, s):
            return s.old("stress") + s.B(s.strain(s.u - s.u_old))

    with pytest.raises(vhi.InputError, match=r"material\.flow: is implicit.*s\.relaxed"):
        solve(specimen("t", model=Explicit))


@long
def test_a_plastic_run_of_second_order_is_killed_and_resumed_on_other_ranks(tmp_path):
    flow = {"law": "von_mises", "yield_stress": 60, "hardening": 100, "kinematic_hardening": 200}
    changes = {"mesh.cells": [6, 4], "time.steps": 12, "time.order": 2, "output.checkpoint_every": 1}
    case, folder = reference("viscoplastic_tresca", material__flow=flow).replace(changes), tmp_path / "killed"
    whole = vhi.run(case, tmp_path / "whole", quiet=True)
    assert whole.array("plastic_strain").max() > 0 and whole.history["damage_min"][-1] < 1
    with running("-m", "vhi", "run", written(case, tmp_path), "-o", folder, ranks=2) as process:
        wait_until(lambda: rows_in(folder) >= 5, process)
        kill(process)
    assert rows_in(folder) < 12
    vhi.run(case, folder, resume=True, quiet=True)
    assert_same_run(folder, tmp_path / "whole")
