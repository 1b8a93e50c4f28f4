"""The energy norm of a solution, and of its change over a step: the indicator of the error in time."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.tensors import clip
from vhi.core.values import Expr
from vhi.estimators.field_norms import FieldNorms
from vhi.estimators.fields import StressField, at_most, square
from vhi.estimators.point_forces import point_force_weight
from vhi.fem.forms import integral
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.measures import Level


class Energy:
    """|(u, s, v)|^2 = ((c B e(u), e(u)) + (s, (c B)^-1 s)) / 2 + (rho v, v), where c = clip(z, floor, 1).

    For an elastic body this is the usual energy norm. The stress and the strain both count, so that it
    sees a body that creeps as well as one that relaxes.
    """

    def __init__(self, discrete: DiscreteProblem, volumes: np.ndarray) -> None:
        self._discrete = discrete
        step = discrete.step
        self.stress = StressField(discrete.discretisation)
        self._old_stress = StressField(discrete.discretisation)
        self.volume = float(total(discrete.comm, volumes.sum()))
        self.fields = FieldNorms(discrete)
        self.weight = point_force_weight(discrete)
        self._soundness = clip(step.z, step.floor, 1)
        self.modulus = self._soundness * discrete.regions.piecewise(
            "elasticity", first=lambda B: B.mandel(discrete.discretisation.tensor_dim).max(axis=(-2, -1))
        )
        self._norm = integral(self.squared(step.u, self.stress.ufl, step.v), discrete.domain.mesh)

    def squared(self, u: Expr, stress: Expr, v: Expr) -> ufl.Form:
        """The square of the norm. The stress has the shape of `stress.ufl`."""
        discrete, step, discretisation = self._discrete, self._discrete.step, self._discrete.discretisation
        e = discretisation.strain(u)
        compliant = discrete.regions.piecewise(
            "elasticity", lambda inverse: inverse(stress), first=lambda B: B.inverse(e.ufl_shape[0])
        )
        elastic = self._soundness * ufl.inner(step.B(e), e) + ufl.inner(compliant, stress) / self._soundness
        kinetic = step.rho * square(v) if discrete.problem.material.density else 0
        if discretisation.has_nodal_rule:
            return at_most(step.dx, self.weight * (elastic / 2 + kinetic))
        at_points = step.dx(metadata=discretisation.quadrature_rule)
        return self.weight * elastic / 2 * at_points + at_most(step.dx, self.weight * kinetic)

    def norm(self, level: Level) -> float:
        """That of the new state, whose stress `stress` then holds."""
        self.stress.set(level)
        # A further field's error counts as a share of this norm, which a body at rest must not make zero.
        return np.sqrt(max(self._norm(), 0.0)) or float(bool(self.fields.norms))

    def measure(self, level: Level, old: Level) -> tuple[float, float]:
        """The norm of the new state, and of its change. Damage counts by the mean energy density."""
        material = self._discrete.problem.material
        # Without inertia a viscous body has no initial velocity, and so no initial stress to compare with.
        unknown = old.row["step"] == 0 and material.viscosity and not material.density
        self._old_stress.set(level if unknown else old)
        norm = self.norm(level)
        others = self._damage() / self.volume + self.fields.relative_squared()
        return norm, np.sqrt(max(self._change(), 0.0) + norm**2 * others)

    @cached_property
    def _change(self) -> Callable[[], float]:
        step, increment = self._discrete.step, self._discrete.state.increment
        change = self.squared(increment, self.stress.ufl - self._old_stress.ufl, step.v - step.v_old)
        return integral(change, self._discrete.domain.mesh)

    @cached_property
    def _damage(self) -> Callable[[], float]:
        z, dx = self._discrete.state.damage, self._discrete.step.dx
        return integral((z.field - z.old_field) ** 2 * dx if z else ufl.Form([]), self._discrete.domain.mesh)
