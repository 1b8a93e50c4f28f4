"""Small cases, and checks that hold for any solution."""

import json
import warnings
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np

import vhi

REFERENCES = Path(__file__).parents[1] / "reference"
RETRIED = "a step did not converge"  # how that warning begins
NAMES = sorted(path.stem for path in REFERENCES.glob("*.toml"))


def reference(name, **changes):
    """A reference case; `a__b` stands for the key a.b."""
    return vhi.Case.load(REFERENCES / f"{name}.toml").replace(dotted(changes))


def dotted(changes):
    return {key.replace("__", "."): value for key, value in changes.items()}


def solve(case, **changes):
    """Run without vhi's advice. A step that has to be retried is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vhi.VhiWarning)
        warnings.filterwarnings("error", RETRIED)
        return vhi.run(case.replace(dotted(changes)), quiet=True)


def assert_matches_reference(name, summary):
    for section, values in json.loads((REFERENCES / f"{name}.json").read_text()).items():
        tolerance = 1e-6 if section == "final" else 1e-3
        for key, expected in values.items():
            miss = np.linalg.norm(np.subtract(summary[section][key], expected))
            assert miss <= tolerance * np.linalg.norm(expected), (name, section, key, summary[section][key])


def assert_same(found, expected, tolerance=1e-7):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def vector(table, prefix):
    return np.array([table[key] for axis in "xyz" if (key := prefix + axis) in table]).T


def assert_balanced(result):
    """Without inertia the loads, reactions and contact forces add up to nothing, at every step."""
    forces = np.array(
        [vector(result.history, f"{name}_")[1:] for name in ("load", "reaction", "contact_force")]
    )
    assert np.abs(forces.sum(axis=0)).max() <= 1e-7 * np.abs(forces).max()
    contact = result.contact
    tractions = vector(contact, "friction_") - contact["pressure"][:, None] * vector(contact, "normal_")
    assert np.abs(contact["area"] @ tractions - forces[2, -1]).max() <= 1e-9 * np.abs(forces).max()


def block(*boundary, dim=2, model="kelvin_voigt", cells=4, steps=5, **keys):
    """A 2 x 1 (x 1) block with E = 1000."""
    material = {"elasticity": {"young": 1000, "poisson": 0.3} | ({"plane": "stress"} if dim == 2 else {})}
    if model in ("kelvin_voigt", "dynamic_kelvin_voigt", "fully_damageable"):
        material["viscosity"] = {"factor": 0.1}
    if model in ("dynamic_kelvin_voigt", "fully_damageable"):
        material["density"] = 1
    mesh = {"size": [2, 1, 1][:dim], "cells": [2 * cells, cells, cells][:dim]}
    case = vhi.Case(
        model=model, mesh=mesh, time={"end": 1, "steps": steps}, material=material, boundary=list(boundary)
    )
    return case.replace(dotted(keys))


def turned_block(dim, angle, cells=3):
    """The block's mesh turned about an axis, the rotation, and a `where` for each of its sides."""
    if dim == 2:
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * cells, cells])
    else:
        mesh = dolfinx.mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [2, 1, 1]], [2 * cells, cells, cells])
    axis = np.array([0, 0, 1.0]) if dim == 2 else np.array([1, 2, 2]) / 3
    cross = np.cross(np.eye(3), axis)
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    mesh.geometry.x[:] = mesh.geometry.x @ rotation.T
    planes = {"left": (0, 0), "right": (0, 2), "bottom": (dim - 1, 0), "top": (dim - 1, 1)}
    sides = {
        name: lambda x, i=i, at=at: np.isclose((rotation.T @ x)[i], at) for name, (i, at) in planes.items()
    }
    return mesh, rotation[:dim, :dim], sides
