"""The energy norm of a solution, and of its change over a step: the indicator of the error in time."""

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.tensors import clip
from vhi.core.values import Expr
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
        step, state, mesh = discrete.step, discrete.state, discrete.domain.mesh
        self.stress = StressField(discrete.discretisation)
        self._old_stress = StressField(discrete.discretisation)
        self.volume = float(total(discrete.comm, volumes.sum()))
        self.weight = point_force_weight(discrete)
        dim, soundness = discrete.domain.dim, clip(step.z, step.floor, 1)
        self.modulus = soundness * discrete.regions.piecewise(
            "elasticity", lambda B: float(B.mandel(dim).max())
        )

        def squared(u: Expr, stress: Expr, v: Expr) -> ufl.Form:
            compliant = discrete.regions.piecewise("elasticity", lambda B: B.inverse(dim)(stress))
            elastic = (
                soundness * ufl.inner(step.B(step.strain(u)), step.strain(u))
                + ufl.inner(compliant, stress) / soundness
            )
            kinetic = step.rho * square(v) if discrete.problem.material.density else 0
            return at_most(discrete.step.dx, self.weight * (elastic / 2 + kinetic))

        self._norm = integral(squared(step.u, self.stress.ufl, step.v), mesh)
        change = squared(state.increment, self.stress.ufl - self._old_stress.ufl, step.v - step.v_old)
        self._change = integral(change, mesh)
        z = state.damage
        self._damage = integral((z.field - z.old_field) ** 2 * step.dx if z else ufl.Form([]), mesh)

    def measure(self, level: Level, old: Level) -> tuple[float, float]:
        """The norm of the new state, and of its change. Damage counts by the mean energy density."""
        material = self._discrete.problem.material
        # Without inertia a viscous body has no initial velocity, and so no initial stress to compare with.
        unknown = old.row["step"] == 0 and material.viscosity and not material.density
        self.stress.set(level)
        self._old_stress.set(level if unknown else old)
        norm = max(self._norm(), 0.0)
        return np.sqrt(norm), np.sqrt(max(self._change(), 0.0) + norm / self.volume * self._damage())
