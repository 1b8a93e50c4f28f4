"""Each part of the algorithm by itself, on the system of a real step."""

from dataclasses import replace

import numpy as np
import pytest
from cases import assert_same, block, solve

import vhi
from vhi.contact.nodal_laws import Projection
from vhi.contact.points import Points, each_times
from vhi.solvers import algorithm, methods
from vhi.solvers.nonsmooth.active_set import active_set
from vhi.solvers.nonsmooth.augmented_lagrangian import multiplier_passes
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.nonsmooth.interior_point import central_path


@pytest.mark.parametrize("seed", range(6))
def test_elimination_solves_the_whole_newton_system(seed):
    """Six nodes, of which three touch, and one of those in a corner. Some components are held."""
    random, dim = np.random.default_rng(seed), 2 + seed % 2
    nodes, place = np.array([1, 3, 4]), np.array([0, 1, 1, 2])
    frame = np.linalg.qr(random.standard_normal((4, dim, dim)))[0]
    points = Points(nodes, np.ones((3, dim), bool), place, 0 * place, random.uniform(1, 2, 4), frame, 0.1)
    slope = random.uniform(0.1, 0.9, (4, dim, 1)) * np.eye(dim)
    slope[0, 0, 0], slope[3], slope[2, 1:, 0] = 0, np.eye(dim), 0.05  # closed, open, and Coulomb's coupling
    mismatch, gamma = random.standard_normal((4, dim)), random.uniform(1, 2, (4, dim))
    root, force = random.standard_normal((6 * dim, 6 * dim)), random.standard_normal((6, dim))
    K, c = root @ root.T + np.eye(6 * dim), random.uniform(5, 20, 3)

    elimination = Elimination(points, Projection(0 * gamma, 0 * gamma, mismatch, slope, gamma), c)
    P, holding = np.zeros((2, 6, dim, 6, dim))
    P[range(6), :, range(6)] = np.eye(dim)
    P[nodes, :, nodes] = elimination.mobility.blocks
    holding[nodes, :, nodes] = c[:, None, None] * (np.eye(dim) - elimination.mobility.blocks)
    matrix = holding.reshape(K.shape) + P.reshape(K.shape) @ K
    dx = np.linalg.solve(matrix, elimination.right_hand_side(force).ravel()).reshape(6, dim)
    balance = force + (K @ dx.ravel()).reshape(6, dim)
    dp = elimination.traction_change(dx, balance)

    balance[nodes] += points.forces(dp)
    assert np.abs(balance).max() < 1e-10
    dq = points.local(dx)
    assert np.abs(dq - each_times(slope, dq + gamma * dp) + mismatch).max() < 1e-10


def at_the_last_step(monkeypatch, case, action):
    """What `action` gives for the last step's system, laws, start and tolerances; and its solution."""
    found = []

    def solve_step(name, convex, shortcut, *step):
        found.append((action(*step), algorithm.solve_step(name, convex, None, *step)))
        return found[-1][1]

    monkeypatch.setattr(methods, "solve_step", solve_step)
    solve(case, solver__method="multigrid")
    return found[-1]


def pressed(normal, friction, dim=2, clamped=True):
    load = {"on": "top", "traction": ["3*t", 1, "-10*t"] if dim == 3 else ["3*t", "-10*t"]}
    clamp = [{"on": "left", "displacement": [0] * dim}] if clamped else []
    obstacle = {"on": "bottom", "normal": normal, "friction": friction}
    return block(*clamp, load, obstacle, dim=dim, cells=6 - dim, steps=1)


CONVEX = [
    pressed(vhi.Signorini(gap=0.002), vhi.Tresca(1)),
    *(
        pytest.param(case, marks=pytest.mark.long)
        for case in (
            pressed(vhi.Signorini(gap="0.01*(x - 1)^2"), vhi.Coulomb(0.5), clamped=False),
            pressed(vhi.Graph([[0, 0], [0.001, 2], [0.001, 6], [0.002, 7]]), vhi.Coulomb(0.3)),
            pressed(vhi.Compliance(2e3, limit=0.002), vhi.Tresca(1), dim=3),
        )
    ),
]


@pytest.mark.parametrize("case", CONVEX)
def test_the_interior_point_method_closes_in_on_the_solution_without_active_sets(case, monkeypatch):
    def first_starts(system, contact, start, tolerances):
        before, path = system.counts.nonlinear, central_path(system, contact, start.x, tolerances)
        return next(path), next(path), system.counts.nonlinear - before

    (first, second, iterations), solution = at_the_last_step(monkeypatch, case, first_starts)
    assert iterations <= 25
    assert_same(first.x, solution.x, 1e-2)
    assert_same(second.x, solution.x, 1e-3)
    assert_same(second.traction, solution.traction, 1e-2)


@pytest.mark.parametrize("case", CONVEX)
def test_the_augmented_lagrangian_reaches_the_solution_without_active_sets(case, monkeypatch):
    passes, solution = at_the_last_step(monkeypatch, case, lambda *step: list(multiplier_passes(*step)))
    assert np.abs(passes[0].x - solution.x).max() > 1e-4 * np.abs(solution.x).max()
    assert_same(passes[-1].x, solution.x, 1e-5)
    assert_same(passes[-1].traction, solution.traction, 1e-4)


@pytest.mark.parametrize(("before", "after"), [(0, 0.0075), (0.0109, 0.013), (0.0104, 0.0075)])
def test_following_a_branch_ends_at_the_minimum_on_its_side_of_the_saddle(before, after, monkeypatch):
    """A column of stiffness 1000, pushed down by 0.015, balances its foundation at three penetrations."""
    saddle = 0.01 + 0.005 / 7
    law = vhi.Graph([[0, 0], [0.01, 10], [0.011, 2], [1, 2]])
    push = {"on": "top", "displacement_y": -0.015}
    case = block({"on": "left", "displacement_x": 0}, push, {"on": "bottom", "normal": law}, model="elastic")
    case = case.replace({"mesh.cells": [1, 1], "time.steps": 1, "material.elasticity.poisson": 0})

    def from_there(system, contact, start, tolerances):
        x = start.x.copy()
        x[contact.points.nodes, 1] = contact.offset[:, 0] - before
        pressure = np.interp(before, [0, 0.01, 0.011], [0, 10, 2])
        start = replace(
            start, x=x, position=0 * start.position + [before, 0], traction=0 * start.traction + [pressure, 0]
        )
        followed = algorithm.follow_branch(system, contact, start, tolerances)
        return followed, active_set(system, contact, start, tolerances, patience=5)

    (followed, newtons), _ = at_the_last_step(monkeypatch, case, from_there)
    assert followed.position[:, 0] == pytest.approx(after)
    assert newtons.position[:, 0] == pytest.approx(saddle if before else after)
