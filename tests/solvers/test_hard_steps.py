"""Steps over which active sets alone take a hundred iterations or more, or never settle."""

from pathlib import Path

import numpy as np
import pytest
from cases import assert_same, block, solve

import vhi

pytestmark = pytest.mark.long
SLOW = ["cubic-compliance-coulomb", "impact-one-step", "jump-law", "two-materials-on-curve"]


def hard(name):
    return vhi.Case.load(Path(__file__).parent / "hard" / f"{name}.toml")


@pytest.mark.parametrize("finer", [1, 4])
@pytest.mark.parametrize("name", SLOW)
def test_the_iterations_stay_few_on_a_finer_mesh(name, finer):
    case = hard(name)
    cells = [finer * count for count in case.problem().mesh.cells]
    assert solve(case, mesh__cells=cells).history["nonlinear_iterations"].max() <= 40


@pytest.mark.parametrize("name", [*SLOW, "beam-on-soft-root"])
def test_multigrid_finds_the_same_answer_as_quickly(name):
    direct, iterative = (solve(hard(name), solver__method=method) for method in ("condensed", "multigrid"))
    assert_same(iterative.array("displacement"), direct.array("displacement"), 1e-4)
    assert iterative.history["nonlinear_iterations"].max() <= 40


def carrying(contact):
    """The positions and the forces of the nodes that carry any, from left to right."""
    forces = contact["area"] * contact["pressure"]
    order = np.argsort(contact["x"])
    order = order[forces[order] > 1e-9 * forces.sum()]
    return contact["x"][order], forces[order]


@pytest.mark.parametrize("method", ["condensed", "multigrid", "newton"])
def test_a_block_that_tips_onto_the_next_node_obeys_the_lever_rule(method):
    x, forces = carrying(solve(hard("rocking-2d"), solver__method=method).contact)
    assert x == pytest.approx([0.1, 0.125])
    assert forces == pytest.approx([1231.488, 0.512], rel=1e-6)


@pytest.mark.parametrize("method", ["condensed", "multigrid", "newton"])
def test_a_solid_block_tips_onto_the_nodes_on_either_side_of_its_resultant(method):
    x, forces = carrying(solve(hard("rocking-3d"), solver__method=method).contact)
    assert forces.sum() == pytest.approx(0.000217 * 199 * 109 * 78.5, rel=1e-7)
    assert forces @ x / forces.sum() == pytest.approx(199 / 2 + 78.5 / 2 * 5.09e-8 / 0.000217, rel=1e-7)
    assert sorted(set(x.round(6))) == [99.5, 124.375]


@pytest.mark.parametrize("method", ["condensed", "multigrid"])
def test_an_unloaded_step_ends_although_the_parts_of_a_falling_law_cancel_only_to_rounding(method):
    glue = vhi.Graph([[-0.0007, 0], [-0.0003, -10.1], [0, 0]], limit=0)
    case = block(
        {"on": "left", "displacement": [0, 0]}, {"on": "bottom", "normal": glue}, model="elastic", steps=1
    )
    result = solve(case, solver__method=method)
    assert np.abs(result.array("displacement")).max() < 1e-15
    assert result.history["nonlinear_iterations"].max() < 5


def two_materials(size, cells, soft_length, poisson, *entries):
    """A soft strip whose right end is 6,000 times stiffer."""
    return vhi.Case(
        model="kelvin_voigt",
        mesh={"size": size, "cells": cells, "diagonal": "crossed"},
        material={
            "elasticity": {"young": 1e3, "poisson": poisson, "plane": "strain"},
            "viscosity": {"factor": 0.015},
        },
        time={"end": 1, "steps": 2},
        region=[
            {"where": f"x >= {soft_length}", "elasticity": {"young": 6e6, "poisson": 0.2, "plane": "strain"}}
        ],
        boundary=list(entries),
    )


def test_multigrid_balances_a_light_load_as_well_as_a_factor_while_the_obstacle_slides_far():
    belt = {"normal": vhi.Compliance(8e6), "friction": vhi.Coulomb(0.12, velocity=[4e-5, 0])}
    entries = {"on": "left", "displacement": [0, 0]}, {"on": "bottom", **belt}
    case = two_materials([8, 0.11], [112, 6], 7.5, 0.39, *entries, {"on": "top", "traction": [0, -1e-7]})
    history = solve(case, solver__method="multigrid").history
    assert history["contact_force_y"][-1] + history["reaction_y"][-1] == pytest.approx(8e-7, rel=2e-6, abs=0)


def test_multigrid_rests_a_block_of_very_unlike_materials_on_a_rough_plane():
    floor = {"on": "bottom", "normal": vhi.Signorini(), "friction": vhi.Coulomb(0.9)}
    case = two_materials([0.24, 0.045], [60, 3], 0.172, 0.49, floor, {"on": "top", "traction": [0.6, -4]})
    direct, iterative = (solve(case, solver__method=method) for method in ("condensed", "multigrid"))
    assert_same(iterative.array("displacement"), direct.array("displacement"), 1e-4)
    assert iterative.history["nonlinear_iterations"].max() <= 40


def test_a_start_far_beyond_the_solution_leaves_none_of_its_rounding():
    direct, iterative = (
        solve(hard("long-flight"), solver__method=method) for method in ("condensed", "multigrid")
    )
    assert_same(direct.array("displacement"), iterative.array("displacement"), 1e-10)
