"""The heat equation, written as a model writes that of a field of its own.

    capacity d theta/dt = div(conductivity grad theta) + source

The heat of a contact is the flux of `vhi.laws.heat.ContactHeat`, and expansion is in `Step.B`.
"""

from collections.abc import Sequence

from ufl import Form, dot, grad

from vhi.core.values import as_ufl
from vhi.laws.heat import Heat
from vhi.physics.loads import weighted
from vhi.physics.step import Step
from vhi.problem.problem import Boundary


def heat_form(s: Step, heat: Heat, entries: Sequence[Boundary]) -> Form:
    """The keys of `heat` are in UFL."""
    theta = s.field("temperature")
    q = theta.test
    stored = heat.capacity * (theta.new - theta.old) / s.k * q
    form = (stored + heat.conductivity * dot(grad(theta.new), grad(q))) * s.dx - weighted(
        s.dx, heat.source, q
    )
    for i, entry in enumerate(entries):
        if entry.heat_flux is not None:
            form -= weighted(s.ds(i), as_ufl(entry.heat_flux, s.x, s.t), q)
        if entry.convection and entry.convection.coefficient != 0:
            h, ambient = (as_ufl(value, s.x, s.t) for value in vars(entry.convection).values())
            form += h * theta.new * q * s.ds(i) - weighted(s.ds(i), h * ambient, q)
    return form
