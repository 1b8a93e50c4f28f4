"""The entries that name a part of the mesh: [[boundary]], [[support]] and [[region]]."""

from dataclasses import dataclass

from vhi.case.coupling import CouplingReader
from vhi.case.entry_names import default_name
from vhi.case.reading import FAULTY, Keys, Reading
from vhi.case.schema.keys import BOUNDARY, COMPONENTS, SUPPORT
from vhi.case.schema.records import built_fields
from vhi.core.spelling import did_you_mean, nearest, shown
from vhi.laws.friction import Coulomb
from vhi.mesh.selector import Selector
from vhi.problem.problem import Boundary, Support

_SIDES = ("left", "right", "bottom", "top", "front", "back")


def conditions(keys: Keys) -> Keys:
    """What an entry states, without the keys that place or name it."""
    return {key: value for key, value in keys.items() if key not in ("on", "where", "name")}


def check_damage(reading: Reading, keys: Keys, path: str, has_damage: bool) -> None:
    """The key `damage` of a boundary, or of the initial or exact fields."""
    damage = keys.get("damage")
    if damage is not None and not has_damage:
        reading.fault(
            f"{path}.damage", "would be ignored, as the case has no [damage]; add that or remove this"
        )
    if isinstance(damage, float) and not 0 <= damage <= 1:
        reading.fault(f"{path}.damage", f"must lie between 0 and 1 (1 is sound), not {damage:g}")


@dataclass
class EntryReader:
    """Builds entries, and checks their keys against each other and against the mesh."""

    reading: Reading
    dim: int | None
    is_box: bool
    has_damage: bool
    coupling: CouplingReader

    def selector(self, keys: Keys, path: str, example: str) -> Selector:
        """`example` names what the entry could state, for one that states nothing."""
        if keys.get("on") == []:
            self.reading.fault(f"{path}.on", "is empty; name a side or a group")
        elif "on" not in keys and "where" not in keys:
            self.reading.fault(path, "does not say where it holds; add `on` or `where`")
        if not conditions(keys):
            self.reading.fault(path, f"states nothing; add {example}, or remove the entry")
        on = () if keys.get("on") is FAULTY else tuple(keys.get("on", ()))
        return Selector(path, on, keys.get("where"))

    def support(self, keys: Keys, path: str) -> Support:
        """The [[support]] that these keys state."""
        part = self.selector(keys, path, "a displacement or a force")
        self._check_sides(part)
        components = self._components(keys, path)
        self._check_free_to_move(keys, path, ("force",))
        name = keys.get("name", default_name(path))
        own = built_fields(self.reading, SUPPORT, keys, path)
        return Support(part, keys.get("displacement"), components, name=name, **own)

    def boundary(self, keys: Keys, path: str) -> Boundary:
        """The [[boundary]] that these keys state."""
        part = self.selector(keys, path, "a displacement, traction, pressure or normal law")
        self._check_sides(part)
        components = self._components(keys, path)
        self._check_free_to_move(keys, path, ("traction", "pressure", "normal", "friction"))
        self._check_pair(keys, path)
        check_damage(self.reading, keys, path, self.has_damage)
        own = built_fields(self.reading, BOUNDARY, keys, path)
        if isinstance(own.get("friction"), Coulomb) and "normal" not in own:
            message = "Coulomb's law needs the pressure of a normal law; add `normal` to this entry"
            self.reading.fault(f"{path}.friction", message)
        name = keys.get("name", default_name(path))
        own |= {"surface": self.coupling.surface(keys, path), "further": self.coupling.values(keys, path)}
        entry = Boundary(part, keys.get("displacement"), components, name=name, **own)
        self.coupling.check(entry, keys)
        return entry

    def _check_pair(self, keys: Keys, path: str) -> None:
        laws = [key for key in ("normal", "friction") if key in keys]
        tied = keys.get("tied", False)
        if keys.get("against") == []:
            self.reading.fault(f"{path}.against", "is empty; name the other side, or remove this key")
        elif tied is True and "against" not in keys:
            message = "needs `against`, the side to tie this part to; to fix it in space, use `displacement`"
            self.reading.fault(f"{path}.tied", message)
        elif "against" in keys and not laws and tied is False:
            message = "needs a law between the two sides; add `normal`, `friction` or `tied = true`"
            self.reading.fault(f"{path}.against", message)
        for law in laws if tied is True else ():
            self.reading.fault(f"{path}.{law}", "has no effect on sides that are `tied`; remove one of them")

    def _check_free_to_move(self, keys: Keys, path: str, forces: tuple[str, ...]) -> None:
        if "displacement" in keys or (self.dim and all(key in keys for key in COMPONENTS[: self.dim])):
            for key in forces:
                if key in keys:
                    message = "has no effect where the whole displacement is given; remove one of them"
                    self.reading.fault(f"{path}.{key}", message)

    def _components(self, keys: Keys, path: str) -> dict[int, float]:
        for key in COMPONENTS:
            if key in keys and "displacement" in keys:
                self.reading.fault(f"{path}.{key}", "is already part of `displacement`; keep one of them")
        if "displacement_z" in keys and self.dim == 2:
            self.reading.fault(f"{path}.displacement_z", "the mesh is 2D; its axes are x and y")
        return {axis: keys[key] for axis, key in enumerate(COMPONENTS) if key in keys}

    def _check_sides(self, part: Selector) -> None:
        """A box's sides are known without building it, so a slip is listed with the other faults."""
        sides = _SIDES[: 2 * (self.dim or 3)]
        for name in part.on if self.is_box else ():
            if isinstance(name, str) and not name.isdigit() and name.lower() not in sides:
                message = f"the mesh has no side {shown(name)}, only {', '.join(sides)}"
                fix = did_you_mean(nearest(name.lower(), sides), "use these or `where`")
                self.reading.fault(f"{part.key}.on", f"{message}; {fix}")
