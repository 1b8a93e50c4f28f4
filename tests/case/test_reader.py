import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from vhi.case.case import Case, changed_keys
from vhi.case.schema.keys import CASE
from vhi.case.schema.tables import all_keys
from vhi.core.errors import InputError
from vhi.laws.elasticity import Isotropic
from vhi.laws.flow import FLOW_LAWS
from vhi.laws.friction import FRICTION_LAWS
from vhi.laws.material import Prony
from vhi.laws.normal import NORMAL_LAWS
from vhi.problem.problem import METHODS

HERE = Path(__file__).parents[1]
MANUAL = (HERE.parent / "docs" / "case-file.md").read_text(encoding="utf-8")
BASE = Case.from_toml("""
model = "kelvin_voigt"
mesh = { size = [2, 1], cells = [4, 2] }
time = { end = 1, steps = 4 }
material.elasticity = { young = 100, poisson = 0.3, plane = "stress" }
material.viscosity = { factor = 0.1 }
boundary = [
    { on = "left", displacement = [0, 0] },
    { on = "top", traction = [0, "-t"] },
    { on = "bottom", normal = { law = "compliance", stiffness = 10 } },
]
""")
ELASTIC = {"model": "elastic", "material.viscosity": None}
PLASTIC = {
    **ELASTIC,
    "model": "viscoplastic",
    "material.flow": {"law": "perzyna", "viscosity": 1, "yield_stress": 1},
}
MEMORY = {**ELASTIC, "model": "long_memory"}
DAMAGE = {"damage": {"kappa": 1, "lambda_d": 0, "lambda_u": 1}}
CUBE = {"mesh": {"size": [1, 1, 1], "cells": [1, 1, 1]}, "boundary": None}


def faults(changes):
    with pytest.raises(InputError) as error:
        BASE.replace(changes).problem()
    return error.value.args


@pytest.mark.parametrize("path", sorted((HERE / "reference").glob("*.toml")), ids=lambda path: path.stem)
def test_a_saved_case_is_the_same_problem(path):
    case = Case.load(path)
    saved = Case.from_toml(case.to_toml())
    assert saved.to_toml() == case.to_toml()
    assert saved.to_toml().startswith("format = 1\n")
    assert changed_keys(case, saved) == []
    assert vars(saved.problem()) | {"model": None} == vars(case.problem()) | {"model": None}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "kelvin_voight"}, "model: unknown model .*did you mean 'kelvin_voigt'"),
        ({"format": 2, "future": 1}, "format: 2 is newer"),
        ({"time.steps": None, "time.step": 3}, "time.step: unknown key; did you mean 'steps'"),
        ({"mesh.body_force": [0, 1]}, "mesh.body_force: unknown key; move it to the top"),
        ({"time": {"end": 1, "End": 2, "steps": 1}}, "time.end: is given twice"),
        ({"time": {"times": [0, 0.5, 0.4]}}, r"time.times\[2\]: 0.4 is out of order"),
        ({"time": {"times": [0.5, 1]}}, "time.times: .*put 0 first"),
        ({"time.times": [0, 1]}, "time.steps: has no effect"),
        ({"time": {"times": [0, 2], "end": 1}}, "time.end: is 1"),
        ({"time.steps": 10**12}, "time.steps: .*limit is 10,000,000"),
        ({"time.end": 16**5000}, "time.end: must be a finite"),
        ({"material.young": 1}, "material.young: unknown key; it belongs in material.elasticity$"),
        ({"boundary.2.normal.coefficient": 1}, r"boundary\[2\].normal.coefficient: .*only another law"),
        ({"time.steps": 2.5}, "time.steps: must be a whole number"),
        ({"time.end": True}, "time.end: must be a number, not true"),
        ({"time.end": float("nan")}, "time.end: must be a finite"),
        ({"time.end": "0,5"}, "time.end: .*decimal comma"),
        ({"mesh.h": 0.1}, "mesh.h: has no effect"),
        ({"mesh.size": [1, 5, 1]}, "mesh.size: has 3 entries .*decimal comma"),
        ({"mesh": {"file": "absent.msh"}}, "mesh.file: there is no file"),
        ({**CUBE, "material.elasticity.plane": None, "mesh.diagonal": "left"}, "mesh.diagonal: .* 3D"),
        (CUBE, "material.elasticity.plane: has no meaning in 3D"),
        ({"material.elasticity.plane": None}, "material.elasticity.plane: is required in 2D"),
        (
            {"material.elasticity.plane": "strain", "material.elasticity.poisson": 0.5},
            "material.elasticity.poisson",
        ),
        ({"material.elasticity": {"lambda": -2, "mu": 1}}, "material.elasticity: is not positive definite"),
        (
            {"material.elasticity": {"matrix": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}},
            "material.elasticity: is not pos",
        ),
        ({"material.elasticity": {"matrix": np.eye(6)}}, "material.elasticity.matrix: must be 3 x 3"),
        ({"material.elasticity.mu": 1}, "material.elasticity: mixes two forms"),
        ({"material.viscosity": None}, "material.viscosity: is missing"),
        ({"material.viscosity.factor": 0, "time.lagged": "elasticity"}, "material.viscosity: .*lagged"),
        ({"material.density": 1}, "material.density: .*would ignore"),
        ({**ELASTIC, "material.truncation": 1}, "material.truncation: .*would ignore"),
        ({**ELASTIC, "time.lagged": ["elasticity"]}, "time.lagged: .*would ignore"),
        ({**ELASTIC, "initial.displacement": [0, 0]}, "initial.displacement: .*computes it"),
        ({**PLASTIC, "initial.velocity": [0, 0]}, "initial.velocity: .*would ignore"),
        ({"initial.stress": np.eye(2)}, "initial.stress: .*would ignore"),
        ({**MEMORY, "material.memory": "exp(-x*t)"}, "material.memory: .*in t alone"),
        ({**MEMORY, "material.memory.prony": [[1, -1]]}, "material.memory.prony: a rate"),
        ({"exact.stress": [[1, "x"], ["y", 1]]}, "exact.stress: must be symmetric"),
        ({"exact.stress": np.eye(3)}, "exact.stress: needs 2 x 2"),
        ({"exact.damage": 1}, r"exact.damage: .*no \[damage\]"),
        ({**DAMAGE, "initial.damage": 1.5}, "initial.damage: must lie between 0 and 1"),
        ({**DAMAGE, "damage.lambda_u": None}, "damage.lambda_u: give either"),
        ({"boundary.1.traction": [0, 0, 1]}, r"boundary\[1\].traction: needs 2 components"),
        ({"boundary.1.traction.0": "z"}, r"boundary\[1\].traction\[0\]: uses z"),
        ({"boundary.1.displacement_z": 0}, r"boundary\[1\].displacement_z: the mesh is 2D"),
        ({"boundary.1.where": "x < t"}, r"boundary\[1\].where: cannot depend on t"),
        ({"boundary.1.where": "x - 1"}, r"boundary\[1\].where: .*not a test"),
        ({"boundary.1.on": "tpo"}, r"boundary\[1\].on: .*only left, right, bottom, top"),
        ({"boundary.1.on": None}, r"boundary\[1\]: .*add `on` or `where`"),
        ({"boundary.1.traction": None}, r"boundary\[1\]: states nothing"),
        ({"boundary.0.pressure": 1}, r"boundary\[0\].pressure: has no effect"),
        ({"boundary.0.displacement_x": 0}, r"boundary\[0\].displacement_x: is already part"),
        (
            {"boundary.1.friction": {"law": "coulomb", "coefficient": 1}},
            r"boundary\[1\].friction: .*normal law",
        ),
        ({"boundary.2.normal.stiffness": -1}, r"boundary\[2\].normal.stiffness: must be zero or positive"),
        ({"boundary.2.normal.stiffness": "x"}, r"boundary\[2\].normal.stiffness: cannot depend on x"),
        ({"boundary.2.normal.law": "complience"}, r"boundary\[2\].normal.law: .*did you mean 'compliance'"),
        ({"region.0": {"where": "x < 1", "density": 2}}, r"region\[0\].density: .*would ignore"),
        ({"output.probes": [[1, 1, 1]]}, r"output.probes\[0\]: needs 2"),
        ({"adapt.max_dofs": 100}, "adapt.tolerance: is missing"),
    ],
)
def test_one_fault_gives_one_message_that_names_its_key(changes, message):
    (fault,) = faults(changes)
    assert re.match(f"case: {message}", fault), fault


def test_all_faults_are_listed_at_once():
    changes = {
        "model": "plastic",
        "time.steps": 0,
        "material.elasticity.young": -1,
        "material.elasticity.poisson": "0,3",
        "boundary.2.normal.exponent": 0,
        "boundary.2.normal.gap": "1/0",
        "solver.method": "mumps",
    }
    named = [re.sub(r"\[(\d)\]", r".\1", fault.split(": ")[1]) for fault in faults(changes)]
    assert sorted(named) == sorted(changes)


def test_a_region_overrides_single_keys_and_inherits_the_rest():
    stiff = {"where": "x < 1", "elasticity": {"young": 500, "poisson": 0.2}}
    thick = {"where": "x > 1", "viscosity": {"young": 7, "poisson": 0.1}}
    problem = BASE.replace({"region": [stiff, thick]}).problem()
    first, second = (region.material for region in problem.regions)
    assert first.elasticity == Isotropic.from_young(500, 0.2, "stress")
    assert first.viscosity == first.elasticity.scaled(0.1)
    assert second.elasticity == problem.material.elasticity
    assert second.viscosity == Isotropic.from_young(7, 0.1, "stress")


def test_what_is_left_out_gets_its_default():
    static = BASE.replace({**MEMORY, "material.memory": "1/4", "time": None}).problem()
    assert (static.time.end, static.time.steps) == (1, 1)
    assert static.material.memory == Prony([(0.25, 0)])
    assert BASE.replace({"time": {"end": 2, "tolerance": 0.01}}).problem().time.steps == 20
    listed = BASE.replace({"time": {"times": [0, 0.5, 2], "end": 2}}).problem().time
    assert (listed.end, listed.steps) == (2, 2)


def test_the_breakpoints_of_every_formula_reach_the_time_grid():
    changes = {
        "body_force": [0, "interp(t, [0, 0.3, 5], [0, 1, 0])"],
        "boundary.2.normal.gap": "t/3 > 0.1 or t > 0.7",
    }
    assert BASE.replace(changes).problem().time.breakpoints == pytest.approx((0.3, 0.7))


def test_a_mesh_file_defers_the_checks_that_need_its_dimension(tmp_path):
    (tmp_path / "body.msh").touch()
    case = BASE.replace({"mesh": {"file": tmp_path / "body.msh"}})
    assert case.problem().mesh == case.problem(2).mesh
    with pytest.raises(InputError, match=r"(?s)needs 3 components.*no meaning in 3D"):
        case.problem(3)


KEYS = sorted(set(all_keys(CASE)))
PATHS = [
    re.sub(r"^(boundary|region|support)\.", r"\1.0.", f"{table}.{key}".strip(".")) for table, key in KEYS
]
WORDS = ["", "x", "z*t", "left", "stress", "graph", "elastic", "x < 1", "1,5", "a.msh", "<from Python: f>"]
LEAVES = st.sampled_from([*WORDS, 0, 1, -1, 0.5, 1e307, 5e-324, 10**400, float("inf"), True])
JUNK = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([k for _, k in KEYS]), inner, max_size=2)
    ),
    max_leaves=6,
)
STARTS = [{}, PLASTIC, DAMAGE, {**MEMORY, "material.memory": 1}, {"boundary.0.normal.law": "graph"}]


@settings(max_examples=400)
@given(
    st.sampled_from(STARTS), st.dictionaries(st.sampled_from(PATHS), JUNK | st.none(), min_size=1, max_size=3)
)
def test_any_keys_are_read_or_refused_without_a_warning(start, changes):
    with warnings.catch_warnings(action="error"):
        try:
            case = BASE.replace(start).replace(changes)
            assert case._repr_markdown_()
            case.problem()
        except InputError as error:
            assert all(fault.startswith("case: ") and "FAULTY" not in fault for fault in error.args)
        else:
            assert changed_keys(case, Case.from_toml(case.to_toml())) == []


def test_the_manual_has_every_key_and_choice():
    code = " ".join(re.findall(r"`([^`\n]+)`", MANUAL))
    words = {key for _, key in KEYS} | {*METHODS, *NORMAL_LAWS, *FRICTION_LAWS, *FLOW_LAWS}
    assert words - set(re.findall(r"\w+", code)) == set()


def test_the_case_in_the_manual_is_valid():
    (text,) = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert len(Case.from_toml(text).problem().boundaries) == 3
