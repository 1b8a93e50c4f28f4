"""Quadratic elements: what they hold exactly, their contact weights, their data and their output."""

import os
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import round_bodies
from hypothesis import given, strategies as st
from processes import python
from pytest import approx
from round_bodies import SHELL, STEEL, TUBE, geo, lame_ball, lame_tube, pressed_tube, radial_error, run

import vhi
from vhi.case.formula.formula import ParsedFormula
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import field_sampler
from vhi.mesh.build import build_domain
from vhi.mesh.sources import Box

long = pytest.mark.long
both_dimensions = pytest.mark.parametrize("dim", [2, pytest.param(3, marks=long)])
STRIP = Discretisation(build_domain(Box([1, 1], [4, 1], order=2), MPI.COMM_SELF))


def steel(dim):
    return {"elasticity": STEEL | ({"plane": "stress"} if dim == 2 else {})}


def crooked_box(dim):
    """The unit box, with its inner vertices moved at random."""
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    mesh = create(MPI.COMM_WORLD, *[3] * dim)
    x = mesh.geometry.x
    x += 0.08 * np.random.default_rng(0).uniform(-1, 1, x.shape) * ((x > 1e-9) & (x < 1 - 1e-9))
    return {"mesh": mesh, "order": 2}


def pressed_block(dim, **keys):
    up = "xyz"[dim - 1]
    return {
        "mesh": crooked_box(dim),
        "material": steel(dim),
        "boundary": [
            {"where": f"{up} == 1", "pressure": 5e6},
            {"where": f"{up} == 0", "normal": {"law": "signorini"}},
            *({"where": f"{axis} == 0", f"displacement_{axis}": 0} for axis in "xyz"[: dim - 1]),
        ],
    } | keys


@both_dimensions
def test_pure_bending_is_exact_on_a_crooked_mesh(dim):
    c, nu = 1e-3, STEEL["poisson"]
    across = f"{nu}*(y^2 - z^2)" if dim == 3 else f"{nu}*y^2"
    u = [f"{c}*x*y", f"-{c}/2*(x^2 + {across})", f"-{c * nu}*y*z"][:dim]
    probe = [0.41, 0.77, 0.2][:dim]
    result = run(
        mesh=crooked_box(dim),
        material=steel(dim),
        boundary=[
            {"where": "x == 0", "displacement": u},
            {"where": "x == 1", "traction": [f"{c * STEEL['young']}*y", 0, 0][:dim]},
        ],
        output={"probes": [probe]},
    )
    points = np.pad(np.vstack([result.points, probe]), [(0, 0), (0, 3 - dim)])
    exact = np.column_stack([ParsedFormula(formula).evaluate(points, 0) for formula in u])
    assert result.array("displacement") == approx(exact[:-1], abs=1e-12)
    assert result.summary["final"]["probes"][0] == approx(exact[-1], abs=1e-12)
    height = result.points[result.cells[:, : dim + 1], 1].mean(axis=1)
    assert result.array("strain")[:, 0, 0] == approx(c * height)
    assert result.array("principal_stress_1") == approx(c * STEEL["young"] * height)
    assert result.array("nodal_stress")[:, 0, 0] == approx(c * STEEL["young"] * result.points[:, 1], abs=1)
    assert result.history["boundary0_moment_z"][-1] == approx(c * STEEL["young"] / 3)

    function = result.function("displacement")
    cells = np.arange(len(result.cells), dtype=np.int32)
    geometry = function.function_space.mesh.geometry
    inside = geometry.x[geometry.dofmaps[0][:, : dim + 1]].mean(axis=1)
    assert function.eval(inside, cells)[:, 0] == approx(c * inside[:, 0] * inside[:, 1])


@both_dimensions
def test_a_uniform_pressure_is_exact_at_every_node_of_a_body_that_only_contact_holds(dim):
    table = run(**pressed_block(dim)).contact
    assert len(table["area"]) == 7 ** (dim - 1) and table["area"].min() > 0
    assert table["area"].sum() == approx(1) and table["pressure"] == approx(5e6, rel=1e-9)


@long
@pytest.mark.parametrize("method", ["condensed", "multigrid", "newton", "uzawa", "penalty_duality"])
def test_every_method_gives_the_same_answer_with_friction(method):
    normal = "bilateral" if method == "uzawa" else vhi.Compliance(stiffness=1e12)
    laws = {"normal": normal, "friction": vhi.Tresca(bound=5e5)}
    keys = pressed_block(2)
    keys["boundary"][1] |= laws
    wanted, found = (run(**keys, solver={"method": name}).contact for name in ("auto", method))
    assert {"stick", "slip"} <= set(wanted["status"])
    assert found["pressure"] == approx(wanted["pressure"], rel=1e-5)


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(-9, 9))
def test_data_that_are_quadratic_are_taken_exactly(a, b, c):
    formula = ParsedFormula(f"({a})*x^2 + ({b})*x*y + ({c})*y")
    coefficients = field_sampler("gap", formula, STRIP, np.arange(len(STRIP.points)))(0.0)
    assert STRIP.nodal_values(coefficients) == approx(formula.evaluate(STRIP.points, 0.0), abs=1e-12)


@given(st.floats(0, 1))
def test_data_that_jump_do_not_overshoot(edge):
    formula = ParsedFormula(f"where(x < {edge}, 0, 1000)")
    assert set(field_sampler("gap", formula, STRIP, np.arange(len(STRIP.points)))(0.0)) <= {0, 1000}


def test_a_support_holds_every_node_that_it_selects():
    keys = pressed_block(2, mesh={"size": [1, 1], "cells": [4, 4], "order": 2})
    result = run(**keys, support=[{"where": "x == 0.5 and y > 0.3", "displacement_x": "1e-6*sin(9*y)"}])
    x, y = result.points.T
    chosen = (x == 0.5) & (y > 0.3)
    assert chosen.sum() == 6
    assert result.array("displacement")[chosen, 0] == approx(1e-6 * np.sin(9 * y[chosen]), rel=1e-12)


def test_a_support_may_hold_the_middles_of_edges_and_leave_their_ends_free():
    keys = pressed_block(2, mesh={"size": [1, 1], "cells": [3, 3], "order": 2})
    keys["boundary"].pop()
    result = run(**keys, support=[{"where": "x == 0.5 and y < 0.6", "displacement_x": 1e-6}])
    widening = STEEL["poisson"] * 5e6 / STEEL["young"]
    assert result.array("displacement")[:, 0] == approx(
        1e-6 + widening * (result.points[:, 0] - 0.5), abs=1e-14
    )
    assert result.contact["pressure"] == approx(5e6, rel=1e-9)


@long
def test_a_nearly_incompressible_tube_does_not_lock(tmp_path):
    rubber, mesh = {"young": 1.0, "poisson": 0.4999}, {"file": geo(tmp_path, TUBE), "h": 0.22}
    case = pressed_tube(mesh, rubber | {"plane": "strain"})
    result = vhi.run(case.replace({"mesh.order": 2}), quiet=True)
    assert radial_error(result, lame_tube, **rubber) < 0.01 and not result.summary["warnings"]
    with pytest.warns(vhi.VhiWarning, match=r"lock.*mesh\.order = 2"):
        assert radial_error(vhi.run(case, quiet=True), lame_tube, **rubber) > 0.05


@long
def test_a_round_obstacle_presses_evenly_on_curved_cells(tmp_path):
    pin = {"normal": {"law": "signorini", "gap": -lame_tube(1, **STEEL)}}
    mesh = {"file": geo(tmp_path, TUBE), "h": 0.15, "order": 2}
    table = vhi.run(pressed_tube(mesh, STEEL | {"plane": "strain"}, pin), quiet=True).contact
    assert table["area"].sum() == approx(np.pi / 2, rel=1e-6)
    assert table["pressure"] == approx(1, rel=0.01)


@long
def test_a_hollow_ball_of_curved_tetrahedra_is_lames(tmp_path):
    result = run(
        mesh={"file": geo(tmp_path, SHELL), "h": 0.3, "order": 2},
        material=steel(3),
        boundary=[
            {"where": "x^2 + y^2 + z^2 < 1.0001", "pressure": 1},
            *({"where": f"{axis} == 0", f"displacement_{axis}": 0} for axis in "xyz"),
        ],
        output={"probes": [[0.6, 0.48, 0.64]], "estimators": True},
    )
    assert radial_error(result, lame_ball, **STEEL) < 0.02
    assert result.history["boundary0_force_x"][-1] == approx(np.pi / 4, rel=1e-4)
    assert np.linalg.norm(result.summary["final"]["probes"][0]) == approx(lame_ball(1, **STEEL), rel=0.01)


@both_dimensions
def test_vtk_reads_quadratic_cells_with_each_node_on_its_edge(dim, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    result = vhi.run(vhi.Case(model="elastic", **pressed_block(dim)), tmp_path / "run", quiet=True)
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "run" / "fields.xdmf"))
    reader.UpdateTimeStep(1.0)
    grid = reader.GetOutputDataObject(0)
    assert grid.GetNumberOfCells() == len(result.cells)
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        assert cell.GetClassName() == ("vtkQuadraticTriangle" if dim == 2 else "vtkQuadraticTetra")
        for edge in range(cell.GetNumberOfEdges()):
            start, end, middle = vtk_to_numpy(cell.GetEdge(edge).GetPoints().GetData())
            assert middle == approx((start + end) / 2, abs=1e-6)
    shown = vtk_to_numpy(grid.GetPointData().GetArray("displacement"))[:, :dim]
    assert np.array_equal(shown, vhi.Result.load(tmp_path / "run").array("displacement"))
    assert np.array_equal(shown, result.array("displacement"))


RESUMED = """
import sys, vhi
from round_bodies import pressed_tube
folder, steps = sys.argv[1], int(sys.argv[2])
pin = {"normal": {"law": "signorini", "gap": "-0.01*t*(1 + x)"}, "friction": vhi.Coulomb(coefficient=0.2)}
mesh = {"file": sys.argv[3], "h": 0.3, "order": 2}
case = pressed_tube(mesh, {"young": "1000*(1 + y)", "poisson": 0.3, "plane": "axisymmetric"}, pin).replace({
    "model": "viscoplastic",
    "material.flow": {"law": "linear", "stress": "-x/2"},
    "damage": {"kappa": 0.01, "lambda_d": 0.1, "lambda_u": 500},
    "time": {"end": steps / 4, "steps": steps},
    "support": [{"where": "x^2 + y^2 > 3.99 and y > 1.5", "displacement_y": 0}],
    "output": {"estimators": True, "checkpoint_every": 1},
})
vhi.run(case, folder, resume=True, quiet=True)
"""


@long
def test_a_run_resumes_on_other_ranks_with_the_same_answer(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(round_bodies.__file__).parent)}
    for folder, steps, ranks in ("whole", 4, 1), ("parts", 2, 2), ("parts", 4, 3):
        arguments = tmp_path / folder, steps, geo(tmp_path, TUBE)
        ended = python("-c", RESUMED, *arguments, ranks=ranks, seconds=150, env=environment)
        assert ended.returncode == 0, ended.stderr
    whole, parts = (vhi.Result.load(tmp_path / folder) for folder in ("whole", "parts"))
    assert np.array_equal(whole.cells, parts.cells) and np.array_equal(whole.points, parts.points)
    assert whole.array("damage").min() < 0.99
    for name in whole.fields:
        assert parts.array(name) == approx(whole.array(name), abs=1e-6 * np.abs(whole.array(name)).max()), (
            name
        )
