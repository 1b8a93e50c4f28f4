"""Studies of several bodies, cut meshes, quadratic and axisymmetric elements, and second order in time."""

import numpy as np
import processes
import pytest
from assemblies import SIGNORINI, rollers, stack
from closed_forms import STRAIN, creep, tube, two_rings

import vhi
from vhi.storage.tables import read_csv
from vhi.studies.sizes import Sizes
from vhi.studies.timed_runs import plan_runs

# A square with a circular crack, whose ends lie inside it.
CRACKED = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 2, 0}; Point(4) = {0, 2, 0};
Point(5) = {0.5, 1, 0}; Point(6) = {1, 0.6, 0}; Point(7) = {1.5, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Circle(5) = {5, 6, 7};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Curve{5} In Surface{1};
Physical Curve("crack") = {5}; Physical Curve("top") = {3}; Physical Curve("bottom") = {1};
Physical Surface("plate") = {1};
"""


def pressed_stack(**changes):
    return stack(SIGNORINI, *rollers(2), {"on": "b1.top", "pressure": 10}, cells=(4, 6), **changes)


def cells_of(sizes, size):
    mesh = sizes.case.replace(size.changes).problem().mesh
    return [
        [count * 2 ** (body.mesh.refine + mesh.refine) for count in body.mesh.cells] for body in mesh.bodies
    ]


def test_bodies_keep_their_proportions_at_every_size():
    sizes = Sizes(pressed_stack(mesh={"refine": 1}), None)
    assert cells_of(sizes, sizes.halved(1)) == [[16, 8], [24, 8]]
    assert cells_of(sizes, sizes.halved(0, 1)) == [[4, 2], [6, 2]]
    assert cells_of(sizes, sizes.with_cells(6, "--cells")) == [[6, 3], [9, 3]]
    assert sizes.halved(1).dofs == 2 * (17 * 9 + 25 * 9)
    (_, _), (_, grown) = plan_runs(sizes, [1, 4], "weak", [])
    assert [body.mesh.cells for body in grown.problem().mesh.bodies] == [[8, 4], [12, 4]]


def test_a_point_where_bodies_overlap_is_read_in_its_own():
    """Every mesh gives this solution exactly, so any distance would come from reading the other body."""
    case = pressed_stack(body__1__origin=[0, 0.7])
    case["boundary.0.normal.gap"] = 0.29
    result = vhi.study(case, cells=[2, 3], reference_cells=7, quiet=True)
    assert result["displacement_h1"].max() < 1e-9 and result["stress_l2"].max() < 1e-6
    assert result.limits["joint1_peak_pressure"].value == pytest.approx(10)


@pytest.mark.long
def test_two_ranks_agree_with_one_on_quadratic_curved_bodies(tmp_path):
    case = two_rings(tmp_path)[0].replace({"mesh.order": 2})
    (tmp_path / "rings.toml").write_text(case.to_toml())
    run = processes.vhi("study", "rings.toml", "--levels", 2, "-o", "out", ranks=2, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    serial, table = vhi.study(case, levels=2, quiet=True), read_csv(tmp_path / "out/study.csv")
    for name in ("displacement_h1", "stress_l2"):
        assert table[name] == pytest.approx(serial[name], rel=1e-5)
        assert serial[f"{name}_rate"][-1] == pytest.approx(2, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize("plane", ["strain", "axisymmetric"])
@pytest.mark.parametrize("order", [1, 2])
def test_distances_are_near_the_true_errors_for_every_element(order, plane, tmp_path):
    """Lame's tube and hollow sphere, whose displacements are (x, y) (a + b / r^n)."""
    n = 2 if plane == "strain" else 3
    lam, mu = 1000 * 0.3 / (1.3 * 0.4), 1000 / 2.6
    a, b = 10 / (2**n - 1) / (n * lam + 2 * mu), 10 * 2**n / (2**n - 1) / (2 * mu * (n - 1))
    exact = {"displacement": [f"{axis}*({a} + {b}/(x^2 + y^2)^{n / 2})" for axis in "xy"]}
    case = tube(tmp_path)[0].replace(
        {"mesh.order": order, "material.elasticity.plane": plane, "exact": exact}
    )
    true = vhi.study(case, levels=2, quiet=True)
    near = vhi.study(case, levels=2, against="finer", quiet=True)
    assert near["displacement_h1"] == pytest.approx(true["displacement_h1"], rel=0.08)
    assert near["stress_l2_rate"][-1] == pytest.approx(order, abs=0.25)


@pytest.mark.long
def test_the_sides_of_a_curved_crack_are_kept_apart(tmp_path):
    (tmp_path / "cracked.geo").write_text(CRACKED)
    case = vhi.Case(
        model="elastic",
        mesh={"file": str(tmp_path / "cracked.geo"), "h": 0.2, "split": ["crack"]},
        time={"end": 1, "steps": 1},
        material={"elasticity": STRAIN},
        boundary=[{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "displacement": [0, "0.01*t"]}],
    )
    result = vhi.study(case, vary="h", levels=2, quiet=True)
    # Here the velocity is the displacement. A tip leaves it first order in L2; a wrong side would halve that.
    assert result["velocity_l2_rate"][-1] > 0.9


@pytest.mark.long
def test_second_order_in_time_is_extrapolated_at_its_own_rate(tmp_path):
    case, flags, known = creep(tmp_path)
    limit = vhi.study(case.replace({"time.order": 2}), quiet=True, **flags).limits["probe0_x"]
    assert limit.verdict == "extrapolated" and limit.rate == pytest.approx(2, abs=0.1)
    assert abs(limit.value - known["probe0_x"]) < limit.error_bar < np.abs(limit.finest - known["probe0_x"])
