"""Named numbers in a case."""

import numpy as np
import pytest
from run_cases import small

import vhi
from vhi.case.case import Case, changed_keys
from vhi.case.closed_form import exact_tractions
from vhi.fem import forms as compiling, kernels

TEMPLATE = """
model = "elastic"
mesh = {{ size = ["{L}", 1], cells = ["2*{n}", "{n}"] }}
material.elasticity.matrix = [["{E}", 0, 0], [0, "{E}", 0], [0, 0, "{G}"]]
output.fields = "{n}"
exact.pressure = "{L}*x"
[[boundary]]
where = "x < {L}/2"
traction = [0, "{p}^2*t"]
normal = {{ law = "graph", points = [[0, 0], ["{mu}", "{E}"]] }}
friction = {{ law = "coulomb", coefficient = "{mu}" }}
"""
NUMBERS = {"G": "E/2", "L": 2.5, "n": 3, "E": 100, "p": -2, "mu": 0.3}
CASE = Case.from_toml(TEMPLATE.format(**{name: name for name in NUMBERS})).replace(parameters=NUMBERS)


def test_parameters_give_the_problem_of_their_numbers():
    plain = Case.from_toml(TEMPLATE.format(**NUMBERS | {"G": 50, "p": "(-2)"}))
    assert vars(CASE.problem()) | {"model": None} == vars(plain.problem()) | {"model": None}
    assert changed_keys(plain, CASE) == []
    assert exact_tractions(CASE, np.array([[2.0, 0]]), 1)["pressure"] == [5]


def test_a_saved_case_keeps_its_parameters():
    saved = Case.from_toml(CASE.to_toml())
    assert saved.to_toml() == CASE.to_toml()
    saved.set_from_text("parameters.e=8")
    assert saved.problem().material.elasticity.matrix[2][2] == 4
    assert changed_keys(CASE, saved)[0] == "material.elasticity.matrix (through parameters.G, parameters.E)"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, 1) for name in ("T", "Pi", "sin", "not", "Pressure", "slip_speed", "MU", "2a")),
        ("E", "G"),
        ("mu", "x"),
        ("mu", True),
    ],
)
def test_a_bad_parameter_gives_one_message(name, value):
    with pytest.raises(vhi.InputError, match=r"^case: parameters\.\w+: [^\n]*$"):
        CASE.replace(parameters=NUMBERS | {name: value}).problem()


def test_setting_a_misspelt_parameter_warns():
    with pytest.warns(vhi.VhiWarning, match="did you mean 'mu'"):
        CASE.replace().set_from_text("parameters.muu=1")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vhi.VhiWarning")
def test_a_new_value_compiles_nothing_and_resumes_only_if_the_past_stays(tmp_path, monkeypatch):
    keys = {"time": {"end": "n/20", "steps": "n"}, "body_force": [0, "g*t*x"]}
    case = small(changes=keys | {"parameters": {"n": 2, "g": -0.37}})
    forms = set()
    monkeypatch.setattr(
        compiling, "fill_cache", lambda _, form, upcoming: forms.add(kernels.module_name(form))
    )
    vhi.run(case, tmp_path / "a", quiet=True)
    first = set(forms)
    other = case.replace({"parameters.g": -0.59})
    vhi.run(other, tmp_path / "b", quiet=True)
    assert first and forms == first
    with pytest.raises(vhi.InputError, match=r"body_force \(through parameters.g\): differs"):
        vhi.run(other, tmp_path / "a", quiet=True, resume=True)
    longer = vhi.run(case.replace({"parameters.n": 4}), tmp_path / "a", quiet=True, resume=True)
    assert longer.status == "completed"
