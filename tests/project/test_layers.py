"""Imports run one way, with no circles, and models use public names only."""

from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from source_imports import imports

import vhi

ROOT = Path(__file__).parents[2]
LAYERS = [
    "core",
    "laws",
    "mesh",
    "problem",
    "case",
    "fem",
    "contact",
    "solvers",
    "physics",
    "stepping",
    "estimators",
    "storage",
    "results",
    "running",
    "studies",
    "cli",
]


SOURCES = sorted(ROOT.glob("vhi/*/**/*.py"))


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_no_layer_imports_a_later_one():
    assert {path.parent.name for path in ROOT.glob("vhi/*/__init__.py")} == set(LAYERS)
    assert not list(ROOT.glob("vhi/[!_]*.py"))
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[1]
        used = {name.split(".")[1] for name in imports(path, at_run_time=True) if name.startswith("vhi.")}
        assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), path
        named = {name.split(".")[1] for name in imports(path) if name.startswith("vhi.")}
        assert not {"models", *vhi.__all__} & named, path


def test_no_files_import_each_other_in_a_circle():
    paths = {module_name(path): path for path in SOURCES}
    graph = {}
    for module, path in paths.items():
        names = imports(path, at_run_time=True)
        graph[module] = {name if name in paths else name.rpartition(".")[0] for name in names} & set(paths)
    assert "vhi.stepping.scheme" in graph["vhi.stepping.stepper"]
    TopologicalSorter(graph).prepare()  # its CycleError names the files of a circle


def test_an_import_counts_inside_a_function_but_not_for_the_type_checker(tmp_path):
    path = tmp_path / "source.py"
    path.write_text("if TYPE_CHECKING:\n    import a\nelse:\n    import b\ndef f():\n    from c import d\n")
    assert list(imports(path, at_run_time=True)) == ["b", "c.d"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/[!_]*.py")), ids=lambda path: path.stem)
def test_a_model_is_short_and_needs_only_ufl_and_public_names(path):
    assert len(path.read_text(encoding="utf-8").splitlines()) < 40
    for package, name in (name.split(".", 1) for name in imports(path)):
        assert package == "ufl" or (package == "vhi" and name in vhi.__all__)
