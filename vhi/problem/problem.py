"""A problem as plain, checked data. The case reader builds it; nothing here touches a mesh.

A field with a `Key` is a key of the case file, and this is its only declaration: see vhi/core/keys.py.
"""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import Annotated

from vhi.core.keys import Key
from vhi.core.plain_data import plain_data
from vhi.core.values import Value, Values
from vhi.laws.adhesion import Adhesion
from vhi.laws.damage import Damage
from vhi.laws.friction import AnyFrictionLaw
from vhi.laws.heat import ContactHeat, Convection, Heat
from vhi.laws.material import Material
from vhi.laws.normal import AnyNormalLaw
from vhi.laws.surface import SurfaceLaw
from vhi.laws.variables import Field, declared
from vhi.laws.wear import Wear
from vhi.mesh.selector import Selector
from vhi.mesh.sources import MeshSource
from vhi.problem.model import Model
from vhi.problem.time import Time


@plain_data
class Region:
    """Part of the body with its whole material. Where regions overlap, the later one holds."""

    part: Selector
    material: Material
    heat: Heat | None = None  # None where it is the body's
    own_keys: Mapping[str, Values] = field(default_factory=dict)  # of the model's, those that differ


@plain_data
class Entry:
    """A named part with its displacement condition, if any: a whole vector, or single components by axis."""

    part: Selector
    displacement: Values | None = None
    components: Mapping[int, Value] = field(default_factory=dict)
    name: str = field(kw_only=True)


@plain_data
class Support(Entry):
    """Vertices that are held, or that share a force equally."""

    force: Annotated[Values | None, Key("The total force, shared equally by the vertices")] = None


@plain_data
class Boundary(Entry):
    """Facets with their loads and contact laws."""

    traction: Annotated[Values | None, Key("Force per area")] = None
    pressure: Annotated[Value | None, Key("A load against the outer normal")] = None
    damage: Annotated[Value | None, Key("The value at which the damage is held")] = None
    normal: Annotated[AnyNormalLaw | None, Key("The contact law along the normal")] = None
    friction: Annotated[AnyFrictionLaw | None, Key("The friction law")] = None
    against: Annotated[Sequence[str | int], Key("The deformable side that this part touches")] = ()
    tied: Annotated[bool, Key("With `against`: no relative motion")] = False
    heat_flux: Annotated[Value | None, Key("Heat that flows into the body, per area and time")] = None
    convection: Annotated[Convection | None, Key("A flux of coefficient (ambient - theta)")] = None
    heat: Annotated[ContactHeat | None, Key("The heat that the contact makes and lets through")] = None
    wear: Annotated[Wear | None, Key("Archard's wear")] = None
    adhesion: Annotated[Adhesion | None, Key("Frémond's adhesion")] = None
    surface: Annotated[Sequence[SurfaceLaw], Key("Surface laws of your own")] = ()
    further: Mapping[str, Values] = field(default_factory=dict)  # NAME and NAME_flux of the further fields

    @property
    def surface_laws(self) -> dict[str, SurfaceLaw]:
        """Wear, adhesion and the user's own, by the key that messages name."""
        laws = {"wear": self.wear, "adhesion": self.adhesion}
        own = {f"surface[{i}]": law for i, law in enumerate(self.surface)}
        return {
            f"{self.part.key}.{key}": law for key, law in (laws | own).items() if isinstance(law, SurfaceLaw)
        }

    @property
    def in_contact(self) -> bool:
        """Whether it has a contact law, or a tie."""
        return self.normal is not None or self.friction is not None or self.tied


@plain_data
class Fields:
    """Initial or exact fields."""

    displacement: Annotated[Values | None, Key("u")] = None
    velocity: Annotated[Values | None, Key("du/dt")] = None
    stress: Annotated[Values | None, Key("sigma, as the rows of a symmetric matrix")] = None
    damage: Annotated[Value | None, Key("z, where 1 is sound")] = None
    variables: Annotated[Mapping[str, Values], Key("A model's internal variables, by name")] = field(
        default_factory=dict
    )
    further: Mapping[str, Values] = field(default_factory=dict)  # the temperature and a model's own fields


METHODS = ("auto", "condensed", "multigrid", "newton", "uzawa", "penalty_duality", "convexification")


@plain_data
class Solver:
    """The table [solver]."""

    method: Annotated[str, Key("How a step is solved", choices=METHODS)] = "auto"
    tolerance: Annotated[float, Key("The relative tolerance of a step", positive=True)] = 1e-9


@plain_data
class Adapt:
    """The table [adapt]: refinement of the mesh between runs."""

    tolerance: Annotated[float, Key("The relative error estimate in space to reach", positive=True)]
    max_dofs: Annotated[int, Key("Never refine past this many unknowns", least=1)] = 1_000_000


@plain_data
class Output:
    """The table [output]: what a run records."""

    probes: Annotated[Sequence[Sequence[float]], Key("Points at which the displacement is recorded")] = ()
    fields: Annotated[int, Key("Write the fields every so many steps; 0 for never")] = 1
    estimators: Annotated[bool, Key("Estimate the error at every step")] = False
    checkpoint_every: Annotated[int | None, Key("Steps between checkpoints; else by wall time", least=1)] = (
        None
    )


@plain_data
class Problem:
    """All that a case states, with its defaults filled in."""

    model: Model
    mesh: MeshSource
    time: Time
    material: Material
    title: str = ""
    body_force: Annotated[Values | None, Key("Force per volume")] = None
    regions: Sequence[Region] = ()
    damage: Damage | None = None
    initial: Fields = Fields()
    exact: Fields = Fields()
    boundaries: Sequence[Boundary] = ()
    supports: Sequence[Support] = ()
    solver: Solver = Solver()
    adapt: Adapt | None = None
    output: Output = Output()
    heat: Heat | None = None
    own_keys: Mapping[str, Values] = field(default_factory=dict)  # the model's, as [material] gives them

    @cached_property
    def further_fields(self) -> dict[str, Field]:
        """The unknowns besides the displacement and the damage, by name."""
        return ({"temperature": Field()} if self.heat else {}) | declared(self.model, Field)

    @property
    def entries(self) -> list[Entry]:
        """The boundaries, and then the supports."""
        return [*self.boundaries, *self.supports]
