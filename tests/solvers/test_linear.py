"""The Schur complement, and the multigrid's levels."""

from mpi4py import MPI

import numpy as np
import pytest
from cases import assert_same, block, solve
from hypothesis import given, strategies as st
from petsc4py import PETSc
from processes import python

import vhi
from vhi.solvers.counts import Counts
from vhi.solvers.linear.coarsening import Levels
from vhi.solvers.linear.lattice import Lattice
from vhi.solvers.linear.multigrid import Multigrid
from vhi.solvers.linear.schur import schur_complement


def sparse(dense, block_size=1):
    rows, columns = np.nonzero(dense)
    starts = np.searchsorted(rows, np.arange(len(dense) + 1))
    csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), dense[rows, columns]
    return PETSc.Mat().createAIJ(dense.shape, block_size, csr=csr, comm=MPI.COMM_SELF)


def dense(matrix):
    return matrix.convert("dense", PETSc.Mat()).getDenseArray().copy()


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_schur_complement_is_the_inverse_of_a_block_of_the_inverse(scale):
    random = np.random.default_rng(0)
    root = random.standard_normal((40, 40)) * (random.random((40, 40)) < 0.1)
    K = scale * (root @ root.T + np.eye(40))
    chosen = np.array([3, 4, 17, 30, 39], PETSc.IntType)
    expected = np.linalg.inv(np.linalg.inv(K)[np.ix_(chosen, chosen)])
    assert_same(schur_complement(sparse(K), chosen), expected, 1e-11)


def shuffled_lattice(random, counts):
    planes = [np.cumsum(random.uniform(0.5, 2, count)) * 10 ** random.uniform(-1, 1) for count in counts]
    return random.permutation(np.stack(np.meshgrid(*planes), axis=-1).reshape(-1, len(counts)))


def positions(lattice):
    return np.column_stack([x[at] for x, at in zip(lattice.planes, lattice.index.T, strict=True)])


@given(seed=st.integers(0, 10**6), counts=st.lists(st.integers(2, 8), min_size=2, max_size=3))
def test_every_level_of_a_graded_lattice_holds_the_linear_fields(seed, counts):
    points = shuffled_lattice(np.random.default_rng(seed), counts)
    lattice = Lattice.of(MPI.COMM_SELF, points)
    assert (positions(lattice) == points).all()
    while lattice.can_coarsen:
        coarse, interpolation = lattice.coarsened(len(counts))
        assert coarse.size < lattice.size
        assert_same(dense(interpolation) @ positions(coarse).ravel(), positions(lattice).ravel(), 1e-13)
        lattice = coarse


def test_points_off_a_lattice_are_told_from_it():
    points = shuffled_lattice(np.random.default_rng(0), [4, 5])
    assert Lattice.of(MPI.COMM_SELF, points[1:]) is None
    points[0, 0] += 1e-6
    assert Lattice.of(MPI.COMM_SELF, points) is None


def test_stretched_cells_are_coarsened_across_their_thickness_first():
    points = np.stack(np.meshgrid(10.0 * np.arange(5), np.arange(5.0)), axis=-1).reshape(-1, 2)
    coarse, _ = Lattice.of(MPI.COMM_SELF, points).coarsened(1)
    assert [len(x) for x in coarse.planes] == [5, 3]


def test_changed_springs_reach_every_level():
    """A free chain is held by the springs at one end alone, so its coarsest level decides the answer."""
    size, nodes = 33, np.array([0, 1])
    difference = np.diff(np.eye(size), axis=0)
    K = np.kron(difference.T @ difference, [[2, 1], [1, 2]])

    def coarsen(matrix):
        levels, lattice = (
            Levels([matrix], []),
            Lattice.of(MPI.COMM_SELF, np.arange(size, dtype=float)[:, None]),
        )
        while lattice.can_coarsen:
            lattice, interpolation = lattice.coarsened(2)
            levels.append(interpolation)
        return levels

    stiff, soft = (np.tile(spring * np.diag([1.0, 2]), (2, 1, 1)) for spring in (1, 1e-6))
    cycle = Multigrid(sparse(K, 2), coarsen, nodes, stiff, Counts(), "")
    force = np.ones((size, 2))
    cycle.precondition(force)
    cycle.set_springs(soft)
    assert_same(cycle.precondition(force), size / np.array([2e-6, 4e-6]), 1e-3)
    cycle.close()


def sliding_block(cells):
    top = {"on": "top", "traction": ["10*t", "8*t", "-40*t"]}
    bottom = {"on": "bottom", "normal": vhi.Signorini(gap=0.002), "friction": vhi.Tresca(6)}
    clamp = {"on": "left", "displacement": [0, 0, 0]}
    return block(clamp, top, bottom, dim=3, cells=cells, steps=1, solver__method="multigrid")


def linear_per_newton(result):
    return result.summary["iterations"]["linear"] / result.summary["iterations"]["nonlinear"]


@pytest.mark.long
@pytest.mark.parametrize(("order", "cells"), [(1, 4), (1, 15), (2, 7)])
@pytest.mark.parametrize("on_lattice", [True, False])
def test_a_newton_iteration_takes_few_cycles_on_any_mesh(order, cells, on_lattice, monkeypatch):
    if not on_lattice:
        monkeypatch.setattr(Lattice, "of", lambda *_: None)
    assert linear_per_newton(solve(sliding_block(cells), mesh__order=order)) < (7 if on_lattice else 13)


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 2])
def test_the_levels_serve_as_well_on_three_ranks(order, tmp_path):
    case = sliding_block(6 // order).replace({"mesh.order": order})
    (tmp_path / "case.toml").write_text(case.to_toml())
    done = python(
        "-m", "vhi", "run", tmp_path / "case.toml", "-q", "-o", tmp_path / "out", ranks=3, seconds=100
    )
    assert done.returncode == 0, done.stderr
    parallel, serial = vhi.Result.load(tmp_path / "out"), solve(case)
    assert_same(parallel.history["strain_norm"], serial.history["strain_norm"])
    assert linear_per_newton(parallel) < 1.3 * linear_per_newton(serial)


@pytest.mark.long
def test_a_preconditioner_named_in_the_options_replaces_the_cycle():
    expected = solve(sliding_block(3))
    options = PETSc.Options()
    options["pc_type"] = "jacobi"
    try:
        chosen = solve(sliding_block(3))
    finally:
        del options["pc_type"]
    assert_same(chosen.array("displacement"), expected.array("displacement"))
    assert linear_per_newton(chosen) > 3 * linear_per_newton(expected)
