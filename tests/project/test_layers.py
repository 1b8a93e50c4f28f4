"""Imports run one way, and models use public names only."""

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


def height(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_no_layer_imports_a_later_one():
    assert {path.parent.name for path in ROOT.glob("vhi/*/__init__.py")} == set(LAYERS)
    for path in [*ROOT.glob("vhi/[!_]*.py"), *ROOT.glob("vhi/*/*.py")]:
        used = [name.split(".")[1] for name in imports(path) if name.startswith("vhi.")]
        assert all(height(name) <= height(path.parent.name) for name in used), path
        assert not {"models", *vhi.__all__} & set(used), path


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/[!_]*.py")), ids=lambda path: path.stem)
def test_a_model_is_short_and_needs_only_ufl_and_public_names(path):
    assert len(path.read_text(encoding="utf-8").splitlines()) < 40
    for package, name in (name.split(".", 1) for name in imports(path)):
        assert package == "ufl" or (package == "vhi" and name in vhi.__all__)
