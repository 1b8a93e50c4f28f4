"""Contact between deformable bodies: known values, exactness and balance."""

import json

import numpy as np
import pytest
from assemblies import ROUGH, SIGNORINI, TIED, box, force, material, rollers, stack
from cases import NAMES, REFERENCES, assert_matches_reference, assert_same, reference, solve
from processes import python
from pytest import approx

import vhi

METHODS = ["condensed", "multigrid", "newton"]
KNOWN = ["bodies/punch", "bodies/softening", "bodies/blocks_3d"]


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", KNOWN)
def test_the_values_of_an_independent_solver(name, method):
    assert_matches_reference(name, solve(reference(name), solver__method=method).summary)


ON_RANKS = """
import json, sys, vhi
from mpi4py import MPI
for method in sys.argv[1].split():
    for path in sys.argv[2:]:
        summary = vhi.run(vhi.Case.load(path).replace({"solver.method": method}), quiet=True).summary
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(summary))
"""


@pytest.mark.parametrize(("ranks", "methods"), [(2, METHODS[:1]), long(2, METHODS[1:]), long(3, METHODS)])
def test_the_same_values_in_parallel(ranks, methods):
    done = python("-c", ON_RANKS, " ".join(methods), *(REFERENCES / f"{n}.toml" for n in KNOWN), ranks=ranks)
    assert done.returncode == 0, done.stderr
    for name, line in zip(KNOWN * len(methods), done.stdout.splitlines(), strict=True):
        assert_matches_reference(name, json.loads(line))


@pytest.mark.parametrize("method", ["penalty_duality", "convexification", "uzawa"])
def test_the_papers_algorithms_agree(method):
    normal = {"law": "bilateral" if method == "uzawa" else "signorini"}
    laws = {"boundary__2__normal": normal, "boundary__2__friction": {"law": "tresca", "bound": 3}}
    case = reference("bodies/punch", time__steps=3, **laws)
    assert_same(
        solve(case, solver__method=method).array("displacement"), solve(case).array("displacement"), 1e-6
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("laws", [SIGNORINI, ROUGH, TIED], ids=["smooth", "rough", "tied"])
@pytest.mark.parametrize(("size", "young", "cells"), [(1, 1000, (5, 3)), (0.02, 2.1e11, (2, 4, 3))])
def test_a_uniform_pressure_crosses_exactly(dim, laws, size, young, cells):
    p, load = young / 1000, {"on": f"b{len(cells) - 1}.top", "pressure": young / 1000}
    result = solve(stack(laws, load, *rollers(dim, len(cells)), dim=dim, cells=cells, size=size, young=young))
    assert result.contact["pressure"] == approx(p, rel=1e-8)
    assert result.array("stress")[:, dim - 1, dim - 1] == approx(-p, rel=1e-8)
    assert force(result, "joint1")[-1] == approx(force(result, "floor")[-1]) == approx(p * size ** (dim - 1))
    assert result.summary["warnings"] == []


def pushed(laws, dim=2, **keys):
    """A pair that is clamped below, and pressed and sheared from above."""
    ends = [
        {"name": "floor", "on": "b0.bottom", "displacement": [0] * dim},
        {"name": "grip", "on": "b1.top", "displacement": [*[0.02, 0.01][: dim - 1], -0.01]},
    ]
    return stack(laws, *ends, dim=dim, **keys)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("laws", [ROUGH, TIED], ids=["rough", "tied"])
def test_the_forces_on_the_two_sides_cancel(dim, laws):
    result = solve(pushed(laws, dim))
    for kind in "force", "moment":
        assert_same(force(result, "joint1", kind), -force(result, "grip", kind), 1e-9)
        assert_same(force(result, "joint1", kind), force(result, "floor", kind), 1e-9)


@pytest.mark.long
def test_which_side_is_on_matters_less_as_the_mesh_is_refined():
    def difference(refine):
        case = reference("bodies/punch", time__steps=2, mesh__refine=refine)
        swapped = case.replace({"boundary.2.on": "base.top", "boundary.2.against": "punch.bottom"})
        forces = [force(solve(each), "boundary0") for each in (case, swapped)]
        return np.linalg.norm(forces[0] - forces[1]) / np.linalg.norm(forces[0])

    # The punch's corners lie at the same place in the base's cells at every second level.
    assert difference(2) < difference(0) / 3 and difference(3) < difference(1) / 3


def test_tied_meshes_that_match_are_one_body():
    whole = vhi.Case(
        model="elastic",
        mesh={"size": [1, 2], "cells": [4, 4]},
        material=material(2),
        boundary=[{"on": "left", "displacement": [0, 0]}, {"on": "top", "traction": [1, -2]}],
        output={"probes": [[1, 2], [0.6, 0.3]]},
    )
    clamp = {"on": ["b0.left", "b1.left"], "displacement": [0, 0]}
    parts = stack(TIED, clamp, {"on": "b1.top", "traction": [1, -2]}, cells=(4, 4), output=whole["output"])
    assert_same(*(np.array(solve(case).summary["final"]["probes"]) for case in (parts, whole)), 1e-9)


def on_a_held_body(name):
    """A reference case whose rigid obstacles have become slabs, with a coarser mesh."""
    case = reference(name)
    size, dim = case["mesh.size"], len(case["mesh.size"])
    bodies = [{"name": "b", **case["mesh"]}]
    for entry in case["boundary"]:
        side = entry.get("on")
        if side:
            entry["on"] = [f"b.{each}" for each in ([side] if isinstance(side, str) else side)]
        if "normal" in entry or "friction" in entry:
            axis = 0 if side in ("left", "right") else dim - 1
            origin = [-0.5] * dim
            origin[axis] = size[axis] if side in ("right", "top") else -size[axis] - 1
            facing = {"left": "right", "right": "left", "bottom": "top", "top": "bottom"}[side]
            if side not in [body["name"] for body in bodies]:
                bodies.append(box(side, [length + 1 for length in size], [3] * dim, origin))
            entry["against"] = f"{side}.{facing}"
    held = [{"on": body["name"], "displacement": [0] * dim} for body in bodies[1:]]
    return case.replace(mesh=None, body=bodies, support=[*case.get("support", []), *held], exact=None)


WITH_CONTACT = [n for n in NAMES if any({"normal", "friction"} & set(e) for e in reference(n)["boundary"])]


@pytest.mark.parametrize("name", WITH_CONTACT)
def test_a_body_that_is_held_everywhere_is_a_rigid_obstacle(name):
    known = json.loads((REFERENCES / f"{name}.json").read_text())["final"]["probes"]
    found = solve(on_a_held_body(name), output__estimators=None).summary["final"]["probes"]
    assert np.linalg.norm(np.subtract(found, known)) <= 1e-6 * np.linalg.norm(known)
