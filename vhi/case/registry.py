"""Models by name: the entry points of the group "vhi.models"."""

import inspect
import sys
from collections.abc import Collection
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from vhi.case.examples import FIRST_EXAMPLES
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, shown, suggestion
from vhi.problem.model import Model

_GROUP = "vhi.models"
_NEEDS = ("viscosity", "density", "memory", "flow")
_ACCEPTS = ("truncation", "lagged elasticity", "initial stress")
PAPER_ESTIMATORS = ("fernandez", "fernandez_santamarina")  # those of vhi/estimators/published.py


@cache
def registered_models() -> dict[str, EntryPoint]:
    """By name: the shipped models from the simplest on, and then those of other packages."""
    found = {canonical(entry.name): entry for entry in entry_points(group=_GROUP)}
    return {name: found[name] for name in (*FIRST_EXAMPLES, *found) if name in found}


def registered_name(model: type) -> str | None:
    """The name under which this class is registered, if it is."""
    # Under `python -m` the class lives in __main__, whose spec has the module's real name.
    spec = getattr(sys.modules.get(model.__module__), "__spec__", None)
    home = (spec.name if spec else model.__module__, model.__qualname__)
    return next(
        (name for name, entry in registered_models().items() if (entry.module, entry.attr) == home), None
    )


def make_model(model: object) -> Model:
    """The model for a name, a class or an instance."""
    if isinstance(model, str):
        models = registered_models()
        if model not in models:
            raise InputError(f"unknown model {shown(model)}; {suggestion(model, models)}")
        try:
            model = models[model].load()
        except (ImportError, AttributeError) as error:
            raise InputError(f"{model} cannot be loaded ({error}); reinstall its package") from None
    if isinstance(model, type) and issubclass(model, Model):
        if inspect.isabstract(model):
            raise InputError(
                f"{model.__name__} is incomplete; define {' and '.join(sorted(model.__abstractmethods__))}"
            )
        try:
            model = model()
        except TypeError as error:
            raise InputError(
                f"its class cannot be made without arguments ({error}); give an instance"
            ) from error
    if not isinstance(model, Model):
        raise InputError(f"{shown(model)} is not a model; give a name or a subclass of vhi.Model")
    _check_attributes(model)
    return model


def _check_attributes(model: Model) -> None:
    name = type(model).__name__
    for attribute, known in (("needs", _NEEDS), ("accepts", _ACCEPTS)):
        listed = getattr(model, attribute)
        if isinstance(listed, str) and listed in known and attribute == "accepts":
            continue
        if isinstance(listed, str) or not isinstance(listed, Collection):
            raise InputError(f'{name}.{attribute} must be a tuple of names, such as ("{known[0]}",)')
        if unknown := [key for key in listed if key not in (*_NEEDS, *_ACCEPTS, "elasticity")]:
            raise InputError(
                f"{name}.{attribute} has {shown(unknown[0])}, but may only name {', '.join(known)};"
                " declare any other key as an attribute with a vhi.Key"
            )
    if model.paper_estimators and model.paper_estimators not in PAPER_ESTIMATORS:
        raise InputError(f"{name}.paper_estimators must be None or one of {', '.join(PAPER_ESTIMATORS)}")
