"""Every key of a case, with its kind. A law's keys are the fields of its class."""

from pathlib import Path
from typing import Any

from vhi.case.closed_form import TRACTIONS
from vhi.case.entry_names import entry_name
from vhi.case.objects import is_mesh, is_tags
from vhi.case.reading import Keys, Kind, Reading
from vhi.case.registry import registered_name
from vhi.case.schema import kinds
from vhi.case.schema.kinds import Choice, ListOf, Whole, flag, number, positive, value, vector
from vhi.case.schema.tables import Law, Shorthand, Table, all_keys
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, shown
from vhi.laws.damage import Damage
from vhi.laws.flow import FLOW_LAWS, FlowLaw
from vhi.laws.friction import FRICTION_LAWS, FrictionLaw
from vhi.laws.normal import NORMAL_LAWS, NormalLaw
from vhi.problem.model import Model
from vhi.problem.problem import METHODS, Adapt, Fields, Output, Solver

FORMAT = 1
MAX_STEPS = 10_000_000
ENTRY_LISTS = ("region", "boundary", "support")
COMPONENTS = ("displacement_x", "displacement_y", "displacement_z")


def _model(reading: Reading, written: Any, path: str) -> Any:
    return canonical(written) if isinstance(written, str) else written


def model_name(model: Any) -> Any:
    """The name of a registered model that has no state of its own; else its class, or the model itself."""
    if isinstance(model, Model) and not vars(model):
        model = type(model)
    return (isinstance(model, type) and registered_name(model)) or model


def _dolfinx_mesh(reading: Reading, written: Any, path: str) -> Any:
    if not is_mesh(written):
        raise InputError(f"must be a DOLFINx mesh, not {shown(written)}; a path goes in `file`")
    return written


def _tags(reading: Reading, written: Any, path: str) -> Any:
    if not is_tags(written):
        raise InputError(f"must be DOLFINx MeshTags, not {shown(written)}")
    return written


def _tag_list(reading: Reading, written: Any, path: str) -> list[Any]:
    return ListOf(_tags, "[facet_tags, cell_tags]")(reading, [written] if is_tags(written) else written, path)


def _names(reading: Reading, written: Any, path: str) -> dict[str, int]:
    if not isinstance(written, dict):
        raise InputError(f'must give names to tag values, such as {{"base": 1}}, not {shown(written)}')
    return {str(name): reading.read(Whole(-(2**31)), tag, f"{path}.{name}") for name, tag in written.items()}


def _mesh_alone(reading: Reading, written: Any, path: str) -> Keys:
    if isinstance(written, str | Path):
        written = {"file": written}
    return _MESH(reading, {"mesh": written} if is_mesh(written) else written, path)


def _fields_every(reading: Reading, written: Any, path: str) -> bool | int:
    if isinstance(written, bool) or (isinstance(written, str) and written.strip().isalpha()):
        return flag(reading, written, path)
    every = Whole(0)(reading, written, path)
    return every if every > 1 else bool(every)


def _lagged(reading: Reading, written: Any, path: str) -> list[str]:
    terms = ListOf(Choice(("elasticity", "contact")), '["elasticity", "contact"]', str)(
        reading, written, path
    )
    return sorted(set(terms), key=str)


def _kernel(reading: Reading, written: Any, path: str) -> Any:
    kernel = value(reading, written, path)
    if not isinstance(kernel, float) and getattr(kernel, "variables", None) != {"t"}:
        raise InputError("must be a number or a formula in t alone; use [[region]] to vary it in space")
    return kernel


def _rows(example: str) -> Kind:
    return ListOf(ListOf(number, example), example)


def _entries(name: str, keys: dict[str, Kind]) -> Kind:
    selector: dict[str, Kind] = {"on": ListOf(kinds.group, '"left", 3 or a list of them', (str, int, float))}
    return ListOf(Table({**selector, "where": kinds.where, **keys}), f"[[{name}]] tables", dict)


_MESH = Table(
    {
        "size": ListOf(positive, "[2, 1] or [2, 1, 1]"),
        "cells": ListOf(Whole(1), "[16, 8] or [16, 8, 8]"),
        "diagonal": Choice(("right", "left", "crossed")),
        "file": kinds.file,
        "h": positive,
        "refine": Whole(0, 30),
        "mesh": _dolfinx_mesh,
        "tags": _tag_list,
        "names": _names,
    },
    defaults={"diagonal": "right", "refine": 0},
)
_TIME = Table(
    {
        "end": positive,
        "steps": Whole(1, MAX_STEPS),
        "times": ListOf(number, "[0, 0.1, 0.3, ...]"),
        "lagged": _lagged,
        "tolerance": positive,
    }
)
_TENSOR: dict[str, Kind] = {
    **dict.fromkeys(("young", "poisson", "lambda", "mu"), number),
    "plane": Choice(("stress", "strain")),
    "matrix": _rows("rows, such as [[2, 1, 0], [1, 2, 0], [0, 0, 1]]"),
}
MATERIAL: dict[str, Kind] = {
    "elasticity": Table(_TENSOR),
    "viscosity": Table({**_TENSOR, "factor": number}),
    "density": number,
    "truncation": number,
    "memory": Shorthand(Table({"prony": _rows("[[weight, rate], ...]")}, ("prony",)), _kernel),
    "flow": Law(FLOW_LAWS, FlowLaw),
}
_FIELDS = Table.of(Fields, displacement=vector, velocity=vector, stress=kinds.symmetric_matrix, damage=value)
_HELD: dict[str, Kind] = {"displacement": vector, **dict.fromkeys(COMPONENTS, value)}
_NORMAL = {"gap": value, "stress": value, "direction": vector, "points": _rows("[[r, p], ...]")}
_FRICTION = {"bound": value, "velocity": vector, "points": _rows("[[speed, traction], ...]")}
_BOUNDARY: dict[str, Kind] = {
    **_HELD,
    "traction": vector,
    "pressure": value,
    "damage": value,
    "normal": Law(NORMAL_LAWS, NormalLaw, _NORMAL),
    "friction": Law(FRICTION_LAWS, FrictionLaw, _FRICTION),
}

CASE = Table(
    {
        "format": Whole(1),
        "title": kinds.text,
        "model": _model,
        "body_force": vector,
        "mesh": Shorthand(_MESH, _mesh_alone),
        "time": _TIME,
        "material": Table(MATERIAL, ("elasticity",)),
        "region": _entries("region", MATERIAL),
        "damage": Table.of(Damage, bounded=flag, irreversible=flag, stop_at_floor=flag, source=value),
        "initial": _FIELDS,
        "exact": Table({**_FIELDS.kinds, **TRACTIONS}),
        "boundary": _entries("boundary", {"name": entry_name, **_BOUNDARY}),
        "support": _entries("support", {"name": entry_name, **_HELD, "force": vector}),
        "solver": Table.of(Solver, method=Choice(METHODS), tolerance=positive),
        "adapt": Table.of(Adapt, tolerance=positive, max_dofs=Whole(1)),
        "output": Table.of(
            Output, probes=kinds.points, fields=_fields_every, estimators=flag, checkpoint_every=Whole(1)
        ),
    }
)

HOMES: dict[str, list[str]] = {}
for _table, _key in dict.fromkeys(all_keys(CASE)):
    HOMES.setdefault(_key, []).append(_table)


def read_keys(reading: Reading, written: Keys) -> Keys:
    """The keys in their one spelling and type. Nothing is said of a later format's keys, which may differ."""
    for key, version in written.items():
        if canonical(key) == "format" and reading.read(Whole(1), version, "format") != FORMAT:
            if not reading.faults:
                reading.fault("format", f"{version} is newer than this version reads ({FORMAT}); upgrade vhi")
            reading.finish()
    return CASE(reading, written, "")
