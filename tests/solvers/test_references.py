"""Seventeen cases whose values come from an independent dense solver."""

import json

import numpy as np
import pytest
from cases import NAMES, REFERENCES, assert_balanced, assert_matches_reference, reference, solve
from processes import python

import vhi


@pytest.mark.parametrize("method", ["auto", "multigrid", "newton"])
@pytest.mark.parametrize("name", NAMES)
def test_reference_values(name, method):
    assert_matches_reference(name, solve(reference(name), solver__method=method).summary)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *(("uzawa", name) for name in ("tresca_damage", "dynamic_tresca", "viscoplastic_tresca")),
        *(("penalty_duality", name) for name in ("tresca_damage", "long_memory", "fully_damageable")),
        *(
            ("convexification", name)
            for name in ("hemivariational", "jump_law", "block_3d", "weakening_friction")
        ),
    ],
)
def test_the_papers_algorithms_give_the_same_values(method, name):
    assert_matches_reference(name, solve(reference(name), solver__method=method).summary)


ON_RANKS = """
import json, sys, vhi
from mpi4py import MPI
for path in sys.argv[2:]:
    summary = vhi.run(vhi.Case.load(path).replace({"solver.method": sys.argv[1]}), quiet=True).summary
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(summary))
"""
FEW = ["block_3d", "jump_law", "signorini_coulomb", "tresca_damage"]


@pytest.mark.parametrize(
    ("ranks", "method", "names"),
    [(2, "auto", NAMES), (2, "multigrid", FEW), (2, "newton", FEW), (3, "auto", ["hemivariational"])],
)
def test_reference_values_in_parallel(ranks, method, names):
    done = python("-c", ON_RANKS, method, *(REFERENCES / f"{name}.toml" for name in names), ranks=ranks)
    assert done.returncode == 0, done.stderr
    for name, line in zip(names, done.stdout.splitlines(), strict=True):
        assert_matches_reference(name, json.loads(line))


@pytest.mark.parametrize("method", ["condensed", "newton", "multigrid"])
def test_every_pressure_of_the_layer_lies_on_the_graph(method):
    result = solve(reference("hemivariational"), solver__method=method)
    r, p = result.contact["penetration"], result.contact["pressure"]
    rigid = r > 0.1 - 1e-9
    assert r.max() < 0.1 + 1e-9
    assert rigid.sum() == 22
    assert (p[rigid] >= 15).all()
    assert np.allclose(
        p[~rigid], np.interp(r[~rigid], [0, 0.05, 0.075, 0.1], [0, 10, 7.5, 15]), atol=1e-6, rtol=0
    )
    assert ((r > 0.05) & (r < 0.075)).any()  # the falling branch is in use
    assert_balanced(result)


@pytest.mark.parametrize("method", ["condensed", "newton", "multigrid"])
@pytest.mark.parametrize("end", [0.8, 1])
def test_every_pressure_lies_on_the_graph_with_a_jump(method, end):
    """The load passes the top of the jump, 10, at t = 0.83."""
    result = solve(reference("jump_law"), solver__method=method, time__end=end)
    r, p = result.contact["penetration"], result.contact["pressure"]
    on_jump = np.abs(r) < 1e-10
    assert ((p[on_jump] >= 0) & (p[on_jump] <= 10)).all()
    assert ((p > 0) & (p < 10) & on_jump).any() if end < 1 else (r > 1e-3).any()
    assert np.allclose(p[~on_jump], np.where(r > 0, 10 - 20 * r, 0)[~on_jump], atol=1e-6, rtol=0)
    assert_balanced(result)


@pytest.mark.parametrize(
    ("method", "name"),
    [("uzawa", "long_memory"), ("uzawa", "weakening_friction"), ("penalty_duality", "signorini_coulomb")],
)
def test_a_method_that_cannot_treat_a_law_names_one_that_can(method, name):
    with pytest.raises(vhi.InputError, match=r'solver\.method.*use "condensed"'):
        solve(reference(name), solver__method=method)


def test_the_layer_at_the_papers_size():
    final = solve(vhi.Case.load("barboteu-layer")).summary["final"]
    assert np.allclose(final["probes"], [[-0.00049681, -0.27936798]], rtol=0, atol=1e-8)
    assert final["nodes_at_limit"] == 90
