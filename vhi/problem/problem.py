"""A problem as plain, checked data. The case reader builds it; nothing here touches a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from vhi.core.values import Value, Values
from vhi.laws.damage import Damage
from vhi.laws.friction import AnyFrictionLaw
from vhi.laws.material import Material
from vhi.laws.normal import AnyNormalLaw
from vhi.mesh.selector import Selector
from vhi.mesh.sources import MeshSource

if TYPE_CHECKING:
    from vhi.problem.model import Model


@dataclass(frozen=True)
class Time:
    """Uniform `steps` up to `end`, or the list `times`, whose last entry is then `end`."""

    end: float
    steps: int
    times: Sequence[float] | None = None
    lagged: frozenset[str] = frozenset()
    tolerance: float | None = None
    breakpoints: tuple[float, ...] = ()  # of every formula in the case, sorted, inside (0, end)


@dataclass(frozen=True)
class Region:
    """Part of the body with its whole material. Where regions overlap, the later one holds."""

    part: Selector
    material: Material


@dataclass(frozen=True)
class Entry:
    """A named part with its displacement condition, if any: a whole vector, or single components by axis."""

    part: Selector
    displacement: Values | None = None
    components: Mapping[int, Value] = field(default_factory=dict)
    name: str = field(kw_only=True)


@dataclass(frozen=True)
class Support(Entry):
    """Vertices that are held, or that share a force equally."""

    force: Values | None = None


@dataclass(frozen=True)
class Boundary(Entry):
    traction: Values | None = None
    pressure: Value | None = None
    damage: Value | None = None
    normal: AnyNormalLaw | None = None
    friction: AnyFrictionLaw | None = None


@dataclass(frozen=True)
class Fields:
    """Initial or exact fields."""

    displacement: Values | None = None
    velocity: Values | None = None
    stress: Values | None = None
    damage: Value | None = None


METHODS = ("auto", "condensed", "multigrid", "newton", "uzawa", "penalty_duality", "convexification")


@dataclass(frozen=True)
class Solver:
    method: str = "auto"
    tolerance: float = 1e-9


@dataclass(frozen=True)
class Adapt:
    tolerance: float
    max_dofs: int = 1_000_000


@dataclass(frozen=True)
class Output:
    probes: Sequence[Sequence[float]] = ()
    fields: int = 1  # every so many steps; 0 for none
    estimators: bool = False
    checkpoint_every: int | None = None


@dataclass(frozen=True)
class Problem:
    model: "Model"
    mesh: MeshSource
    time: Time
    material: Material
    title: str = ""
    body_force: Values | None = None
    regions: Sequence[Region] = ()
    damage: Damage | None = None
    initial: Fields = Fields()
    exact: Fields = Fields()
    boundaries: Sequence[Boundary] = ()
    supports: Sequence[Support] = ()
    solver: Solver = Solver()
    adapt: Adapt | None = None
    output: Output = Output()

    @property
    def entries(self) -> list[Entry]:
        """The boundaries, and then the supports."""
        return [*self.boundaries, *self.supports]
