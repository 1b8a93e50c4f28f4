"""From the keys of a case to its problem, with the checks that span several tables."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import cast

from vhi.case.coupling import CouplingReader, check_declarations
from vhi.case.entries import EntryReader, check_damage, conditions
from vhi.case.entry_names import check_names
from vhi.case.grids import time_grid
from vhi.case.materials import MaterialReader, ignored_by
from vhi.case.meshes import mesh_source
from vhi.case.reading import FAULTY, Checked, Keys, Reading, is_sound, sound
from vhi.case.registry import make_model, registered_models
from vhi.case.schema.keys import CASE, TRACTIONS
from vhi.case.schema.records import built
from vhi.case.trial import try_python_values
from vhi.core.errors import InputError
from vhi.core.spelling import DECIMAL_COMMA
from vhi.laws.material import Material
from vhi.mesh.sources import Box
from vhi.problem.model import Model
from vhi.problem.problem import Fields, Output, Problem, Region, Solver


def build_problem(reading: Reading, keys: Keys, dim: int | None) -> Problem:
    """`keys` are those of `read_keys`. Raises one InputError with every fault."""
    if not keys and not reading.faults:
        raise InputError(f"{reading.source}: is empty; `vhi examples NAME` prints a case to start from")
    model = _model(reading, keys.get("model"))
    mesh, own_dim = mesh_source(reading, keys)
    dim = own_dim or dim
    if dim in (2, 3):
        try_python_values(reading, mesh, dim, "adapt" in keys)
    elasticity = _table(_table(keys, "material"), "elasticity")
    _check_dimension(reading, dim, elasticity.get("plane") == "axisymmetric")

    static = model is None or model.starts_in_equilibrium
    time = time_grid(reading, keys.get("time", {"end": 1.0, "steps": 1} if static else {}))
    lagged = _table(keys, "time").get("lagged", FAULTY)
    lags_elasticity = lagged is not FAULTY and "elasticity" in lagged
    if model and lags_elasticity and "lagged elasticity" not in model.accepts:
        reading.fault("time.lagged", f'"elasticity": {ignored_by(model)}')

    if "material" not in keys:
        reading.fault(
            "material", "is missing; add [material] with elasticity = { young = ..., poisson = ... }"
        )
    coupling = CouplingReader(reading, model, keys)
    body = coupling.shipped_material(_table(keys, "material")) or {"elasticity": FAULTY}
    judge = model if _table(keys, "material") else None
    materials = MaterialReader(reading, judge, dim, body, lags_elasticity and "density" not in body)
    parts = EntryReader(reading, dim, isinstance(mesh, Box), "damage" in keys, coupling)
    material = materials.material(body, "material")
    regions = [
        Region(
            parts.selector(entry, path, "a material key"),
            cast(Material, materials.material(coupling.shipped_material(conditions(entry)), path)),
            coupling.heat(entry["heat"], f"{path}.heat") if "heat" in entry else None,
            coupling.own_material(entry),
        )
        for entry, path in _entries(keys, "region")
    ]
    damage = _record(reading, keys, "damage")
    heat = coupling.heat()
    initial, exact = (_fields(coupling, _table(keys, name), name) for name in ("initial", "exact"))
    if model:
        _check_initial(reading, _table(keys, "initial"), model)
    boundaries = [parts.boundary(entry, path) for entry, path in _entries(keys, "boundary")]
    supports = [parts.support(entry, path) for entry, path in _entries(keys, "support")]
    check_names(reading, [*boundaries, *supports])
    coupling.check_steady([heat, *(region.heat or heat for region in regions)], boundaries)
    _check_tractions(reading, keys)
    solver = Solver(**_table(keys, "solver"))
    if is_sound(solver.tolerance) and solver.tolerance >= 1:
        reading.fault("solver.tolerance", f"is relative, so it must lie below 1, not {solver.tolerance:g}")
    reading.finish()

    assert model is not None
    output = Output(**_table(keys, "output"))
    return Problem(
        model=model,
        mesh=sound(mesh),
        time=sound(time),
        material=sound(material),
        title=keys.get("title", ""),
        body_force=keys.get("body_force"),
        regions=regions,
        damage=damage,
        initial=initial,
        exact=exact,
        boundaries=boundaries,
        supports=supports,
        solver=solver,
        adapt=_record(reading, keys, "adapt"),
        output=replace(output, fields=int(output.fields)),
        heat=heat,
        own_keys=coupling.own_material(_table(keys, "material")),
    )


def _fields(coupling: CouplingReader, keys: Keys, path: str) -> Fields:
    """The initial or the exact ones."""
    check_damage(coupling.reading, keys, path, "damage" in coupling.keys)
    given = {field.name: keys[field.name] for field in fields(Fields) if field.name in keys}
    return Fields(**given, further=coupling.values(keys, path))


def _table(keys: Keys, name: str) -> Keys:
    return keys[name] if isinstance(keys.get(name), dict) else {}


def _record(reading: Reading, keys: Keys, name: str) -> Checked:
    """The record that a table of the case states, or None without that table."""
    return built(reading, CASE.keys[name].kind, keys.get(name), name)


def _entries(keys: Keys, name: str) -> Iterator[tuple[Keys, str]]:
    if isinstance(keys.get(name), list):
        yield from ((entry, f"{name}[{i}]") for i, entry in enumerate(keys[name]) if entry is not FAULTY)


def _model(reading: Reading, model: object) -> Model | None:
    with reading.at("model"):
        if model is None:
            raise InputError(f"is missing; start the case with one of {', '.join(registered_models())}")
        if model is not FAULTY:
            check_declarations(made := make_model(model))
            return made
    return None


def _check_dimension(reading: Reading, dim: int | None, axisymmetric: bool) -> None:
    for path, shape in reading.shapes.items():
        if axisymmetric and shape == (3, 3):  # a stress with its hoop component
            continue
        if any(length not in ((dim,) if dim else (2, 3)) for length in shape):
            wanted = " x ".join([str(dim or "2 or 3")] * len(shape))
            comma = f", and {DECIMAL_COMMA}" if len(shape) == 1 and shape[0] > (dim or 3) else ""
            found = " x ".join(map(str, shape))
            reading.fault(path, f"needs {wanted} components, not {found}; give one for each axis{comma}")
    for path, formula in reading.formulas.items():
        if dim == 2 and "z" in formula.variables:
            reading.fault(path, "uses z, but the mesh is 2D; its axes are x and y")


def _check_tractions(reading: Reading, keys: Keys) -> None:
    if not any("normal" in entry or "friction" in entry for entry, _ in _entries(keys, "boundary")):
        for key in TRACTIONS:
            if key in _table(keys, "exact"):
                reading.fault(f"exact.{key}", "no boundary has a contact law; add one, or remove this key")


def _check_initial(reading: Reading, initial: Keys, model: Model) -> None:
    if "displacement" in initial and model.starts_in_equilibrium:
        name = type(model).__name__
        reading.fault(
            "initial.displacement", f"the model {name} computes it from the loads at t = 0; remove it"
        )
    if "velocity" in initial and not {"viscosity", "density"} & set(model.needs):
        reading.fault("initial.velocity", ignored_by(model))
    if "stress" in initial and "initial stress" not in model.accepts:
        reading.fault("initial.stress", ignored_by(model))
