"""Exact solutions, invariances and balances."""

import numpy as np
import pytest
from cases import assert_balanced, assert_same, block, reference, solve, turned_block, vector

import vhi

METHODS = ["condensed", "multigrid", "newton"]
ROLLER = {"on": "left", "displacement_x": 0}
CLAMP = {"on": "left", "displacement": [0, 0]}


def bottom(normal, friction=None):
    return {"on": "bottom", "normal": normal} | ({"friction": friction} if friction else {})


@pytest.mark.parametrize(
    ("law", "sinking"),
    [
        (vhi.Signorini(gap=0.3), 0.3),
        (vhi.Compliance(1e3, exponent=2), 0.1),
        (vhi.Compliance(1e3, exponent=0.5), 1e-4),
        (vhi.Compliance(50, limit=0.1), 0.1),
        (vhi.Graph([[0, 0], [0.1, 5], [0.1, 20], [0.2, 30]]), 0.1),
        (vhi.Bilateral(), 0.0),
    ],
)
@pytest.mark.parametrize("method", ["condensed", "multigrid"])
def test_a_block_held_only_by_contact_is_in_uniform_compression(law, sinking, method):
    case = block(ROLLER, {"on": "top", "traction": [0, -10]}, bottom(law), model="elastic", steps=1)
    result = solve(case, solver__method=method)
    assert_same(result.array("displacement"), result.points * [0.003, -0.01] - [0, sinking])
    assert np.allclose(result.contact["pressure"], 10)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("friction", [vhi.Tresca(4), vhi.Coulomb(0.4)])
def test_a_turned_body_gives_the_turned_answer(dim, friction):
    """With corners where two laws meet, and nothing but contact to hold the body."""
    answers = []
    for angle, method in ((0, "condensed"), (0.7, "condensed"), (2.1, "multigrid"), (4.0, "newton")):
        mesh, rotation, side = turned_block(dim, angle, cells=5 - dim)
        push = rotation @ ([-6, -10] if dim == 2 else [-6, 1, -10])
        case = block(
            {"where": side["top"], "traction": [f"{part}*t" for part in push]},
            {"where": side["bottom"], "normal": vhi.Signorini(), "friction": friction},
            {"where": side["left"], "normal": vhi.Compliance(500)},
            dim=dim,
        )
        result = solve(case, mesh=mesh, solver__method=method)
        assert_balanced(result)
        order = np.lexsort((result.points @ rotation).round(9).T)
        answers.append(result.array("displacement")[order] @ rotation)
    for answer in answers[1:]:
        assert_same(answer, answers[0], 1e-6)


def in_units(length, stress, time):
    """Damage, inertia, a falling law, a limit and friction."""
    points = [[0, 0], [0.002 * length, 5 * stress], [0.004 * length, 4.8 * stress]]
    return block(
        CLAMP,
        {"on": "top", "traction": [f"{8 * stress / time}*t", f"{-30 * stress / time}*t"]},
        bottom(vhi.Graph(points, limit=0.004 * length), vhi.Coulomb(0.3, 1e-6 * length / time)),
        model="dynamic_kelvin_voigt",
        mesh__size=[2 * length, length],
        time__end=time,
        material__elasticity__young=1000 * stress,
        material__viscosity__factor=0.1 * time,
        material__density=stress * (time / length) ** 2,
        damage={"kappa": 0.1 * length**2 / time, "lambda_d": 0.1 / time, "lambda_u": 500 / time},
        output__estimators=True,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("units", [(1e3, 1e-6, 1), (1e-3, 2e8, 1e-3)])
def test_a_change_of_units_changes_neither_the_answer_nor_the_iterations(method, units):
    plain, other = (solve(in_units(*each), solver__method=method) for each in ((1, 1, 1), units))
    assert_same(other.array("displacement") / units[0], plain.array("displacement"))
    assert_same(other.array("damage"), plain.array("damage"))
    assert other.summary["iterations"] == plain.summary["iterations"]
    assert other.summary["estimators"]["relative"] == pytest.approx(plain.summary["estimators"]["relative"])


@pytest.mark.parametrize(
    "law", [vhi.Signorini(gap=0.05), vhi.Compliance(1e4, gap=0.05), vhi.Compliance(1e6, 2, gap=0.05)]
)
def test_an_unloaded_impact_gains_no_energy(law):
    case = block(bottom(law, vhi.Coulomb(0.2)), model="dynamic_kelvin_voigt", steps=60, time__end=0.3)
    history = solve(case, initial={"velocity": [0.3, -1]}, material__viscosity__factor=1e-3).history
    energy = history["kinetic_energy"] + history["elastic_energy"] + history["foundation_energy"]
    assert energy[0] == pytest.approx(1.09)
    assert (np.diff(energy + history["friction_work"]) <= 1e-9).all()
    assert history["contact_force_y"].max() > 1
    assert history["contact_force_y"][-1] == 0  # it has bounced off
    assert (np.diff(history["friction_work"]) >= 0).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "friction", [vhi.Tresca(1), vhi.Tresca(1, 1e-9), vhi.Coulomb(0.3), vhi.Viscous(1, 0.5)]
)
def test_zero_load_and_zero_slip_give_zero(method, friction):
    result = solve(block(CLAMP, bottom(vhi.Bilateral(), friction), steps=2), solver__method=method)
    assert not result.array("displacement").any()
    assert all(np.isfinite(column).all() for column in result.history.values())


@pytest.mark.parametrize("method", [*METHODS, "uzawa", "penalty_duality"])
def test_a_belt_drags_a_tethered_block_with_the_friction_bound(method):
    result = solve(
        block(ROLLER, bottom(vhi.Bilateral(), vhi.Tresca(3, velocity=[1, 0]))), solver__method=method
    )
    assert np.allclose(result.contact["friction_x"], 3)
    assert np.allclose(result.history["reaction_x"][1:], -6)


@pytest.mark.parametrize("method", [*METHODS[1:], "uzawa", "penalty_duality"])
@pytest.mark.parametrize("regularization", [0, 1e-9])
def test_all_methods_agree_on_a_body_that_only_friction_holds_through_reversals(method, regularization):
    load = {"on": "left", "traction": ["9*sin(2*pi*t)", 0]}
    case = block(load, bottom(vhi.Bilateral(), vhi.Tresca(5, regularization)), steps=7)
    expected = solve(case, solver__method="condensed")
    assert {"stick", "slip"} <= set(expected.contact["status"])
    assert_same(
        solve(case, solver__method=method).array("displacement"), expected.array("displacement"), 1e-6
    )


def test_a_load_beyond_the_friction_bound_has_no_solution():
    case = block({"on": "left", "traction": ["20*t", 0]}, bottom(vhi.Bilateral(), vhi.Tresca(5)), cells=2)
    with pytest.raises(vhi.NotConverged, match=r"from t = 0\.5"), pytest.warns(match="was retried"):
        vhi.run(case, quiet=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("drop", [0.0, 0.001])
def test_a_nonconvex_law_follows_its_branch_and_so_shows_hysteresis(method, drop):
    """A column of stiffness 1000 is pushed down and back. At 0.015 it can be before the drop or beyond it."""
    law = vhi.Graph([[0, 0], [0.01, 10], [0.01 + drop, 2], [1, 2]])
    push = {"on": "top", "displacement_y": "-interp(t, [0, 0.5, 1], [0, 0.03, 0])"}
    case = block(
        ROLLER, push, bottom(law), model="elastic", cells=1, steps=12, material__elasticity__poisson=0
    )
    with pytest.warns(vhi.VhiWarning, match="may not be unique"):
        history = vhi.run(case.replace({"solver.method": method}), quiet=True).history
    assert history["contact_force_y"][[3, 9]] == pytest.approx([2 * 7.5, 2 * 2])


def test_two_entries_share_a_node_and_the_nearer_obstacle_carries_it():
    halves = [
        {"on": "bottom", "where": where, "normal": vhi.Signorini(gap)}
        for where, gap in (("x <= 1", 0.001), ("x >= 1", 0))
    ]
    result = solve(block(ROLLER, {"on": "top", "traction": [0, -10]}, *halves, model="elastic", steps=1))
    shared = result.contact["x"] == 1
    assert result.contact["penetration"][shared] == pytest.approx([-0.001, 0], abs=1e-12)
    assert result.contact["pressure"][shared][0] == 0
    assert_balanced(result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("irreversible", [False, True])
def test_damage_keeps_its_bounds_exactly(method, irreversible):
    load = {"on": "right", "traction": ["interp(t, [0, 0.4, 0.5], [150, 150, 0])*y", 0]}
    damage = {
        "kappa": 1e-3,
        "lambda_d": 0.05,
        "lambda_u": 3000,
        "lambda_w": -0.2,
        "floor": 0.3,
        "irreversible": irreversible,
    }
    case = block(CLAMP, load, steps=10, damage=damage, solver__method=method)
    with vhi.Simulation(case) as simulation:
        levels = np.array([simulation.damage.x.array.copy() for _ in simulation])
    assert (levels.min(), levels.max()) == (0.3, 1)
    assert (np.diff(levels, axis=0).max() <= 0) == irreversible


def test_the_penalised_bounds_tend_to_the_exact_ones():
    exact = solve(reference("viscoplastic_tresca")).array("damage")
    misses = [
        np.abs(solve(reference("viscoplastic_tresca"), damage__penalty=eps).array("damage") - exact).max()
        for eps in (1e-5, 1e-7)
    ]
    assert misses[1] == pytest.approx(misses[0] / 100, rel=0.05)


def test_stop_at_floor_ends_the_run_at_the_first_collapse():
    result = solve(reference("viscoplastic_tresca"), damage__stop_at_floor=True)
    assert result.status == "collapsed"
    assert result.history["damage_min"][-1] == 0.01 < result.history["damage_min"][-2]


def test_a_prony_kernel_equals_the_same_kernel_as_a_formula_on_uneven_steps():
    case = reference("long_memory", time={"times": [0, 0.1, 0.15, 0.4, 0.5, 1]})
    kernels = ({"prony": [[2, 3], [-0.5, 0]]}, "2*exp(-3*t) - 0.5")
    assert_same(*(solve(case, material__memory=kernel).array("displacement") for kernel in kernels), 1e-10)


def test_regions_and_anisotropy_in_series():
    stiff = {"where": "x > 1", "elasticity": {"matrix": [[4000, 0, 0], [0, 10, 0], [0, 0, 700]]}}
    case = block(
        CLAMP, {"on": "right", "pressure": -8}, model="elastic", steps=1, material__elasticity__poisson=0
    )
    result = solve(case, region=[stiff], output__probes=[[1, 0.3], [2, 1]])
    assert np.allclose(result.summary["final"]["probes"], [[0.008, 0], [0.01, 0]], atol=1e-12)


def test_the_stress_out_of_the_plane_is_that_of_a_slab_in_3d():
    held = [{"on": side, f"displacement_{axis}": 0} for side, axis in (("left", "x"), ("bottom", "y"))]
    material = {"viscosity": {"lambda": 300, "mu": 10}, "elasticity": {"young": 1000, "poisson": 0.3}}
    plane = block(
        *held,
        {"on": "right", "pressure": 5},
        cells=1,
        material=material,
        material__elasticity__plane="strain",
    )
    held = [held[0], {"on": "bottom", "displacement_z": 0}, {"on": ["front", "back"], "displacement_y": 0}]
    slab = block(*held, {"on": "right", "pressure": 5}, dim=3, cells=1, material=material)
    assert solve(plane).array("stress")[0, 2, 2] == pytest.approx(solve(slab).array("stress")[0, 1, 1])


@pytest.mark.parametrize("method", ["condensed", "multigrid"])
def test_an_active_implicit_truncation_gives_newtons_answer(method):
    case = reference("signorini_coulomb", material__truncation=25)
    expected = solve(case, solver__method="newton").array("displacement")
    assert np.abs(expected - solve(reference("signorini_coulomb")).array("displacement")).max() > 1e-4
    assert_same(solve(case, solver__method=method).array("displacement"), expected, 1e-6)


def test_a_direction_replaces_the_normal():
    law = vhi.Signorini(direction=[1, -2])
    contact = solve(block(CLAMP, {"on": "top", "traction": [0, -10]}, bottom(law), steps=1)).contact
    assert np.allclose(vector(contact, "normal_"), np.array([1, -2]) / np.sqrt(5))
    assert contact["penetration"].max() < 1e-12 < contact["pressure"].max()


def test_a_mesh_with_every_node_in_contact():
    sides = [{"on": "top", "normal": vhi.Signorini(gap="-0.01*t")}, bottom(vhi.Bilateral())]
    result = solve(block(ROLLER, *sides, model="elastic", cells=1), solver__method="condensed")
    assert np.allclose(result.contact["pressure"], 10)


@pytest.mark.parametrize("method", ["condensed", "multigrid"])
def test_a_slip_that_turns_in_a_plane_takes_few_iterations(method):
    load = ["20*sin(6*t)", "16*sin(9*t)", "-40*t"]
    case = reference("block_3d", mesh__cells=[10, 5, 5], damage=None, boundary__1__traction=load)
    assert solve(case, solver__method=method).history["nonlinear_iterations"][1:].mean() < 10


def test_a_nonconvex_run_ends_on_the_branch_of_plain_convexification_in_fewer_iterations():
    law = vhi.Graph([[0, 0], [0.003, 5], [0.006, 3], [0.01, 12]], limit=0.01)
    case = block(CLAMP, {"on": "top", "traction": [0, "-8*sin(3*t)"]}, bottom(law), steps=8)
    assert vhi.check(case)["step_ratio"] > 1
    quick, plain = (solve(case, solver__method=method) for method in ("condensed", "convexification"))
    assert_same(quick.history["strain_norm"], plain.history["strain_norm"])
    assert quick.summary["iterations"]["nonlinear"] < plain.summary["iterations"]["nonlinear"]
