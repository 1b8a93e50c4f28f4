"""The error estimate of the second-order scheme."""

import numpy as np
from dolfinx import fem

from vhi.estimators.energy import Energy
from vhi.estimators.fields import StressField
from vhi.fem.arrays import rows
from vhi.fem.forms import integral
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.measures import Level


class TimeError:
    """The distance from a step's result to the embedded one of first order, in the norm of `Energy`.

    The embedded result lies on the straight line through the old state and the first stage, so the distance
    falls as k^2, like the error. A step that was taken at first order is judged by its whole change.
    """

    def __init__(self, discrete: DiscreteProblem, energy: Energy) -> None:
        self._discrete = discrete
        self._energy = energy
        discretisation, mesh = discrete.discretisation, discrete.domain.mesh
        self._fields = {name: fem.Function(discretisation.vectors) for name in ("displacement", "velocity")}
        self._stress = StressField(discretisation)
        u, v = self._fields.values()
        self._distance = integral(energy.squared(u, self._stress.ufl, v), mesh)
        self._damage = None
        if discrete.state.damage:
            self._fields["damage"] = z = fem.Function(discretisation.scalars)
            self._damage = integral(z**2 * discretisation.dx, mesh)

    def measure(self, level: Level, old: Level) -> tuple[float, float]:
        """As `Energy.measure`: the norm of the new state, and the estimate."""
        new, material = level.solution, self._discrete.problem.material
        first = new.stages[0]
        reach = new.step_size / (first.time - old.solution.time) if new.order == 2 else 0.0

        def distance(at_end: np.ndarray, at_stage: np.ndarray, at_start: np.ndarray) -> np.ndarray:
            return at_end - at_start - reach * (at_stage - at_start)

        def at_nodes(name: str) -> np.ndarray:
            return distance(new.nodal(name), first.nodal(name), old.solution.nodal(name))

        for name, field in self._fields.items():
            rows(field)[:] = at_nodes(name)
        stress = distance(level.stress, level.stage_stresses[0], old.stress)
        # Without inertia a viscous body has no initial velocity, and so no initial stress to compare with.
        unknown = old.row["step"] == 0 and material.viscosity and not material.density
        self._stress.set(Level(new, {}, 0 * stress if unknown else stress))
        norm = self._energy.norm(level)
        damage = norm**2 / self._energy.volume * self._damage() if self._damage else 0.0
        further = self._energy.fields
        fields = norm**2 * further.relative_squared({name: at_nodes(name) for name in further.norms})
        return norm, float(np.sqrt(max(self._distance(), 0.0) + damage + fields))
