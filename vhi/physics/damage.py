"""Frémond's damage, as an equation."""

import numpy as np
import ufl

from vhi.core.errors import InputError
from vhi.core.literals import kept
from vhi.core.parallel import collectively
from vhi.core.values import Expr, Value, as_ufl
from vhi.fem.boundaries import Prescribed
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import field_sampler, sampler
from vhi.fem.state import State
from vhi.laws.damage import Damage
from vhi.physics.loads import weighted


def damage_form(law: Damage, state: State, strain: Expr, q: Expr) -> ufl.Form:
    """(dz/dt, q) + kappa (grad z, grad q) - (phi(strain, z_old) + source, q)."""
    assert state.damage is not None
    z, discretisation = state.damage, state.discretisation
    dx, x = discretisation.dx, ufl.SpatialCoordinate(discretisation.mesh)
    evolution = state.rate(z.field - z.old_field) * q + kept(law.kappa) * ufl.inner(
        ufl.grad(z.field), ufl.grad(q)
    )
    sources = (
        state.predicted(law.phi(strain, z.old_at_quadrature))
        * q
        * dx(metadata=discretisation.quadrature_rule)
    )
    return evolution * dx - sources - weighted(dx, as_ufl(law.source, x, state.t), q)


def initial_damage(
    law: Damage, value: Value | None, held: Prescribed, discretisation: Discretisation
) -> np.ndarray:
    """(owned nodes, 1). Where a quadratic through the given values would leave [0, 1], it is flattened."""
    given = "initial.damage", 1.0 if value is None else value, discretisation
    nodes = np.arange(discretisation.owned_nodes)
    z = held.impose(field_sampler(*given, nodes)(0.0)[:, None].copy(), 0.0)
    if not law.bounded:
        return z
    values = np.where(held.free, sampler(*given, nodes)(0.0)[:, None], held.values(0.0)[nodes])
    with collectively(discretisation.comm):
        if ((values < -1e-12) | (values > 1 + 1e-12)).any():
            raise InputError("initial.damage: must lie between 0 and 1 everywhere, boundary values too")
    return z if discretisation.degree == 1 else z.clip(0, 1)


def penalty_form(law: Damage, state: State, q: Expr) -> ufl.Form:
    """(penalised bounds, q) at the nodes; empty if the bounds are exact."""
    assert state.damage is not None
    if not law.penalty:
        return ufl.Form([])
    z, discretisation = state.damage, state.discretisation
    dx = discretisation.dx(metadata=discretisation.nodal_rule)
    return law.bounds.penalised(z.field, z.start_field) * q * dx
