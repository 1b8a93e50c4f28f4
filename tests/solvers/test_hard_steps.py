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
