"""The shipped examples. Listing them loads nothing heavy."""

import tomllib
from importlib.resources import files
from pathlib import Path

from vhi.core.errors import InputError
from vhi.core.spelling import nearest

_FIRST = {
    "elastic": "campo-2.1-holed-square",
    "kelvin_voigt": "barboteu-layer",
    "dynamic_kelvin_voigt": "santamarina-exact",
    "fully_damageable": "campo-3.3-square",
    "long_memory": "campo-2.3-square",
    "viscoplastic": "cheng-perzyna",
}


def examples_folder() -> Path:
    return Path(str(files("vhi.models.examples")))


def geometries_folder() -> Path:
    return Path(str(files("vhi.meshes")))


def example_names() -> list[str]:
    return sorted(path.stem for path in examples_folder().glob("*.toml"))


def example_text(name: str) -> str:
    names = example_names()
    if name.lower() not in names:
        close = nearest(name.lower(), names)
        fix = f"did you mean {close!r}?" if close else "`vhi examples` lists them"
        raise InputError(f"{name}: no such example; {fix}")
    return (examples_folder() / f"{name.lower()}.toml").read_text(encoding="utf-8")


def example_title(name: str) -> str:
    return str(tomllib.loads(example_text(name)).get("title", ""))


def first_example(model: str) -> str:
    """The example that a model module runs when it is given no case."""
    for name in sorted(example_names(), key=lambda name: name != _FIRST.get(model)):
        if tomllib.loads(example_text(name)).get("model") == model:
            return name
    raise InputError(f"the model {model} has no example; give a case file")
