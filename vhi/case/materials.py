"""The material of the body and of its regions."""

from dataclasses import dataclass

import numpy as np

from vhi.case.reading import FAULTY, Checked, Faulty, Keys, Reading, is_sound
from vhi.case.schema.keys import MATERIAL
from vhi.case.schema.records import built
from vhi.laws.elasticity import AXISYMMETRIC, Anisotropic, Isotropic, Tensor
from vhi.laws.kernels import Fractional
from vhi.laws.material import Material, Prony
from vhi.laws.varying import formulas_in, varies
from vhi.problem.model import Model

_FORMS = (("young", "poisson"), ("lambda", "mu"), ("matrix",), ("factor",))
_NEEDED = {
    "viscosity": "viscosity = { factor = 0.1 }",
    "density": "density = 1",
    "memory": "memory = { prony = [[1, 0.5]] }",
    "flow": 'flow = { law = "perzyna", viscosity = 1, yield_stress = 1 }',
}


def ignored_by(model: Model) -> str:
    """The fault of a key that this model does not read."""
    return f"the model {type(model).__name__} would ignore it; remove it or choose another model"


@dataclass
class MaterialReader:
    """Builds materials, and checks their keys against the model and the dimension."""

    reading: Reading
    model: Model | None
    dim: int | None
    body: Keys  # those of [material]
    viscosity_alone: bool  # no other term of a step resists motion

    def material(self, own: Keys, path: str) -> Material | Faulty:
        """The whole material, where the keys `own` override those of the body."""
        self._check_against_model(own, path)
        keys = self.body | own
        paths = {key: f"{path if key in own else 'material'}.{key}" for key in keys}
        made = {
            key: built(self.reading, MATERIAL[key].kind, keys[key], paths[key])
            for key in keys
            if key != "flow"
        }
        made["elasticity"] = elasticity = self._tensor(
            keys["elasticity"], paths["elasticity"], self._plane({})
        )
        if "viscosity" in keys:
            made["viscosity"] = self._tensor(
                keys["viscosity"], paths["viscosity"], self._plane(own), elasticity
            )
        memory: Checked = keys.get("memory")
        if isinstance(memory, float) or varies(memory):
            made["memory"] = Prony([(memory, 0.0)])
        elif isinstance(memory, dict):
            made["memory"] = self._kernel(memory, paths["memory"]) if is_sound(memory) else FAULTY
        if "flow" in keys:
            made["flow"] = built(self.reading, MATERIAL["flow"].kind, keys["flow"], paths["flow"])
        return self.reading.make(Material, made, path)

    def _kernel(self, keys: Keys, path: str) -> Prony | Fractional | Faulty:
        if len(keys) != 1:
            forms = "prony = [[weight, rate], ...] and fractional = [weight, order]"
            return self.reading.fault(path, f"must have one of {forms}")
        if "prony" in keys:
            return self.reading.make(Prony, {"terms": keys["prony"]}, path)
        if len(keys["fractional"]) != 2:
            return self.reading.fault(f"{path}.fractional", "must be the two numbers [weight, order]")
        weight, order = keys["fractional"]
        return self.reading.make(Fractional, {"weight": weight, "order": order}, path)

    def _plane(self, own: Keys) -> str | None:
        tables = [keys.get("elasticity") for keys in (own, self.body)]
        planes = [table.get("plane") if isinstance(table, dict) else table for table in tables]
        return next(filter(None, planes), None)

    def _check_against_model(self, own: Keys, path: str) -> None:
        if self.model is None:
            return
        for key in own:
            if key not in ("elasticity", *self.model.needs, *self.model.accepts):
                self.reading.fault(f"{path}.{key}", ignored_by(self.model))
        for key in self.model.needs:
            if key not in self.body:
                fix = f"add it, as in {_NEEDED[key]}" if key in _NEEDED else "add it"
                name = type(self.model).__name__
                self.reading.fault(f"material.{key}", f"is missing, and the model {name} needs it; {fix}")

    def _tensor(
        self, keys: Keys | Faulty, path: str, plane: str | None, elasticity: Tensor | Faulty | None = None
    ) -> Tensor | Faulty:
        """An elasticity or, if `elasticity` is given, a viscosity. `plane` is the one to inherit."""
        if keys is FAULTY or not (form := self._form(keys, path, elasticity is not None)):
            return FAULTY
        plane, revolves = keys.get("plane", plane), self._plane({}) == AXISYMMETRIC
        if isinstance(plane, str) and (plane == AXISYMMETRIC) != revolves and self._plane({}) is not FAULTY:
            message = '"axisymmetric" holds for the whole body; give it in material.elasticity, and no other'
            return self.reading.fault(f"{path}.plane", message)
        if "plane" in keys and (self.dim == 3 or (len(form) == 1 and not revolves)):
            cause = "in 3D" if self.dim == 3 else f"with {form[0]}"
            self.reading.fault(f"{path}.plane", f"has no meaning {cause}; remove it")
        if form[0] == "young":
            given = keys | {"plane": plane}
            if plane is None and self.dim == 2:
                message = 'is required in 2D; add plane = "stress" or "strain", or "axisymmetric"'
                given["plane"] = self.reading.fault(f"{path}.plane", message)
            return self.reading.make(Isotropic.from_young, given, path)
        if not is_sound(keys) or (form[0] == "factor" and elasticity is FAULTY):
            return FAULTY
        if form[0] == "lambda":
            tensor: Tensor | Faulty = Isotropic(keys["lambda"], keys["mu"], plane)
        elif isinstance(elasticity, Isotropic | Anisotropic) and form[0] == "factor":
            if not varies(keys["factor"]) and keys["factor"] < 0:
                return self.reading.fault(
                    f"{path}.factor", f"must be zero or positive, not {keys['factor']:g}"
                )
            tensor = elasticity.scaled(keys["factor"])
        else:
            tensor = self.reading.make(
                Anisotropic, {"matrix": keys["matrix"], "plane": plane if revolves else None}, path
            )
        return (
            tensor if tensor is FAULTY else self._checked(tensor, path, is_viscosity=elasticity is not None)
        )

    def _form(self, keys: Keys, path: str, is_viscosity: bool) -> tuple[str, ...] | None:
        given = [form for form in _FORMS if any(key in keys for key in form)]
        if len(given) != 1:
            forms = " or ".join(
                f"{{ {', '.join(form)} }}" for form in (_FORMS if is_viscosity else _FORMS[:-1])
            )
            self.reading.fault(path, f"{'mixes two forms' if given else 'is empty'}; give one of {forms}")
            return None
        for key in given[0]:
            if key not in keys:
                self.reading.fault(f"{path}.{key}", f"is missing; give both {' and '.join(given[0])}")
                return None
        return given[0]

    def _checked(self, tensor: Tensor, path: str, is_viscosity: bool) -> Tensor | Faulty:
        wanted = 3 if tensor.plane == AXISYMMETRIC else self.dim
        dim = wanted or 2  # what is indefinite in 2D is so in 3D
        fix = f"mu and {dim} lambda + 2 mu must be positive"
        if isinstance(tensor, Anisotropic):
            dim = 2 if len(tensor.matrix) == 3 else 3
            fix = "check its entries and their order"
            if wanted not in (None, dim):
                size = 3 * wanted - 3
                cause = "the body is axisymmetric" if tensor.plane else f"the mesh is {wanted}D"
                return self.reading.fault(f"{path}.matrix", f"must be {size} x {size}, as {cause}")
        if formulas_in(tensor):  # it is checked on the mesh
            return tensor
        with np.errstate(all="ignore"):
            matrix = tensor.mandel(dim)
        if not np.isfinite(matrix).all():
            return self.reading.fault(path, "overflows; choose other units")
        least = np.linalg.eigvalsh(matrix)[0]
        rounding = 1e-14 * np.abs(matrix).max()
        if least > rounding:
            return tensor
        if is_viscosity and least >= -rounding:
            if not self.viscosity_alone:
                return tensor
            fix = "with the elasticity lagged nothing else resists motion, so raise it or remove the lag"
        return self.reading.fault(path, f"is not positive definite (least eigenvalue {least:.3g}); {fix}")
