"""The shipped examples. Listing them loads nothing heavy."""

import tomllib
from importlib.resources import files
from pathlib import Path

from vhi.core.errors import InputError
from vhi.core.spelling import did_you_mean, nearest

# The example to start with for each shipped model, from the simplest model on.
FIRST_EXAMPLES = {
    "elastic": "campo-2.1-holed-square",
    "kelvin_voigt": "barboteu-layer",
    "dynamic_kelvin_voigt": "santamarina-exact",
    "fully_damageable": "campo-3.3-square",
    "long_memory": "campo-2.3-square",
    "viscoplastic": "cheng-perzyna",
}


def examples_folder() -> Path:
    """Where the shipped case files are."""
    return Path(str(files("vhi.models.examples")))


def geometries_folder() -> Path:
    """Where the shipped .geo files are."""
    return Path(str(files("vhi.meshes")))


def example_names() -> list[str]:
    """In alphabetical order."""
    return sorted(path.stem for path in examples_folder().glob("*.toml"))


def example_text(name: str) -> str:
    """The case file of an example, named in any letter case."""
    names = example_names()
    if name.lower() not in names:
        fix = did_you_mean(nearest(name.lower(), names), "`vhi examples` lists them")
        raise InputError(f"{name}: no such example; {fix}")
    return (examples_folder() / f"{name.lower()}.toml").read_text(encoding="utf-8")


def example_title(name: str) -> str:
    """The `title` of an example, or nothing."""
    return str(tomllib.loads(example_text(name)).get("title", ""))


def first_example(model: str) -> str:
    """The example that a model module runs when it is given no case."""
    for name in sorted(example_names(), key=lambda name: name != FIRST_EXAMPLES.get(model)):
        if tomllib.loads(example_text(name)).get("model") == model:
            return name
    raise InputError(f"the model {model} has no example; give a case file")
