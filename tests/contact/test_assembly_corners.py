"""The hard places of an assembly: corners, chains, uncovered nodes, cracks, and bodies that float."""

import numpy as np
import pytest
from assemblies import ROUGH, SIGNORINI, TIED, box, force, material, rollers, stack
from cases import assert_same, solve
from pytest import approx

import vhi

SIDES = {2: ["left", "right", "bottom", "top"], 3: ["left", "right", "bottom", "top", "front", "back"]}


def four_blocks(dim, laws):
    """Two by two unit blocks under the stresses -2 along x and -1 upwards. All four meet at one point."""

    def block(name, x, height, cells):
        origin = [x, height] if dim == 2 else [x, 0, height]
        return box(name, [1] * dim, [cells, cells + 1, 2][:dim], origin)

    pairs = [("b.left", "a.right"), ("c.bottom", "a.top"), ("d.left", "c.right"), ("d.bottom", "b.top")]
    return vhi.Case(
        model="elastic",
        body=[block("a", 0, 0, 2), block("b", 1, 0, 3), block("c", 0, 1, 4), block("d", 1, 1, 5)],
        material=material(dim),
        boundary=[
            *({"on": on, "against": against, **laws} for on, against in pairs),
            {"on": ["a.left", "c.left"], "displacement_x": 0},
            {"on": ["a.bottom", "b.bottom"], f"displacement_{'xyz'[dim - 1]}": 0},
            {"on": ["b.right", "d.right"], "pressure": 2},
            {"on": ["c.top", "d.top"], "pressure": 1},
            *[{"on": [f"{name}.front" for name in "abcd"], "displacement_y": 0}] * (dim == 3),
        ],
    )


def assert_biaxial(result, dim):
    stress = result.array("stress")
    assert stress[:, 0, 0] == approx(-2, rel=1e-7) and stress[:, dim - 1, dim - 1] == approx(-1, rel=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("laws", [SIGNORINI, ROUGH], ids=["smooth", "rough"])
def test_nodes_in_two_pairs_and_in_chains_pass_the_patch_test(dim, laws):
    result = solve(four_blocks(dim, laws))
    assert_biaxial(result, dim)
    assert result.contact["pressure"] == approx(np.where(result.contact["boundary"] % 2, 1, 2), rel=1e-7)


@pytest.mark.parametrize("wall", ["in the same pair", "rigid"])
def test_the_two_sides_of_a_corner_each_have_their_own_pressure(wall):
    bodies = [box("block", [1, 1], [4, 3]), box("floor", [1, 1], [3, 2], [0, -1])]
    entries = [
        {"on": "block.right", "pressure": 2},
        {"on": "block.top", "pressure": 1},
        {"on": "floor.bottom", "displacement_y": 0},
        {"on": "floor.left", "displacement_x": 0},
        {"on": "floor.right", "pressure": 2},
    ]
    if wall == "rigid":
        entries += [
            {"on": "block.left", **SIGNORINI},
            {"on": "block.bottom", "against": "floor.top", **SIGNORINI},
        ]
    else:
        bodies.append(box("wall", [1, 1], [2, 5], [-1, 0]))
        entries += [
            {"on": ["block.left", "block.bottom"], "against": ["wall.right", "floor.top"], **SIGNORINI},
            {"on": "wall.left", "displacement_x": 0},
            {"on": "wall.bottom", "displacement_y": 0},
            {"on": "wall.top", "pressure": 1},
        ]
    assert_biaxial(solve(vhi.Case(model="elastic", body=bodies, material=material(2), boundary=entries)), 2)


def test_nodes_that_face_nothing_are_open_and_carry_nothing():
    case = stack(
        ROUGH, {"on": "b0.bottom", "displacement": [0, 0]}, {"on": "b1.top", "displacement": [0, -0.01]}
    )
    result = solve(case, body__1=box("b1", [2, 1], [8, 2], [-0.45, 1]))
    table = result.contact
    beyond = (table["x"] < -0.25) | (table["x"] > 1.25)
    assert len(beyond) == 9 and beyond.sum() == 3 and (table["area"] > 0).all()
    assert set(table["status"][beyond]) == {"open"} and not table["pressure"][beyond].any()
    assert (table["penetration"][beyond] < 0).all()
    assert_same(force(result, "joint1"), force(result, "boundary1"), 1e-9)


@pytest.mark.parametrize("laws", [TIED, {"normal": {"law": "bilateral"}}], ids=["tied", "bilateral"])
@pytest.mark.parametrize("apart", [0.01, -0.01])
def test_a_tie_and_a_bilateral_law_keep_the_initial_gap(laws, apart):
    result = solve(stack(laws, {"on": "b1.top", "pressure": -1}, *rollers(2)), body__1__origin=[0, 1 + apart])
    assert result.contact["pressure"] == approx(-1) and result.contact["penetration"] == approx(0, abs=1e-12)
    assert result.array("displacement")[:, 1].max() == approx(2 * 0.91 / 1000)


def test_a_tie_between_clamped_ends_passes_the_patch_test():
    strained = {
        "on": [f"b{i}.{side}" for i in (0, 1) for side in ("left", "right")] + ["b0.bottom", "b1.top"]
    }
    result = solve(stack(TIED, strained | {"displacement": ["0.001*y", "0.002*x - 0.003*y"]}))
    x, y = result.points[:, :2].T
    assert_same(result.array("displacement")[:, :2], np.c_[0.001 * y, 0.002 * x - 0.003 * y], 1e-9)


@pytest.mark.parametrize("method", ["condensed", "multigrid", "newton"])
def test_an_overlap_is_pushed_out(method):
    case = stack(SIGNORINI, {"on": "b1.top", "displacement_y": 0}, *rollers(2), solver={"method": method})
    assert solve(case, body__1__origin=[0, 0.998]).contact["pressure"] == approx(1000 / 0.91 * 0.001)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.long)])
@pytest.mark.parametrize("method", ["condensed", "multigrid"])
def test_free_steel_bodies_collide_with_friction_and_keep_their_momentum(dim, method):
    size, speeds = 0.01, [*[1.0, 0.5][: dim - 1], -3.0]
    height = "xyz"[dim - 1]
    case = stack(
        ROUGH,
        dim=dim,
        size=size,
        model="dynamic_kelvin_voigt",
        material=material(dim, 2.1e11, viscosity={"factor": 0}, density=7850),
        initial={"velocity": [f"{speed}*({height} > {1.00001 * size})" for speed in speeds]},
        time={"end": 1e-5, "steps": 10},
        solver={"method": method},
        body__1__origin=[0] * (dim - 1) + [1.0002 * size],
    )
    result = solve(case)
    velocity = result.array("velocity")[result.cells].mean(axis=1)[:, :dim]
    corners = result.points[result.cells][:, :, :dim]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    accuracy = 1e-12 if method == "condensed" else 1e-9  # rounding, or the tolerance of the iteration
    assert np.average(velocity, axis=0, weights=volumes) == approx(np.divide(speeds, 2), rel=accuracy)
    assert result.history["joint1_peak_pressure"].max() > 1e7 and result.history["friction_work"][-1] > 0


def test_tied_steel_bodies_fall_freely():
    case = stack(
        TIED,
        size=0.001,
        model="dynamic_kelvin_voigt",
        material=material(2, 2.1e11, viscosity={"factor": 0}, density=7850),
        body_force=[0, -78500],
        time={"end": 1, "steps": 4},
    )
    assert solve(case).array("velocity")[:, 1] == approx(-10, rel=1e-9)


PENNY = """SetFactory("OpenCASCADE"); Box(1) = {-1, -1, -1, 2, 2, 2}; Disk(7) = {0, 0, 0, 0.6};
Surface{7} In Volume{1}; Physical Surface("crack") = {7}; Physical Volume("body") = {1};
Physical Surface("left") = {1}; Physical Surface("front") = {3};
Physical Surface("bottom") = {5}; Physical Surface("top") = {6};"""


def test_a_closed_crack_in_a_solid_carries_the_pressure_up_to_its_front(tmp_path):
    (tmp_path / "penny.geo").write_text(PENNY)
    held = {"left": "x", "front": "y", "bottom": "z"}
    case = vhi.Case(
        model="elastic",
        mesh={"file": tmp_path / "penny.geo", "h": 0.4, "split": ["crack"]},
        material=material(3),
        boundary=[
            {"on": "top", "pressure": 1},
            {"on": "crack", "against": "crack", **ROUGH},
            *({"on": side, f"displacement_{axis}": 0} for side, axis in held.items()),
        ],
    )
    assert solve(case).array("stress")[:, 2, 2] == approx(-1, rel=1e-7)
    pulled = solve(case, boundary__0__pressure=-1).contact
    assert set(pulled["status"]) == {"open", "fixed"} and pulled["penetration"].min() < -1e-4


def test_a_smooth_pin_turns_in_its_hole_without_stress():
    turn = {"on": "pin.bore", "displacement": ["-0.01*y", "0.01*x"]}
    entries = [{"on": "lug.hole", "against": "pin.rim", "normal": {"law": "bilateral"}}, turn]
    case = vhi.Case.load("pin-in-lug").replace({"body.0.h": 3, "body.1.h": 2, "time": None})
    result = solve(case, boundary=[*entries, {"on": "lug.end", "displacement": [0, 0]}])
    assert np.abs(result.array("stress")).max() < 1e-9 * 210e3 * 0.01
