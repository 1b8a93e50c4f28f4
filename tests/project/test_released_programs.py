"""What was written against the released version still works: its manual, extension and examples."""

import inspect
import json
import os
import pkgutil
import re
import runpy
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from processes import python

import vhi
from vhi.cli.main import _parser
from vhi.models.elastic import Elastic

PROGRAMS = Path(__file__).parents[1] / "released" / "programs"
INTERFACE = json.loads((PROGRAMS / "interface.json").read_text(encoding="utf-8"))
EXAMPLES = sorted(PROGRAMS.glob("examples/*.toml"))
SCRIPTS = sorted(PROGRAMS.glob("manual/*/snippets.py"))


def broken_calls(old, new):
    """The parameters for which a call that suited the signature `old` fails or changes under `new`."""
    broken = [
        name
        for name, now in new.parameters.items()
        if name not in old.parameters
        and now.default is now.empty
        and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
    ]
    for place, (name, was) in enumerate(old.parameters.items()):
        now = new.parameters.get(name)
        if now is None:
            broken.append(name)
            continue
        moved = was.kind <= was.POSITIONAL_OR_KEYWORD and list(new.parameters).index(name) != place
        narrowed = now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD)
        if moved or narrowed or (was.default is not was.empty and now.default != was.default):
            broken.append(name)
    return broken


def signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None", {"inf": np.inf}))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("(a, b=1, more=0, *, c=2, d=3)", []),
        ("(a, more=0, b=1, *, c=2)", ["b"]),
        ("(a, *, b=1, c=2)", ["b"]),
        ("(a, b=5, *, c=2)", ["b"]),
        ("(a, b=1, *, d)", ["d", "c"]),
    ],
)
def test_a_signature_may_only_gain_optional_parameters(new, broken):
    assert broken_calls(signature("(a, b=1, *, c=2)"), signature(new)) == broken


def test_the_public_names_take_the_calls_that_they_took():
    broken = {}
    for name, released in INTERFACE["names"].items():
        value = attrgetter(name)(vhi)
        if released and (parameters := broken_calls(signature(released), inspect.signature(value))):
            broken[name] = parameters
    assert broken == {}


def test_the_models_are_where_they_were():
    assert len(INTERFACE["models"]) == 6
    for place in INTERFACE["models"].values():
        assert issubclass(pkgutil.resolve_name(place), vhi.Model)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        _parser().parse_args([command, "--help"])
    assert set(INTERFACE["flags"][command]) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


def test_the_case_files_are_accepted():
    assert (len(EXAMPLES), len(SCRIPTS)) == (31, 6)
    for path in [*EXAMPLES, *PROGRAMS.glob("manual/*/*.toml")]:
        vhi.Case.load(path).problem()


@pytest.mark.long
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.parent.name)
def test_the_snippets_of_a_page_run(script, tmp_path, monkeypatch):
    shutil.copytree(script.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(script.name, {"vhi": vhi})  # the page on studies takes `import vhi` as read


@pytest.mark.long
def test_objects_keep_the_attributes_that_their_classes_do_not_show():
    of_step = ("x", "t", "k", "u", "u_old", "v", "v_old", "u_elastic", "z", "z_old", "floor", "w", "q", "ds")
    found = set()

    class Looking(Elastic):
        def residual(self, s):
            found.update(name for name in of_step if hasattr(s, name))
            return super().residual(s)

    case = vhi.Case.load(PROGRAMS / "examples/campo-2.1-holed-square.toml")
    result = vhi.run(
        case.replace({"mesh.h": 1, "time.end": 0.01, "time.steps": 1}, model=Looking), quiet=True
    )
    assert found == set(of_step)
    assert [name for name in ("summary", "folder", "history", "contact") if not hasattr(result, name)] == []


@pytest.mark.long
def test_the_extension_runs_on_two_ranks(tmp_path):
    installed = tmp_path / "zener-1.dist-info"  # what pip leaves of a package with an entry point
    installed.mkdir()
    (installed / "METADATA").write_text("Name: zener\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[vhi.models]\nzener = zener:Zener\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = python(
        PROGRAMS / "extension/press.py", ranks=2, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}
    )
    assert done.returncode == 0, done.stderr
    sinking = 20 / (2000 - 20 / 0.02)  # where the soil's pressure is the load
    assert vhi.Result.load(tmp_path / "even").contact["penetration"] == pytest.approx(sinking, rel=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs(path):
    """One step is enough while vhi ships the same case, since tests/examples runs that to its end."""
    case = vhi.Case.load(path)
    still_shipped = case.normalised() == vhi.Case.load(path.stem).normalised()
    with vhi.Simulation(case) as simulation:
        simulation.step()
        while not (still_shipped or simulation.finished):
            simulation.step()
        assert simulation.time > 0
        assert np.isfinite(simulation.result().array("displacement")).all()
