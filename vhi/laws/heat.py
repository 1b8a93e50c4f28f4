"""The data of the heat equation, and the heat that a contact makes and lets through."""

from dataclasses import dataclass, field
from typing import Annotated

from vhi.core.errors import Fault
from vhi.core.keys import Key
from vhi.core.plain_data import plain_data
from vhi.core.values import Value
from vhi.laws.checks import not_negative, positive, require
from vhi.laws.surface import LIKE_A_FIELD, Flux, SurfaceLaw, SurfaceState


@plain_data
class Heat:
    """capacity d theta/dt = div(conductivity grad theta) + source."""

    conductivity: Annotated[Value, Key("The flux for a unit gradient of the temperature")]
    capacity: Annotated[Value, Key("The heat for a degree, per volume; 0 for a steady temperature")]
    expansion: Annotated[Value, Key("The strain for a degree")] = 0.0
    reference: Annotated[Value, Key("The temperature at which the body has not expanded")] = 0.0
    source: Annotated[Value, Key("Heat per volume and time")] = 0.0

    def __post_init__(self) -> None:
        require(positive("conductivity", self.conductivity), not_negative("capacity", self.capacity))


@plain_data
class Convection:
    """A flux of coefficient (ambient - theta) into the body."""

    coefficient: Value
    ambient: Value

    def __post_init__(self) -> None:
        require(not_negative("coefficient", self.coefficient))


@dataclass(frozen=True)
class ContactHeat(SurfaceLaw):
    """conductance (other - theta) flows in where it touches, and friction_share of the friction's power."""

    conductance: Value = 0.0
    obstacle_temperature: Value | None = field(default=None, metadata={LIKE_A_FIELD: True})
    friction_share: Value | None = None

    def __post_init__(self) -> None:
        share = self.friction_share
        is_share = not isinstance(share, int | float) or 0 <= share <= 1
        require(
            not_negative("conductance", self.conductance),
            (is_share, Fault("friction_share", f"must lie between 0 and 1, not {share}")),
        )

    def flux(self, c: SurfaceState) -> dict[str, Flux]:
        conductance = self.conductance * c.touching
        flux = Flux(conductance, self.obstacle_temperature, c.friction_power, self.friction_share)  # type: ignore[arg-type]
        return {"temperature": flux}
