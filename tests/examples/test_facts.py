"""Every example runs to its end and shows the physics that it is there for, on any mesh."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import vhi
from vhi.case.closed_form import exact_tractions
from vhi.case.examples import example_names, example_text, example_title

FACTS = {}


def fact(*names, steps=None, **mesh):
    """Register what holds of these examples, and how coarse the quick test may make them."""
    coarse = {f"mesh.{key}": value for key, value in mesh.items()} | ({"time.steps": steps} if steps else {})
    return lambda check: FACTS.update(dict.fromkeys(names, (check, coarse))) or check


def side(result, boundary=None):
    """The contact nodes on which a law acts."""
    table = result.contact
    chosen = (table["status"] != "fixed") & (boundary is None or table["boundary"] == boundary)
    return {name: column[chosen] for name, column in table.items()}


def weakest(result):
    return result.points[result.array("damage").argmin()]


def slides_against(table, friction_x):
    sliding = table["status"] == "slip"
    return sliding.mean() > 0.8 and table["friction_x"][sliding] == approx(friction_x)


def misfit(result, column):
    """The root mean square distance from the closed form, relative to the closed form."""
    table = result.contact
    exact = exact_tractions(result.case, np.c_[table["x"], table["y"]], 1.0)[column]
    return np.sqrt(table["area"] @ (table[column] - exact) ** 2 / (table["area"] @ exact**2))


@fact("barboteu-layer", cells=[32, 16], steps=8)
def the_middle_is_on_the_limit_and_the_ends_on_the_falling_branch(result):
    depth = side(result)["penetration"]
    assert depth[len(depth) // 2] == approx(0.1) == depth.max()
    assert ((depth[[0, -1]] > 0.05) & (depth[[0, -1]] < 0.075)).all()


@fact("cheng-perzyna", cells=[8, 8], steps=16)
def creep_under_a_constant_load_brings_more_nodes_to_the_limit(result):
    assert (np.diff(result.history["probe0_y"]) < 0).all()
    assert result.history["nodes_at_limit"][-1] > result.history["nodes_at_limit"][1]


@fact("fernandez-exact")
def the_pressure_is_that_of_the_known_solution(result):
    table = side(result)
    assert table["pressure"] == approx(0.005 * table["x"] ** 2 / np.e, abs=1e-4)


@fact("fernandez-beam", cells=[30, 6], steps=10)
def the_edges_of_the_support_carry_the_load_and_the_middle_lifts(result):
    table = side(result)
    assert table["area"] @ table["pressure"] == approx(0.06)
    assert abs(table["x"][table["pressure"].argmax()] - 3) == approx(1)
    assert table["status"][len(table["x"]) // 2] == "open"


@fact("santamarina-exact")
def the_displacement_is_the_known_one(result):
    assert result.array("displacement")[:, :2] == approx(
        np.e * result.points[:, :1] * result.points, abs=0.15
    )


@fact("santamarina-l-shape", h=0.0125, steps=5)
def the_stress_peaks_at_the_inner_corner(result):
    cell = result.cells[result.array("von_mises").argmax()]
    assert result.points[cell].mean(axis=0) == approx([0.1, 0.1], abs=0.0125)


@fact("campo-2.1-holed-square", h=0.4, steps=10)
def the_stretched_side_of_the_hole_is_damaged_most(result):
    assert weakest(result) == approx([3, 3], abs=0.4)


@fact("campo-2.1-disc-tension", "campo-2.1-disc-compression", h=0.6, steps=10)
def the_damage_lies_to_one_side_of_each_corner_of_the_hole(result):
    # A clockwise twist drives the material into the face anticlockwise of a corner, and off the other face.
    place = result.points @ [1, 1j]
    near = abs(place) < 1.2
    lean = (1 - result.array("damage"))[near] @ np.sin(4 * np.angle(place[near]))
    assert np.sign(lean) == (-1 if result.case["damage.lambda_tension"] else 1)


@fact("campo-2.1-arch", h=0.1, steps=385)
def hinges_form_at_both_ends_under_the_load_and_across_from_it(result):
    x = result.points[result.array("damage") < 0.011, 0]
    broken = np.histogram(x, [-1, 1.5, 2, 3, 4.5, 5.5, 6.5, 8.3, 8.8, 9.5, 11])[0] > 0
    assert broken[[0, 2, 6, 9]].all() and not broken[4]


@fact("campo-2.2-square", "campo-3.2-square", cells=[8, 8])
def the_base_slides_towards_the_clamp_at_the_friction_bound(result):
    assert slides_against(side(result), -5) and result.history["probe0_x"][-1] > 0


@fact("campo-2.2-stick-slip", cells=[8, 8], steps=300)
def the_middle_of_the_lower_side_rests_at_each_turn_and_the_upper_never_slips(result):
    time, moved = result.history["time"][1:], np.diff(result.history["probe0_x"])
    assert abs(moved[(abs(time - 1.35) < 0.15) | (abs(time - 3.35) < 0.15)]).max() < 1e-9
    assert moved.min() < -1e-3 and moved.max() > 1e-3
    assert abs(result.array("displacement")[result.points[:, 1] == 4]).max() < 1e-8


@fact("campo-2.3-square", "campo-2.3-compression", cells=[12, 8], steps=10)
def a_positive_memory_undoes_the_strain_under_a_constant_load(result):
    assert (np.diff(result.history["strain_norm"]) < 0).all()
    assert 0 < side(result)["penetration"].max() < 1e-6


@fact("campo-2.3-beam", cells=[16, 4], steps=10)
def the_beam_creeps_and_stays_bent_once_unloaded(result):
    time, sag = result.history["time"], -result.history["probe0_y"]
    assert (np.diff(sag[time <= 0.5]) > 0).all() and 0.1 < sag[-1] / sag.max() < 0.5


@fact("campo-2.4-tresca", cells=[8, 8], steps=10)
def the_base_stays_on_the_foundation_and_slides_at_the_bound(result):
    assert slides_against(side(result), -0.7) and abs(side(result)["penetration"]).max() < 1e-12


@fact("campo-2.4-coulomb", cells=[8, 8], steps=10)
def the_friction_is_the_coefficient_times_the_given_stress(result):
    assert slides_against(side(result), -0.05 * 10)


@fact("campo-2.4-sticking", cells=[8, 8], steps=10)
def friction_alone_holds_the_load(result):
    table = side(result)
    assert set(table["status"]) == {"stick"} and table["area"] @ table["friction_x"] == approx(-55 * np.e)


@fact("campo-3.1-square", cells=[8, 8], steps=20)
def the_loaded_corner_is_pressed_and_damaged_most(result):
    assert side(result)["pressure"].argmax() == 0 and weakest(result) == approx([0, 0])


@fact("campo-3.1-weak-band", cells=[30, 10])
def the_damage_reaches_its_floor_and_the_bar_lifts_off(result):
    history = result.history
    assert history["time"][np.argmax(history["damage_min"] <= 0.01)] == approx(0.27, abs=0.03)
    assert history["contact_force_y"].max() > 0 and set(side(result)["status"]) == {"open"}


@fact("campo-3.1-l-shape", h=0.25, steps=105)
def each_cycle_adds_damage_and_the_ledge_shares_the_load(result):
    history = result.history
    assert (np.diff(np.interp(range(11), history["time"], history["damage_integral"])) < 0).all()
    assert 0.3 < -history["contact_force_y"][-1] / history["load_y"][-1] < 0.7


@fact("campo-3.2-two-bounds", cells=[8, 4], steps=200)
def the_lower_side_sticks_and_the_upper_slides(result):
    assert set(side(result, 0)["status"]) == {"stick"} and slides_against(side(result, 1), -1)


@fact("campo-3.2-slope", cells=[8, 4])
def the_slope_and_the_stop_carry_the_weight(result):
    weight = 8 * 20 * np.sqrt(2) * (np.e - 1)
    for table in side(result, 0), side(result, 1):
        assert table["area"] @ table["pressure"] == approx(weight, rel=0.02)


@fact("campo-3.3-square", cells=[24, 24], steps=20)
def the_load_has_not_yet_reached_the_base_of_the_heavy_body(result):
    sag = -result.array("displacement")[:, 1]
    assert abs(sag[result.points[:, 1] < 3]).max() < 1e-3 * sag.max() and weakest(result)[1] == approx(6)


@fact("campo-3.3-weak-centre", "campo-3.3-weak-edge", cells=[18, 18], steps=375)
def the_weak_spot_heals_and_a_top_corner_fails_first(result):
    assert result.history["damage_min"][0] == approx(0.1) and result.history["damage_min"].max() > 0.8
    assert abs(weakest(result) - [3, 0]) == approx([3, 6])


@fact("campo-3.3-wrench", h=0.6, steps=65)
def the_screw_holds_the_wrench_whose_head_is_damaged_most(result):
    # The wrench rings, so the forces balance only on average.
    assert result.history["contact_force_y"].mean() == approx(-result.history["load_y"].mean(), rel=0.1)
    assert np.linalg.norm(weakest(result)) < 3


@fact("hertz", h=0.15)
def the_peak_pressure_and_the_width_are_those_of_hertz(result):
    modulus, table = 1000 / (1 - 0.3**2), result.contact
    width = np.sqrt(4 * 18 / (np.pi * modulus))
    touching = np.sort(table["x"][table["pressure"] > 0])
    assert table["pressure"].max() == approx(2 * 18 / (np.pi * width), rel=0.02)
    assert touching[[0, -1]] == approx([-width, width], abs=np.diff(touching).max())
    assert misfit(result, "pressure") < 0.05


@fact("cattaneo-mindlin", cells=[96, 48], steps=4)
def the_middle_sticks_and_the_edges_slip_as_in_the_closed_form(result):
    table = result.contact
    for chosen, width in (table["status"] == "stick", 0.3), (table["status"] != "open", 0.5):
        assert np.ptp(table["x"][chosen]) == approx(width, abs=2 * table["area"].max())
    assert misfit(result, "pressure") < 0.05 and misfit(result, "friction_x") < 0.1


@fact("punch-3d", cells=[12, 4, 3], steps=5)
def the_sphere_drags_by_coulombs_law_and_leaves_a_damaged_track(result):
    history, table = result.history, result.contact
    assert -history["contact_force_x"][-1] / history["contact_force_z"][-1] == approx(0.3, rel=0.02)
    assert np.average(table["x"], weights=table["area"] * table["pressure"]) == approx(1.4, abs=0.1)
    assert weakest(result) == approx([1, 0, 0.6], abs=0.35)


def run_and_check(name, changes):
    case = vhi.Case.load(name).replace(changes)
    result = vhi.run(case, quiet=True)
    assert result.status == ("collapsed" if case.get("damage.stop_at_floor") else "completed")
    FACTS[name][0](result)
    return result


def test_every_example_has_a_fact_a_title_and_a_source():
    """An example that has no fact here is checked by a neighbouring file."""
    checks = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    assert set(FACTS) <= set(example_names())
    for name in example_names():
        assert f'"{name}"' in checks, name
        assert example_text(name).startswith("# ") and 0 < len(example_title(name)) <= 100


@pytest.mark.parametrize("name", sorted(FACTS))
def test_a_coarse_example_shows_its_fact(name):
    run_and_check(name, FACTS[name][1] | {"output.estimators": False, "exact.displacement": None})


def lowest(result):
    return result.array("displacement")[:, 1].min()


# From independent solvers; eta2 is as Fernández and Santamarina print it.
KNOWN = {
    "barboteu-layer": [
        (lambda r: r.summary["final"]["probes"][0], approx([-0.00049681, -0.27936798], abs=1e-8)),
        (lambda r: r.history["nodes_at_limit"][-1], 90),
    ],
    "cheng-perzyna": [
        (lambda r: r.summary["final"]["probes"][0], approx([0.0200830, -0.0426721], abs=1e-7)),
        (lambda r: list(r.history["nodes_at_limit"][[1, 32, 64]]), [1, 12, 16]),
    ],
    "fernandez-beam": [(lowest, approx(-0.146, rel=0.01))],
    "santamarina-l-shape": [
        (lowest, approx(-4.87e-12, rel=0.01, abs=0)),
        (lambda r: r.summary["paper_estimators"]["eta2"], approx(7.253e-13, rel=0.01, abs=0)),
    ],
    "campo-3.3-weak-centre": [(lambda r: r.summary["time"], approx(2.6, abs=0.05))],
    "campo-3.3-weak-edge": [(lambda r: r.summary["time"], approx(2.6, abs=0.05))],
}


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(FACTS))
def test_a_full_example_shows_its_fact_and_the_known_figures(name):
    result = run_and_check(name, {})
    assert not result.summary["warnings"]
    for measure, known in KNOWN.get(name, ()):
        assert measure(result) == known


# Their facts need a mesh no coarser than the quick test's, which is at most half as fine as their own.
AS_COARSE_AS_THEY_GO = ("cattaneo-mindlin", "santamarina-l-shape")


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(FACTS))
def test_an_example_shows_its_fact_at_order_2_on_a_mesh_half_as_fine(name):
    changes = FACTS[name][1] | {"mesh.order": 2, "output.estimators": False, "exact.displacement": None}
    mesh = vhi.Case.load(name).replace(changes).problem().mesh
    if name not in AS_COARSE_AS_THEY_GO:
        is_box = hasattr(mesh, "cells")
        changes |= {"mesh.cells": [-(-n // 2) for n in mesh.cells]} if is_box else {"mesh.h": 2 * mesh.h}
    run_and_check(name, changes)
