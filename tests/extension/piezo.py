"""A piezoelectric body, poled along its last axis, on a foundation that may be an electrode.

sigma = B e(u) + E' grad phi,    D = E e(u) - permittivity grad phi,    Div sigma + f = 0,    div D = 0
"""

from dataclasses import dataclass
from typing import Annotated

from ufl import Identity, as_vector, dot, grad, inner, outer

from vhi import Field, Flux, Key, Model, SurfaceLaw, main


class Piezoelectric(Model):
    starts_in_equilibrium = True

    potential = Field()
    permittivity: Annotated[float, Key("D for a unit field", positive=True)]
    e33: Annotated[float, Key("D along the pole, for a unit strain along it")]
    e31: Annotated[float, Key("The same, for a unit strain across it")] = 0.0

    def coupling(self, s):
        """The pole p, and the tensor M for which E e = (M : e) p."""
        dim = len(s.x)
        p = as_vector([0] * (dim - 1) + [1])
        return p, self.e31 * Identity(dim) + (self.e33 - self.e31) * outer(p, p)

    def stress(self, s):
        p, M = self.coupling(s)
        return s.B(s.strain(s.u)) + dot(p, grad(s.field("potential").new)) * M

    def residual(self, s):
        phi, (p, M) = s.field("potential"), self.coupling(s)
        D = inner(M, s.strain(s.u)) * p - self.permittivity * grad(phi.new)
        equilibrium = inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return equilibrium - dot(D, grad(phi.test)) * s.dx


@dataclass(frozen=True)
class Electrode(SurfaceLaw):
    """Where it touches, D.nu = capacitance (phi - voltage)."""

    capacitance: float
    voltage: float = 0.0

    def flux(self, c):
        return {"potential": Flux(conductance=self.capacitance * c.touching, obstacle=self.voltage)}


if __name__ == "__main__":
    main(Piezoelectric)
