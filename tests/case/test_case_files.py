import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from vhi.case import examples
from vhi.case.case import Case, changed_keys
from vhi.core.errors import InputError, VhiWarning

CLEAN = """title = "Café \u2013 1"
model = "kelvin_voigt"

[mesh]
size = [2, 1]
cells = [4, 2]

[time]
end = 0.5
steps = 1000

[material]
elasticity = { young = 1000, poisson = 0.3, plane = "stress" }
viscosity = { factor = 0.1 }

[[boundary]]
on = "left"
traction = [-2, "-3*t"]

[output]
estimators = true
"""
EXPECTED = Case.from_toml(CLEAN).normalised()


def loaded(folder, data):
    (folder / "my case.toml").write_bytes(data)
    return Case.load(folder / "my case.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_encoding_and_the_line_ends_change_nothing(tmp_path, encoding, newline):
    assert loaded(tmp_path, CLEAN.replace("\n", newline).encode(encoding)).normalised() == EXPECTED


def test_a_legacy_code_page_is_read_and_the_guess_is_stated(tmp_path):
    with pytest.warns(VhiWarning, match="Windows-1252"):
        assert loaded(tmp_path, CLEAN.encode("cp1252")).normalised() == EXPECTED


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[mesh]\nsize", "[Mesh]\nSIZE"),
        ("kelvin_voigt", "Kelvin-Voigt"),
        ('"stress"', '" Stress"'),
        ('"left"', "\u201cLeft\u201d"),
        ("steps = 1000", "steps = 1E3"),
        ("steps = 1000", 'steps\u00a0= "1000"'),
        ("end = 0.5", "end = .5"),
        ("young = 1000", "young = 1000."),
        ('[-2, "-3*t"]', '[\u22122, "\u20133 * T"]'),
        ("[[boundary]]", "[boundary]"),
        ("true", "True"),
    ],
)
def test_a_slip_with_one_meaning_changes_nothing(clean, typed):
    assert clean in CLEAN
    assert Case.from_toml(CLEAN.replace(clean, typed)).normalised() == EXPECTED


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("0.5", "0,5", "line 9: .*decimal comma"),
        ("0.3", "0,3", "line 13: .*decimal comma"),
        ("[-2,", "[-2,5,", "traction: .*decimal comma"),
        ('"left"', "left", "line 17: .*in quotes"),
        ('"-3*t"', "-3*t", "line 18: .*in quotes"),
        ("0.5", "0.5 s", "units"),
        ("[[boundary]]", "[boundary]\n[boundary]", r"double brackets"),
        ("[output]", "[time]", "once"),
        pytest.param("[4, 2]", "[" * 5000, "nests too deeply", id="deep list"),
        pytest.param("[4, 2]", "[" * 99 + "]" * 99, "nests too deeply", id="closed list"),
        pytest.param("cells", "a." * 50_000 + "a", "nests too deeply", id="deep key"),
        pytest.param("[mesh]", "#" * 4_000_001, "larger than 4 MB", id="size"),
        pytest.param(CLEAN, "", "is empty", id="empty"),
        pytest.param(CLEAN, "$MeshFormat\n4.1 0 8", "not a case file", id="mesh"),
    ],
)
def test_what_cannot_be_read_names_the_file_and_the_cause(tmp_path, clean, typed, message):
    with pytest.raises(InputError, match=f"my case.toml: .*{message}"):
        loaded(tmp_path, CLEAN.replace(clean, typed).encode()).problem()


@settings(max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text("\"'\u201c\\#[]{}=,.\n\r 0e-", max_size=4))
def test_any_edit_is_read_or_refused(start, cut, inserted):
    try:
        case = Case.from_toml(CLEAN[:start] + inserted + CLEAN[start + cut :])
        case.problem()
    except InputError as error:
        assert str(error).startswith("case: ")
    else:
        assert Case.from_toml(case.to_toml()).normalised() == case.normalised()


@pytest.mark.parametrize("written", [r'"my meshes\new.msh"', r'"my meshes\\new.msh"', r"'my meshes\new.msh'"])
def test_a_path_is_relative_to_the_case_and_saved_absolute(tmp_path, written):
    mesh = tmp_path / "my meshes" / "new.msh"
    mesh.parent.mkdir()
    mesh.touch()
    case = loaded(tmp_path, CLEAN.replace("size = [2, 1]\ncells = [4, 2]", f"file = {written}").encode())
    assert Case.from_toml(case.to_toml(), folder="/").problem().mesh.path == mesh.resolve()


def test_a_bare_name_finds_a_shipped_geometry_unless_one_lies_beside_the_case(tmp_path):
    shipped = next(examples.geometries_folder().glob("*.geo"))
    case = Case.from_toml(CLEAN, tmp_path).replace({"mesh": {"file": shipped.name}})
    assert case.problem().mesh.path == shipped.resolve()
    (tmp_path / shipped.name).touch()
    assert case.problem().mesh.path.parent == tmp_path.resolve()


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    loaded(tmp_path, b"")
    with pytest.raises(InputError, match=r"did you mean .*my case\.toml"):
        Case.load(tmp_path / "my case")


def test_dotted_keys_find_any_spelling_and_a_copy_is_independent():
    case = Case.from_toml(CLEAN.replace("[mesh]", "[Mesh]"))
    other = case.replace({"mesh.cells.0": 8, "boundary[1].on": "top", "output": None, "absent": None})
    assert (case["mesh.cells"], other["mesh.cells"]) == ([4, 2], [8, 2])
    assert other["boundary.1"] == {"on": "top"}
    assert "output" in case and "output" not in other and case.get("boundary.1.on", 3) == 3
    del other["boundary.0"]
    assert other["boundary.0.on"] == "top"
    with pytest.raises(InputError, match=r"boundary is a list of 1"):
        case["boundary.on"] = "top"


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("mesh.cells=[64,32]", [64, 32]),
        ("solver.method = newton", "newton"),
        ("time.end=1e-3", 0.001),
        ("boundary[0].where=x == 0", "x == 0"),
        ("boundary.0.pressure=2*t", "2*t"),
        ('boundary.0.normal={law="signorini"}', {"law": "signorini"}),
        ("output.estimators=", None),
    ],
)
def test_a_setting_takes_a_toml_value_or_a_bare_word(setting, value):
    case = Case.from_toml(CLEAN)
    case.set_from_text(setting)
    assert case.get(setting.split("=")[0]) == value


@pytest.mark.parametrize("setting", ["mesh.cells", "mesh.cells=[64,", "=3", "mesh..cells=1", "time.stop="])
def test_a_broken_setting_is_refused(setting):
    with pytest.raises(InputError):
        Case.from_toml(CLEAN).set_from_text(setting)


def test_changed_keys_name_the_changes_and_not_the_spelling():
    case = Case.from_toml(CLEAN)
    same = {"mesh.diagonal": "Right", "time.lagged": [], "solver.method": "auto", "time.end": "1/2"}
    assert changed_keys(case, case.replace(same)) == []
    changes = {"time.end": 2, "boundary.0.traction.0": 1, "boundary.1": {"on": "top"}, "adapt.tolerance": 0.1}
    expected = ["time.end", "boundary[0].traction", "boundary[1]", "adapt.tolerance"]
    assert changed_keys(case, case.replace(changes)) == expected


def test_examples_are_found_by_name_and_by_model(tmp_path, monkeypatch):
    for name in ("a-2.1-first", "barboteu-layer"):
        (tmp_path / f"{name}.toml").write_text(CLEAN, encoding="utf-8")
    monkeypatch.setattr(examples, "examples_folder", lambda: Path(tmp_path))
    assert examples.example_names() == ["a-2.1-first", "barboteu-layer"]
    assert examples.example_title("a-2.1-first") == EXPECTED["title"]
    assert examples.first_example("kelvin_voigt") == "barboteu-layer"
    assert Case.load("a-2.1-first").name == "a-2.1-first"
    with pytest.raises(InputError, match="did you mean 'barboteu-layer'"):
        examples.example_text("barboteu")


def test_examples_load_no_numpy_and_cases_no_dolfinx():
    script = (
        "import sys, vhi.case.examples as e; e.example_names(); assert 'numpy' not in sys.modules;"
        "import vhi.case.case; assert 'dolfinx' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
