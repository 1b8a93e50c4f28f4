import math
from dataclasses import dataclass
from types import SimpleNamespace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl

import vhi
from vhi.case.case import Case, changed_keys
from vhi.models.elastic import Elastic


def case(**changes):
    keys = {
        "model": Elastic,
        "mesh": {"size": np.array([2, 1]), "cells": (np.int32(4), 2)},
        "material": {"elasticity": {"lambda_": np.float32(1), "mu": 2}},
    }
    return Case(**keys | changes)


def square():
    return dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)


@dataclass
class Spring:
    stiffness: float
    gap: object = 0.0

    def pressure(self, r):
        return self.stiffness * vhi.positive_part(r)

    def resolvent(self, s, step):
        slope = np.where(s > 0, 1 / (1 + step * self.stiffness), 1)
        return slope * s, slope


class Mismatched(Spring):
    def pressure(self, r):
        return 1.1 * super().pressure(r)

    traction = pressure


class WithoutSlope(Spring):
    def resolvent(self, s, step):
        return super().resolvent(s, step)[0]


def test_numpy_values_and_shipped_objects_are_saved_as_their_keys():
    contact = {
        "on": "top",
        "normal": vhi.Signorini(gap="0.1*x"),
        "friction": vhi.Tresca(2, velocity=("t", 0)),
    }
    built = case(boundary=[contact]).replace({"boundary.0.friction.bound": 3})
    saved = Case.from_toml(built.to_toml())
    assert saved["model"] == "elastic"
    assert saved.problem().boundaries == built.problem().boundaries
    (boundary,) = built.problem().boundaries
    assert boundary.normal.gap.evaluate(np.array([[2.0, 0, 0]]), 0.0) == pytest.approx([0.2])
    assert boundary.friction.bound == 3


def test_dolfinx_and_ufl_objects_reach_the_problem_uncopied():
    mesh = square()
    tags = dolfinx.mesh.meshtags(mesh, 1, np.array([0], np.int32), 7)
    force, law = dolfinx.fem.Constant(mesh, (0.0, -1.0)), Spring(3)
    entry = {"where": lambda x: x[0] < 0.5, "normal": law, "pressure": lambda x, t: t * x[0]}
    built = case(mesh={"mesh": mesh, "tags": tags, "names": {"Base": 7}}, body_force=force, boundary=[entry])
    problem = built.replace({"title": "copy"}).problem()
    assert problem.mesh.mesh is mesh and problem.mesh.tags[0] is tags and problem.mesh.names == {"Base": 7}
    assert problem.body_force is force and problem.boundaries[0].normal is law
    assert problem.boundaries[0].part.where(np.eye(3)[:2], 0.0).tolist() == [False, True]
    assert case(mesh=mesh).problem().mesh.mesh is mesh


def test_python_objects_are_described_alike_each_time_and_their_changes_show():
    def built(load=1.0, stiffness=3, power=2):
        mesh = square()
        force = dolfinx.fem.Constant(mesh, 1.0) * ufl.SpatialCoordinate(mesh) * power
        entry = {"on": 1, "normal": Spring(stiffness), "pressure": lambda x, t: load * t}
        return case(mesh=mesh, body_force=force, boundary=[entry])

    saved = Case.from_toml(built().to_toml())
    assert changed_keys(saved, built()) == []
    assert changed_keys(saved, built(2.0, 4, 3)) == [
        "body_force",
        "boundary[0].pressure",
        "boundary[0].normal",
    ]
    with pytest.raises(vhi.InputError, match="body_force: was a Python object"):
        saved.problem()


def test_a_model_of_ones_own_decides_which_keys_are_read():
    class Heavy(Elastic):
        needs = ("density",)

    for model in (Heavy, Heavy()):
        assert isinstance(case(model=model).replace({"material.density": 2}).problem().model, Heavy)
        with pytest.raises(vhi.InputError, match=r"material\.density: is missing"):
            case(model=model).problem()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": vhi.Model}, "define residual and stress"),
        ({"body_force": lambda x: x}, r"must take \(x, t\)"),
        ({"body_force": ufl.as_vector([1, 2, 3])}, "needs 2 components"),
        ({"body_force": ufl.as_ufl(1.0)}, "must be a vector"),
        ({"body_force": lambda x, t: (0, 0, t)}, "needs 2 components"),
        ({"body_force": lambda x, t: t}, "must be a vector"),
        ({"body_force": lambda x, t: (0, math.sin(2 * t))}, "reads t as a number"),
        ({"body_force": [0, lambda x, t: np.interp(float(t), [0, 1], [0, 1])]}, "reads t as a number"),
        ({"body_force": lambda x, t: (0, np.sin(x[0]))}, "body_force: the function fails.*ufl.sin"),
        ({"body_force": lambda x, t: (0, min(t, 1))}, "body_force: the function fails"),
        ({"body_force": lambda x, t: None}, "body_force: the function fails"),
        ({"boundary": [{"on": "top", "normal": Spring(1, lambda x, t: math.exp(t))}]}, "gap: .*reads t"),
        ({"boundary": [{"on": "top", "normal": Mismatched(1e12)}]}, r"different laws.*step pressure\(r\)"),
        ({"boundary": [{"on": "top", "friction": Mismatched(1e-6)}]}, r"different laws.*step traction\(r\)"),
        ({"boundary": [{"on": "top", "normal": WithoutSlope(1)}]}, "must return two arrays"),
        ({"boundary": [{"on": "top", "normal": vhi.Signorini}]}, "give an instance"),
        ({"boundary": [{"on": "top", "normal": object()}]}, "methods pressure and resolvent"),
        ({"boundary": [{"on": "top", "normal": Spring(1, gap="x")}]}, "only the shipped laws read formulas"),
    ],
)
def test_a_wrong_object_is_refused_with_the_fix(changes, message):
    with pytest.raises(vhi.InputError, match=message):
        case(**changes).problem()


def test_a_function_is_taken_only_on_the_mesh_that_is_solved_on():
    def force(mesh):
        return dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 1, (2,))))

    mesh, quads = (
        square(),
        dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2, dolfinx.mesh.CellType.quadrilateral),
    )
    own = force(mesh)
    built = case(mesh={"mesh": mesh}, body_force=lambda x, t: ufl.sin(t) * x[0] * ufl.div(own) * own)
    assert built.problem().mesh.mesh is mesh
    for changes in (
        {"mesh.refine": 1},
        {"adapt.tolerance": 0.1},
        {"mesh": square(), "body_force": own},
        {"mesh": case()["mesh"], "body_force": lambda x, t: t * own},
        {"mesh": quads, "body_force": force(quads)},
    ):
        with pytest.raises(vhi.InputError, match="body_force: holds a Function"):
            built.replace(changes).problem()


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e12])
@pytest.mark.parametrize(
    "shape",
    [
        vhi.Compliance(1, 1.5),
        vhi.Compliance(1, 0.5, cap=0.1),
        vhi.Graph([[0, 0], [1e-3, 2], [2e-3, 1], [1, 1]]),
    ],
)
def test_a_sound_law_of_ones_own_passes_in_any_units(shape, size):
    curve = shape.response().curve
    law = SimpleNamespace(
        pressure=lambda r: size * curve.ufl(r),
        resolvent=lambda s, step: curve.resolvent(s, size * step),
        steepest_fall=size * curve.fall,
    )
    assert case(boundary=[{"on": "top", "normal": law}]).problem().boundaries[0].normal is law


def test_a_copy_takes_keywords_and_a_case_takes_nothing_else():
    changed = case().replace({"mesh.cells.0": 8}, title="fine", material=None)
    assert (changed["mesh.cells"], changed["title"], "material" in changed) == ([8, 2], "fine", False)
    with pytest.raises(vhi.InputError, match=r"Case\.load"):
        Case("hertz")
