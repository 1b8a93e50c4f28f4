"""The keys of heat, of a model's further fields and of the surface laws, checked against each other."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from vhi.case.dotted import child
from vhi.case.reading import FAULTY, Checked, Keys, Reading
from vhi.case.schema.keys import CASE, HEAT, MATERIAL
from vhi.case.schema.own import keys_in, law_table, material_keys
from vhi.case.schema.records import built
from vhi.core.errors import InputError
from vhi.core.spelling import canonical, most_alike
from vhi.core.values import Values
from vhi.laws.friction import varying_bound
from vhi.laws.heat import Heat
from vhi.laws.normal import Damped
from vhi.laws.surface import SurfaceLaw, defines, value_fields
from vhi.laws.variables import Field, SurfaceVariable, declared
from vhi.problem.model import Model
from vhi.problem.problem import Boundary

_THERMAL = ("temperature", "heat_flux", "convection", "heat")
# The fields of a result, and the columns of contact.csv, that are no keys of a case.
_RESULTS = ("strain", "von_mises", "indicator", "contact_traction")
_AT_POINTS = re.compile(
    "(friction_|normal_)?[xyz]|area|penetration|pressure|slip(_speed|_distance)?|boundary|status|at_limit"
    "|traction|argument|weight|unbonded|friction_factor|friction_power|touching"
)


def check_declarations(model: Model) -> None:
    """A model's own names become keys, fields and columns, so they must be free and in one spelling."""
    taken = {key for table in ("initial", "exact", "boundary") for key in keys_in(CASE, table)}
    own = {"field": list(declared(model, Field)), "key": list(material_keys(model))}
    used = {"field": (taken | {*_RESULTS}) - {"temperature"}, "key": keys_in(CASE, "region")}
    for kind, name in ((kind, name) for kind, names in own.items() for name in names):
        if name in used[kind] or canonical(name) != name:
            cause = "vhi already has that name" if name in used[kind] else "keys are in lower case"
            raise InputError(f"{type(model).__name__}.{name}: cannot name a {kind}, as {cause}; rename it")


@dataclass
class CouplingReader:
    """`model` is None if it is faulty."""

    reading: Reading
    model: Model | None
    keys: Keys  # of the whole case

    @cached_property
    def _fields(self) -> dict[str, Field]:
        return declared(self.model, Field)

    @cached_property
    def _material_keys(self) -> list[str]:
        return list(material_keys(self.model)) if self.model else []

    def heat(self, own: Keys | None = None, path: str = "heat") -> Heat | None:
        """The table [heat], with the keys in which a region differs."""
        body = self.keys.get("heat")
        if body is None and own is not None:
            self._needs_heat(path)
        if not isinstance(body, dict) or own is FAULTY:
            return None
        if own is None:
            if "temperature" in self._fields:
                self.reading.fault(
                    "heat", "the model has a field `temperature` of its own; remove one of them"
                )
            return built(self.reading, HEAT, body, path)
        # Its own keys are judged alone first, so that a fault of the body's is not named twice.
        built(self.reading, HEAT, dict.fromkeys(body, FAULTY) | own, path)
        unheard = Reading(self.reading.source, self.reading.folder, {})
        return built(unheard, HEAT, body | own, path)

    def own_material(self, keys: Keys) -> Keys:
        """Those of a material's keys that the model declares."""
        return {key: value for key, value in keys.items() if key in self._material_keys}

    def shipped_material(self, keys: Keys) -> Keys:
        """And those that every model may have."""
        return {key: value for key, value in keys.items() if key in MATERIAL}

    def values(self, keys: Keys, path: str) -> dict[str, Values]:
        """The values and fluxes that a table gives for the further fields, the temperature among them."""
        for key in _THERMAL if "heat" not in self.keys else ():
            if key in keys and key not in self._fields:
                self._needs_heat(child(path, key))
        names = ["temperature", *self._fields]
        return {key: keys[key] for name in names for key in (name, f"{name}_flux") if key in keys}

    def surface(self, keys: Keys, path: str) -> list[Checked]:
        """The user's surface laws on an entry: its own, and then the model's."""
        laws = []
        for i, law in enumerate(keys["surface"] if isinstance(keys.get("surface"), list) else ()):
            where = f"{path}.surface[{i}]"
            laws.append(
                built(self.reading, law_table(law["law"]), law, where) if isinstance(law, dict) else law
            )
        if "normal" in keys or "friction" in keys:
            laws += declared(self.model, SurfaceLaw).values()
        return [law for law in laws if law is not FAULTY]

    def check(self, entry: Boundary, keys: Keys) -> None:
        """Record the faults of one [[boundary]] entry."""
        for key, problem in (*self._idle_keys(entry, keys), *self._unknown_states(entry)):
            self.reading.fault(child(entry.part.key, key), problem)
        names = set(self._fields) | {"temperature"}
        for key, law in entry.surface_laws.items():
            with self.reading.at(key):
                _check_law(law, names)

    def check_steady(self, heats: list[Heat | None], entries: list[Boundary]) -> None:
        """Without capacity, something must set the temperature's level."""
        if self.reading.faults or not all(heat and heat.capacity == 0 for heat in heats):
            return
        for entry in entries:
            to_obstacle = entry.heat and entry.heat.conductance != 0 and not entry.against
            cooled = entry.convection and entry.convection.coefficient != 0
            if "temperature" in entry.further or cooled or to_obstacle or entry.surface:
                return
        self.reading.fault(
            "heat.capacity",
            "is 0, and nothing sets the level of a steady temperature; give a side a `temperature` or"
            " `convection`, or an obstacle a conductance",
        )

    def _idle_keys(self, entry: Boundary, keys: Keys) -> Iterator[tuple[str, str]]:
        for key in ("wear", "adhesion", "heat", "surface"):
            if key in keys and not entry.in_contact:
                yield key, "needs a contact law; add `normal` to this entry"
            elif key in keys and entry.tied is True and key in ("wear", "adhesion"):
                yield key, "has no effect on sides that are `tied`; remove one of them"
            elif key in keys and entry.normal is None and key in ("wear", "adhesion"):
                yield key, "needs the pressure and the gap of a normal law; add `normal` to this entry"
        if "adhesion" in keys and isinstance(entry.normal, Damped):
            yield (
                "adhesion",
                "pulls against an opening, and the law damped has none; choose another normal law",
            )
        if entry.against and isinstance(keys.get("heat"), dict) and "obstacle_temperature" in keys["heat"]:
            yield (
                "heat.obstacle_temperature",
                "is that of a rigid obstacle, but this side is `against` a body",
            )
        fluxes = {name: [f"{name}_flux"] for name in self._fields}
        for name, flux_keys in ({"temperature": ["heat_flux", "convection"]} | fluxes).items():
            for key in flux_keys:
                if name in keys and key in keys:
                    yield key, f"has no effect where the {name} is given; remove one of them"

    def _unknown_states(self, entry: Boundary) -> Iterator[tuple[str, str]]:
        if varying := varying_bound(entry.friction):
            key, formula = f"friction.{varying[0]}", varying[1]
            if "temperature" in formula.state and not ("heat" in self.keys or "temperature" in self._fields):
                yield key, "uses the temperature, but the case has no [heat]; add that table"
            if "pressure" in formula.state and entry.normal is None:
                yield key, "uses the pressure of a normal law; add `normal` to this entry"

    def _needs_heat(self, path: str) -> None:
        self.reading.fault(path, "would be ignored, as the case has no [heat]; add that or remove this")


def _check_law(law: SurfaceLaw, names: set[str]) -> None:
    """`names` are those of the fields and of the entry's earlier variables. The law's own join them."""
    title = type(law).__name__
    for name in declared(law, SurfaceVariable):
        if name in names or _AT_POINTS.fullmatch(name):
            raise InputError(f"{title}.{name}: a field, a column or another law has that name; rename it")
        names.add(name)
    for name in declared(law, Field):
        raise InputError(f"{title}.{name}: a Field belongs to a model; a law declares a SurfaceVariable")
    methods = [name for name in vars(SurfaceLaw) if not name.startswith("_")]
    if not defines(law, *methods):
        raise InputError(f"{title} would do nothing; define one of its methods {', '.join(methods)}")
    for name in (name for name, value in vars(type(law)).items() if callable(value) and name not in methods):
        if (meant := most_alike(name, methods, 0.85)) and not defines(law, meant):
            raise InputError(f"{title}.{name}: vhi would never call it; did you mean {meant!r}?")
    values: Mapping[str, object] = value_fields(law)
    if texts := [name for name, value in values.items() if isinstance(value, str)]:
        raise InputError(
            f"{title}.{texts[0]}: only a table reads formulas; give a number or lambda x, t: ..."
        )
