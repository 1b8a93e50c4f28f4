"""What the figures need to know of a case. It is read without the mesh's file or a user's model."""

from dataclasses import field
from typing import TYPE_CHECKING, Self

from vhi.core.errors import OutputError
from vhi.core.plain_data import plain_data

if TYPE_CHECKING:
    from vhi.case.reading import Keys
    from vhi.core.values import Value, Values
    from vhi.results.result import Result

_RIGID = ("signorini", "bilateral")
_NOWHERE = ("damped", "given")  # these laws do not depend on the place of an obstacle
_LOADS = ("traction", "pressure", "force")


@plain_data
class Side:
    """A [[boundary]] or a [[support]]."""

    name: str
    named: bool = False  # by the user
    paired: bool = False  # it is against another side
    obstacle: bool = False  # it meets one that is no part of the mesh
    give: float | None = None  # how far it can enter that: 0 if it is rigid, None for no limit
    gap: "Value" = 0.0
    velocity: "Values" = ()  # of the obstacle
    displacement: "dict[int, Value]" = field(default_factory=dict)  # by axis
    loaded: bool = False

    @classmethod
    def of(cls, keys: "Keys", default_name: str) -> Self:
        """From the entry's checked keys."""
        normal, paired = keys.get("normal"), "against" in keys
        law = normal if isinstance(normal, dict) else {"limit": getattr(normal, "limit", None)}
        friction = keys["friction"] if isinstance(keys.get("friction"), dict) else {}
        whole = keys["displacement"] if isinstance(keys.get("displacement"), list) else []
        single = {i: keys[key] for i, axis in enumerate("xyz") if (key := f"displacement_{axis}") in keys}
        return cls(
            name=keys.get("name", default_name),
            named="name" in keys,
            paired=paired,
            obstacle=normal is not None and not paired and law.get("law") not in _NOWHERE,
            give=0.0 if law.get("law") in _RIGID else law.get("limit"),
            gap=law.get("gap", 0.0),
            velocity=friction.get("velocity", ()),
            displacement=dict(enumerate(whole)) | single,
            loaded=any(key in keys for key in _LOADS),
        )


@plain_data
class Setting:
    """The entries of a case, and the kind of its mesh. A result that does not know its case has none."""

    boundaries: tuple[Side, ...] = ()
    supports: tuple[Side, ...] = ()
    axisymmetric: bool = False
    boxes: bool = False  # no side is curved

    @classmethod
    def of(cls, result: "Result") -> Self:
        """From the result's case."""
        from vhi.case.reading import Reading
        from vhi.case.schema.keys import HOMES, read_keys

        try:
            case = result.case
        except OutputError:
            return cls()
        wanted = ("parameters", "boundary", "support", "material", "mesh", "body")
        written = {key: value for key in wanted if (value := case.get(key)) is not None}
        keys = read_keys(
            Reading(case.source, case.folder, HOMES), written
        )  # its faults were the run's to find

        def table(keys: "Keys", name: str) -> "Keys":
            return keys[name] if isinstance(keys.get(name), dict) else {}

        def sides(kind: str) -> tuple[Side, ...]:
            return tuple(Side.of(entry, f"{kind}{i}") for i, entry in enumerate(keys.get(kind, ())))

        return cls(
            boundaries=sides("boundary"),
            supports=sides("support"),
            axisymmetric=table(table(keys, "material"), "elasticity").get("plane") == "axisymmetric",
            boxes=all("size" in mesh for mesh in keys.get("body") or [table(keys, "mesh")]),
        )

    def boundary(self, entry: int) -> Side:
        """By its number in the contact table."""
        return self.boundaries[entry] if entry < len(self.boundaries) else Side(f"boundary{entry}")
