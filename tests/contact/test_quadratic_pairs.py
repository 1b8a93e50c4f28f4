"""Contact between bodies with quadratic and axisymmetric elements."""

import numpy as np
import pytest
from assemblies import ROUGH, SIGNORINI, TIED, box, force, rollers, stack
from cases import assert_same, solve
from curved_shapes import written
from pytest import approx

import vhi

LOAD = {"on": "b1.top", "pressure": 1}


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("laws", [ROUGH, TIED], ids=["rough", "tied"])
def test_a_uniform_pressure_crosses_quadratic_meshes_exactly(dim, laws):
    result = solve(stack(laws, LOAD, *rollers(dim), dim=dim, cells=(3, 2), mesh={"order": 2}))
    assert result.contact["pressure"] == approx(1, rel=1e-8) and (result.contact["area"] > 0).all()
    assert result.array("stress")[:, dim - 1, dim - 1] == approx(-1, rel=1e-8)


@pytest.mark.parametrize("overhang", [0.3, 0.25 + 1e-3, 0.25 - 1e-3, 0.25 - 1e-7])
def test_partly_covered_quadratic_facets_pass_the_patch_test(overhang):
    """The lower side is `on`, and only the part under the block is loaded by it."""
    beside = f"x >= {1 - overhang}"
    loads = [{"on": "b0.top", "pressure": f"{beside}"}, LOAD]
    case = stack(SIGNORINI, *loads, *rollers(2), cells=(4, 3), swapped=True, mesh={"order": 2})
    result = solve(case, body__1=box("b1", [1 - overhang, 1], [3, 2], [0, 1]))
    assert force(result, "joint1")[1] == approx(overhang - 1)
    assert np.isfinite(result.contact["pressure"]).all() and result.contact["penetration"].max() < 1e-12


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_uniform_pressure_crosses_between_bodies_of_revolution_exactly(order):
    floor = {"name": "floor", "on": "b0.bottom", "displacement_y": 0}
    result = solve(
        stack(ROUGH, LOAD, floor, mesh={"order": order}, material__elasticity__plane="axisymmetric")
    )
    assert result.contact["pressure"] == approx(1, rel=1e-8)
    assert force(result, "joint1")[1] == approx(np.pi) == result.history["joint1_area"][-1]


@pytest.mark.parametrize("straight", [False, True], ids=["curved cells", "a linear file"])
def test_the_facets_of_quadratic_cells_do_not_show_in_a_shrink_fit(straight, tmp_path):
    case = vhi.Case.load("shrink-fit").replace({"mesh.order": 2, "mesh.h": 0.005})
    if straight:
        geo = case.problem().mesh.path.read_text()
        case = case.replace(mesh={"file": written(tmp_path, geo, ".msh", 2), "order": 2})
    assert solve(case).contact["pressure"] == approx(78.75e6, rel=0.05 if straight else 0.005)


def test_a_smooth_pin_of_curved_cells_turns_in_its_hole_without_stress():
    entries = [
        {"on": "lug.hole", "against": "pin.rim", "normal": {"law": "bilateral"}},
        {"on": "pin.bore", "displacement": ["-0.01*y", "0.01*x"]},
        {"on": "lug.end", "displacement": [0, 0]},
    ]
    case = vhi.Case.load("pin-in-lug").replace({"body.0.h": 5, "body.1.h": 3, "time": None, "mesh.order": 2})
    assert np.abs(solve(case, boundary=entries).array("stress")).max() < 1e-9 * 210e3 * 0.01


@pytest.mark.long
def test_a_quadratic_crack_slips_as_a_linear_one_on_a_finer_mesh():
    case = vhi.Case.load("frictional-crack")
    fine, coarse = solve(case), solve(case, mesh__order=2, mesh__h=5)
    assert_same(coarse.contact["slip"].max(), fine.contact["slip"].max(), 0.02)
