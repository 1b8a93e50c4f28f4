"""Bodies that move far more than they deform, or that only contact holds."""

import numpy as np
import pytest
from cases import assert_same, solve, vector

import vhi

STEEL, DENSITY, GRAVITY = 2e11, 7800, 9.81
METHODS = ["condensed", "multigrid"]


def long_unless(quick, *values):
    return pytest.param(*values, marks=[] if quick else pytest.mark.long)


def steel(dim):
    return {"young": STEEL, "poisson": 0.3} | ({"plane": "strain"} if dim == 2 else {})


def along_and_up(dim, along, up):
    return [along, up] if dim == 2 else [along, 0, up]


@pytest.mark.parametrize(
    ("size", "dim", "method"),
    [
        long_unless((size, dim, method) == (1e-3, 2, "condensed"), size, dim, method)
        for size in (1e-3, 0.1, 100)
        for dim in (2, 3)
        for method in METHODS
    ],
)
def test_steel_falls_freely_whatever_its_size(size, dim, method):
    """After n backward Euler steps to t = 1 it has fallen by g (1 + 1/n) / 2."""
    case = vhi.Case(
        model="dynamic_kelvin_voigt",
        mesh={"size": [2 * size, size, size][:dim], "cells": [32, 16] if dim == 2 else [8, 4, 4]},
        time={"end": 1, "steps": 100},
        material={"elasticity": steel(dim), "viscosity": {"factor": 0}, "density": DENSITY},
        body_force=along_and_up(dim, 0, -DENSITY * GRAVITY),
        initial={"velocity": along_and_up(dim, 0.5, 0)},
        boundary=[{"on": "bottom", "normal": vhi.Signorini(gap=10)}],
    )
    u = solve(case, solver__method=method).array("displacement")
    assert_same(u, np.array(along_and_up(dim, 0.5, -GRAVITY * 1.01 / 2)), 1e-6)


@pytest.mark.parametrize(
    ("dim", "method"),
    [
        long_unless((dim, method) == (2, "multigrid"), dim, method)
        for dim in (2, 3)
        for method in [*METHODS, "newton"]
    ],
)
def test_steel_settles_on_a_foundation_a_billion_times_softer(dim, method):
    height = 0.01
    stiffness = 1e-9 * STEEL / height
    rollers = [{"on": "left", "displacement_x": 0}, {"on": "front", "displacement_y": 0}][: dim - 1]
    case = vhi.Case(
        model="elastic",
        mesh={"size": [0.02, height, height][:dim], "cells": [64, 32] if dim == 2 else [12, 6, 6]},
        material={"elasticity": steel(dim)},
        body_force=along_and_up(dim, 0, -DENSITY * GRAVITY),
        boundary=[*rollers, {"on": "bottom", "normal": vhi.Compliance(stiffness)}],
    )
    result, pressure = solve(case, solver__method=method), DENSITY * GRAVITY * height
    assert_same(result.array("displacement")[:, -1], -pressure / stiffness, 1e-6)
    assert_same(result.contact["pressure"], pressure, 1e-6)


@pytest.mark.parametrize("seed", [long_unless(seed == 1, seed) for seed in range(80)])
def test_a_block_on_a_convex_base_rocks_until_the_contact_carries_its_weight(seed):
    random = np.random.default_rng(seed)
    dim, length, coefficient = 3 if seed % 4 == 0 else 2, 10 ** random.uniform(-2, 1), random.uniform(0.2, 1)
    size = length * np.r_[1, random.uniform(0.3, 0.8, dim - 1)]
    weight = DENSITY * GRAVITY
    load = np.array(along_and_up(dim, weight * 10 ** random.uniform(-5, -1), -weight))
    lowest = size * random.uniform(0.4, 0.6, dim)
    bowl = " + ".join(f"({axis} - {at})^2" for axis, at in zip("xy", lowest[:-1], strict=False))
    friction = vhi.Coulomb(coefficient) if seed % 3 else vhi.Tresca(20 * weight * size[-1])
    normal = vhi.Signorini(gap=f"{10 ** random.uniform(-5, -2) / length}*({bowl})")
    case = vhi.Case(
        model="elastic",
        mesh={"size": size.tolist(), "cells": [int(random.integers(6, 33)), 3] if dim == 2 else [8, 4, 2]},
        material={"elasticity": steel(dim)},
        body_force=load.tolist(),
        boundary=[{"on": "bottom", "normal": normal, "friction": friction}],
    )
    result = solve(case, solver__method=METHODS[seed // 4 % 2])

    contact = result.contact
    pressure, penetration, rubbing = contact["pressure"], contact["penetration"], vector(contact, "friction_")
    forces = contact["area"][:, None] * (rubbing - pressure[:, None] * vector(contact, "normal_"))
    assert_same(forces.sum(axis=0), -load * size.prod(), 1e-7)
    moments = (vector(contact, "") - size / 2).T @ forces  # about the centre, where the load has none
    assert np.abs(moments - moments.T).max() <= 1e-7 * weight * size.prod() * length
    reach = np.abs(result.array("displacement")).max()
    assert pressure.min() >= 0 and penetration.max() <= 1e-8 * reach
    assert np.abs(penetration[pressure > 0]).max() <= 1e-8 * reach
    if seed % 3:
        assert (np.linalg.norm(rubbing, axis=1) <= coefficient * pressure + 1e-7 * pressure.max()).all()


def two_squares(folder, second_at, *boundary):
    """The first has its corner at the origin."""
    file = folder / "squares.geo"
    file.write_text(
        'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.4;'
        f" Rectangle(1) = {{0, 0, 0, 1, 1}}; Rectangle(2) = {{{second_at}, 0, 1, 1}};\n"
    )
    material = {"elasticity": {"young": 1000, "poisson": 0.3, "plane": "stress"}}
    return vhi.Case(
        model="elastic",
        mesh={"file": str(file)},
        material=material,
        body_force=[0, -1],
        boundary=list(boundary),
    )


CLAMP = {"where": "x == 0 and y <= 1", "displacement": [0, 0]}


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", [0, 0.01])
def test_a_loose_piece_beside_a_clamped_one_lands_and_carries_its_weight(gap, method, tmp_path):
    floor = {"where": "y == 0", "normal": vhi.Signorini(gap), "friction": vhi.Coulomb(0.3)}
    contact = solve(two_squares(tmp_path, "2, 0", CLAMP, floor), solver__method=method).contact
    assert (contact["area"] * contact["pressure"])[contact["x"] >= 2].sum() == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize(
    ("second_at", "boundary", "words"),
    [
        (
            "2, 0",
            [CLAMP, {"where": "y == 0", "normal": vhi.Signorini()}],
            "x from 2 to 3, y from 0 to 1.* 1 way",
        ),
        long_unless(
            False,
            "0, 1",
            [{"where": "y == 0", "displacement": [0, 0]}],
            "x from 0 to 1, y from 1 to 2.* 3 ways",
        ),
    ],
)
def test_a_piece_that_nothing_holds_is_named(second_at, boundary, words, tmp_path):
    with pytest.raises(vhi.InputError, match=f"2 unconnected pieces, and the piece with {words}"):
        solve(two_squares(tmp_path, second_at, *boundary))
