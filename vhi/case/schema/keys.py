"""The tables of a case, and every key in them.

Most keys are the fields of a dataclass: of a law, or of a record in vhi/problem/problem.py. To add such a
key, add its field. The keys declared here are those that no single field holds as they are written.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path

from vhi.case.description import DESCRIBED
from vhi.case.entry_names import entry_name
from vhi.case.objects import is_mesh, is_tags
from vhi.case.parameters import read_parameters
from vhi.case.reading import Checked, Keys, Kind, Reading
from vhi.case.registry import make_model, registered_name
from vhi.case.schema import kinds
from vhi.case.schema.kinds import Choice, ListOf, Whole, flag, number, positive, rows, value, vector
from vhi.case.schema.own import extended, keys_as_written, model_keys, surface_laws
from vhi.case.schema.records import keys_of, law_of, table_of
from vhi.case.schema.tables import Declared, Shorthand, Table, all_keys
from vhi.case.schema.varying import varying_in_space
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, shown
from vhi.laws.damage import Damage
from vhi.laws.elasticity import PLANES
from vhi.laws.flow import FLOW_LAWS, FlowLaw
from vhi.laws.friction import FRICTION_LAWS, FrictionLaw
from vhi.laws.heat import Heat
from vhi.laws.implicit_flow import ImplicitFlowLaw
from vhi.laws.material import Material
from vhi.laws.normal import NORMAL_LAWS, NormalLaw
from vhi.laws.varying import varies
from vhi.mesh.sources import Box
from vhi.problem.model import Model
from vhi.problem.problem import Adapt, Boundary, Entry, Fields, Output, Solver, Support
from vhi.problem.time import Time

FORMAT = 1
ENTRY_LISTS = ("region", "boundary", "support")
COMPONENTS = ("displacement_x", "displacement_y", "displacement_z")


def _model(reading: Reading, written: object, path: str) -> Checked:
    return canonical(written) if isinstance(written, str) else written


def model_name(model: object) -> object:
    """The name of a registered model that has no state of its own; else its class, or the model itself."""
    if isinstance(model, Model) and not vars(model):
        model = type(model)
    return (isinstance(model, type) and registered_name(model)) or model


def _dolfinx_mesh(reading: Reading, written: object, path: str) -> Checked:
    if not is_mesh(written):
        raise InputError(f"must be a DOLFINx mesh, not {shown(written)}; a path goes in `file`")
    return written


def _tags(reading: Reading, written: object, path: str) -> Checked:
    if not is_tags(written):
        raise InputError(f"must be DOLFINx MeshTags, not {shown(written)}")
    return written


def _tag_list(reading: Reading, written: object, path: str) -> list[Checked]:
    return ListOf(_tags, "[facet_tags, cell_tags]")(reading, [written] if is_tags(written) else written, path)


def _names(reading: Reading, written: object, path: str) -> dict[str, int]:
    if not isinstance(written, dict):
        raise InputError(f'must give names to tag values, such as {{"base": 1}}, not {shown(written)}')
    return {str(name): reading.read(Whole(-(2**31)), tag, f"{path}.{name}") for name, tag in written.items()}


def _mesh_alone(reading: Reading, written: object, path: str) -> Keys:
    if isinstance(written, str | Path):
        written = {"file": written}
    return _MESH(reading, {"mesh": written} if is_mesh(written) else written, path)


def _fields_every(reading: Reading, written: object, path: str) -> bool | int:
    word = written.strip().lower() if isinstance(written, str) else ""
    is_parameter = word in (*map(str.lower, reading.parameters), *reading.faulty_parameters)
    if isinstance(written, bool) or (word.isalpha() and not is_parameter):
        return flag(reading, written, path)
    every = Whole(0)(reading, written, path)
    return every if every > 1 else bool(every)


def _lagged(reading: Reading, written: object, path: str) -> list[str]:
    terms = ListOf(Choice(("elasticity", "contact")), '["elasticity", "contact"]', str)(
        reading, written, path
    )
    return sorted(set(terms), key=str)


def _kernel(reading: Reading, written: object, path: str) -> Checked:
    kernel = value(reading, written, path)
    if not isinstance(kernel, float) and not varies(kernel) and getattr(kernel, "variables", None) != {"t"}:
        raise InputError("must be a number, a formula in t alone, or one in x, y and z alone")
    return kernel


def _entries(name: str, keys: Mapping[str, Declared]) -> Kind:
    return ListOf(Table({**_PART, **keys}), f"[[{name}]] tables", dict)


_GROUPS = ListOf(kinds.group, '"left", 3 or a list of them', (str, int, float))
_ONE_MESH = {
    "size": Declared(ListOf(positive, "[2, 1] or [2, 1, 1]"), "The lengths of a box from the origin"),
    "cells": Declared(ListOf(Whole(1), "[16, 8] or [16, 8, 8]"), "The box's cells along each axis"),
    "diagonal": Declared(Choice(("right", "left", "crossed")), "How a rectangle is cut", Box.diagonal),
    "file": Declared(kinds.file, "A geometry or a mesh, instead of a box"),
    "h": Declared(positive, "The element size for a geometry"),
    "refine": Declared(Whole(0, 30), "Uniform refinements", Box.refine),
}
_BODY = {
    "name": Declared(entry_name, "Stands before the dot in the names of its groups", required=True),
    "origin": Declared(kinds.point, "The vector by which the mesh is moved"),
    **_ONE_MESH,
}
_MESH = Table(
    {
        **_ONE_MESH,
        "order": Declared(Whole(1, 2), "The degree of the displacement", Box.order),
        "split": Declared(_GROUPS, "Groups of facets along which the mesh is cut open"),
        "mesh": Declared(_dolfinx_mesh, "A DOLFINx mesh, instead of a box"),
        "tags": Declared(_tag_list, "Its MeshTags"),
        "names": Declared(_names, "Names for the values of those tags"),
    }
)
# `times` can stand for `end` and `steps`, so it is `time_grid` that tells which are missing.
_TIME_KEYS = keys_of(Time, without=["breakpoints"], lagged=_lagged)
_TIME = Table({name: replace(declared, required=False) for name, declared in _TIME_KEYS.items()})

_TENSOR = {
    "young": Declared(number, "Young's modulus"),
    "poisson": Declared(number, "Poisson's ratio"),
    "lambda": Declared(number, "Lamé's first constant"),
    "mu": Declared(number, "The shear modulus"),
    "plane": Declared(Choice(PLANES), "In 2D: what vanishes out of the plane, or a body of revolution"),
    "matrix": Declared(rows("rows, such as [[2, 1, 0], [1, 2, 0], [0, 0, 1]]"), "Voigt's matrix"),
}
_KERNELS = Table(
    {
        "prony": Declared(rows("[[weight, rate], ...]"), "A sum of exponentials"),
        "fractional": Declared(
            ListOf(number, "[weight, order]"), "The kernel weight t^-order / Gamma(1 - order)"
        ),
    }
)
_MATERIAL = keys_of(
    Material,
    elasticity=Table(_TENSOR),
    viscosity=Table({**_TENSOR, "factor": Declared(number, "That multiple of the elasticity")}),
    memory=Shorthand(_KERNELS, _kernel),
    flow=replace(law_of(FLOW_LAWS, FlowLaw, {}), other_protocols=(ImplicitFlowLaw,)),
)
MATERIAL = varying_in_space(_MATERIAL)
_REGION = {name: replace(declared, required=False) for name, declared in MATERIAL.items()}

HEAT = table_of(Heat)
_REGION["heat"] = Declared(
    Table({name: replace(declared, required=False) for name, declared in HEAT.keys.items()}),
    "The keys of [heat] that differ",
)

_TEMPERATURE = {"temperature": Declared(value, "theta")}
_INITIAL = Table(
    keys_of(Fields, without=["further"], stress=kinds.symmetric_matrix, variables=kinds.named_tensors)
    | _TEMPERATURE
)
_FIELDS = {name: declared for name, declared in _INITIAL.keys.items() if name != "variables"}
TRACTIONS = {
    "pressure": Declared(kinds.plain_value, "The known contact pressure, for the figures"),
    "friction": Declared(kinds.plain_vector, "The known friction traction, for the figures"),
}

_PART = {
    "on": Declared(_GROUPS, "Sides or groups"),
    "where": Declared(kinds.where, "A test in x, y and z"),
}
_ENTRY = {
    "name": Declared(entry_name, "Heads the entry's columns of the history"),
    "displacement": Declared(vector, "The whole displacement"),
    **dict.fromkeys(COMPONENTS, Declared(value, "One component of the displacement")),
}
_ENTRY_FIELDS = [field.name for field in fields(Entry)]
BOUNDARY = keys_of(
    Boundary,
    without=[*_ENTRY_FIELDS, "further"],
    against=_GROUPS,
    surface=surface_laws,
    normal=law_of(NORMAL_LAWS, NormalLaw, {"gap": value, "direction": vector}, points=rows("[[r, p], ...]")),
    friction=law_of(
        FRICTION_LAWS, FrictionLaw, {"velocity": vector}, points=rows("[[speed, traction], ...]")
    ),
)
SUPPORT = keys_of(Support, without=_ENTRY_FIELDS)

CASE = Table(
    {
        "format": Declared(Whole(1), "The version of this format"),
        "title": Declared(kinds.text, "Text for the summary and the figures"),
        "model": Declared(_model, "The name of a model"),
        "body_force": Declared(vector, "Force per volume"),
        "parameters": Declared(read_parameters, "Named numbers for formulas and numeric keys"),
        "mesh": Declared(Shorthand(_MESH, _mesh_alone), "The body"),
        "body": Declared(ListOf(Table(_BODY), "[[body]] tables", dict), "Several bodies, each with its mesh"),
        "time": Declared(_TIME, "The steps"),
        "material": Declared(Table(MATERIAL), "The material of the body"),
        "region": Declared(_entries("region", _REGION), "Parts with another material"),
        "damage": Declared(table_of(Damage), "The damage law"),
        "heat": Declared(HEAT, "The heat equation"),
        "initial": Declared(_INITIAL, "The state at t = 0"),
        "exact": Declared(Table({**_FIELDS, **TRACTIONS}), "A known solution"),
        "boundary": Declared(
            _entries("boundary", {**_ENTRY, **BOUNDARY, **_TEMPERATURE}), "Conditions on facets"
        ),
        "support": Declared(_entries("support", {**_ENTRY, **SUPPORT}), "Conditions on vertices"),
        "solver": Declared(table_of(Solver), "How a step is solved"),
        "adapt": Declared(table_of(Adapt), "Refinement of the mesh"),
        "output": Declared(table_of(Output, probes=kinds.points, fields=_fields_every), "What a run records"),
    }
)


def _homes() -> dict[str, list[str]]:
    """The paths of the tables that take each key."""
    homes: dict[str, list[str]] = {}
    for table, key in dict.fromkeys(all_keys(CASE)):
        homes.setdefault(key, []).append(table)
    return homes


HOMES = _homes()


def read_keys(reading: Reading, written: Keys) -> Keys:
    """The keys in their one spelling and type. Nothing is said of a later format's keys, which may differ."""
    for key, version in written.items():
        if canonical(key) == "format" and reading.read(Whole(1), version, "format") != FORMAT:
            if not reading.faults:
                reading.fault("format", f"{version} is newer than this version reads ({FORMAT}); upgrade vhi")
            reading.finish()
    parameters_first = sorted(written, key=lambda key: canonical(key) != "parameters")
    return _with_own_keys(reading, written)(reading, {key: written[key] for key in parameters_first}, "")


def _with_own_keys(reading: Reading, written: Keys) -> Table:
    """The case's table, with the keys that its model declares."""
    model = next((value for key, value in written.items() if canonical(key) == "model"), None)
    if isinstance(model, str) and model.startswith(DESCRIBED):
        return extended(CASE, keys_as_written(CASE, written))
    try:
        return extended(CASE, model_keys(make_model(_model(reading, model, "model"))))
    except InputError:  # which is named when the problem is built
        is_own = model is not None and not isinstance(model, str)
        return extended(CASE, keys_as_written(CASE, written)) if is_own else CASE
