"""Impacts at second order keep their energy, their momentum and a steady force."""

import processes
import pytest
from bars import energy, impact
from cases import assert_same, solve
from pytest import approx
from run_cases import written

import vhi

long = pytest.mark.long
ROUGH = {"law": "coulomb", "coefficient": 0.3}


@pytest.mark.parametrize(
    ("courant", "diagonal"), [(1.5, "crossed"), pytest.param(0.375, "right", marks=long)]
)
def test_a_bar_keeps_its_energy_through_an_impact_and_presses_steadily(courant, diagonal):
    last, largest, misfit = impact(courant, diagonal)
    assert last >= 0.98 and largest <= 1.005 and misfit <= 0.05


@long
def test_at_very_short_steps_the_force_does_not_chatter():
    case = vhi.Case.load("bar-impact").replace({"mesh.cells": [100, 1], "boundary[0].normal.gap": 0.001})
    history = solve(case, time__end=0.1, time__steps=600).history
    assert history["wall_force_x"][history["time"] > 0.05] == approx(300, rel=0.1)
    assert energy(history) == approx(1, abs=1e-4)


@long
def test_two_colliding_bodies_conserve_their_momentum():
    case = vhi.Case.load("colliding-bars").replace({"time.order": 2, "time.steps": 200})
    history = solve(case).history
    assert history["momentum_x"] == approx(200, rel=1e-11) and history["impact_force_x"].min() < -290
    assert energy(history)[-1] >= 0.98 and energy(history).max() <= 1.005


@long
@pytest.mark.parametrize(
    ("mesh", "plane", "side", "velocity"),
    [
        ({"file": "disc.geo"}, {"plane": "strain"}, {"gap": "y + 0.01", "direction": [0, -1]}, [1, -2]),
        ({"size": [1, 1, 1], "cells": [4, 4, 4]}, {}, {"gap": "0.01 + 0.05*x"}, [1, 0.5, -2]),
    ],
)
@pytest.mark.parametrize("steps", [40, 400])
def test_a_body_that_bounces_with_friction_gains_no_energy(mesh, plane, side, velocity, steps, tmp_path):
    if "file" in mesh:
        geometry = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 1, 0, 1};\nPhysical Surface("body") = {1};\n'
        (tmp_path / "disc.geo").write_text(geometry + 'Physical Curve("bottom") = {1};\n')
        mesh = {"file": str(tmp_path / "disc.geo"), "h": 0.12}
    material = {
        "elasticity": {"young": 900, "poisson": 0.3, **plane},
        "viscosity": {"factor": 0},
        "density": 1,
    }
    floor = {"on": "bottom", "where": "y < 0.5" if plane else None, "normal": {"law": "signorini", **side}}
    case = vhi.Case(
        model="dynamic_kelvin_voigt",
        mesh=mesh,
        time={"end": 0.4, "steps": steps, "order": 2},
        material=material,
        initial={"velocity": velocity},
        boundary=[floor | {"friction": ROUGH}],
    )
    history = solve(case).history
    with_friction = energy(history) + history["friction_work"] / history["kinetic_energy"][0]
    assert history[f"momentum_{'xyz'[len(velocity) - 1]}"][-1] > 0 and history["friction_work"][-1] > 0
    assert with_friction.max() <= 1.005 and with_friction[-1] > 0.9


@long
def test_the_mass_moves_alike_on_three_ranks_and_each_body_keeps_its_own(tmp_path):
    changes = {"time": {"end": 0.2, "steps": 20, "order": 2}, "initial.velocity": ["20*(x < -0.5) + 1", 1]}
    case = vhi.Case.load("colliding-bars").replace(changes)
    serial = vhi.run(case, tmp_path / "serial", quiet=True).history
    assert serial["momentum_x"][0] == approx(220) and serial["momentum_y"][0] == approx(20)
    ended = processes.vhi("run", written(case, tmp_path), "-o", tmp_path / "parallel", ranks=3)
    assert ended.returncode == 0, ended.stderr
    parallel = vhi.Result.load(tmp_path / "parallel").history
    for name in ("kinetic_energy", "impact_force_x", "scheme_dissipation"):
        assert_same(parallel[name], serial[name], 1e-6)
