"""Frémond's damage, as an equation."""

import ufl

from vhi.core.values import Expr, as_ufl
from vhi.fem.state import State
from vhi.laws.damage import Damage
from vhi.physics.loads import weighted


def damage_form(law: Damage, state: State, strain: Expr, q: Expr) -> ufl.Form:
    """(dz/dt, q) + kappa (grad z, grad q) - (phi(strain, z_old) + source, q)."""
    assert state.damage is not None
    z, discretisation = state.damage, state.discretisation
    dx, x = discretisation.dx, ufl.SpatialCoordinate(discretisation.mesh)
    evolution = state.rate(z.field - z.old_field) * q + law.kappa * ufl.inner(ufl.grad(z.field), ufl.grad(q))
    sources = law.phi(strain, z.old_at_quadrature) * q * dx(metadata=discretisation.quadrature_rule)
    return evolution * dx - sources - weighted(dx, as_ufl(law.source, x, state.t), q)


def penalty_form(law: Damage, state: State, q: Expr) -> ufl.Form:
    """(penalised bounds, q) at the nodes; empty if the bounds are exact."""
    assert state.damage is not None
    if not law.penalty:
        return ufl.Form([])
    z, discretisation = state.damage, state.discretisation
    dx = discretisation.dx(metadata=discretisation.nodal_rule)
    return law.bounds.penalised(z.field, z.old_field) * q * dx
