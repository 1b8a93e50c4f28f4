"""True errors against a known solution."""

import numpy as np

from vhi.core.errors import InputError
from vhi.core.tensors import plane_block
from vhi.core.values import as_ufl
from vhi.estimators.fields import StressField, at_most, square
from vhi.estimators.geometry import h1_square
from vhi.estimators.record import Record
from vhi.fem.forms import integral
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.measures import Level


class TrueErrors(Record):
    """The largest over all time levels."""

    section = "error"

    def __init__(self, discrete: DiscreteProblem) -> None:
        super().__init__()
        problem, step, mesh = discrete.problem, discrete.step, discrete.domain.mesh
        self._stress = StressField(discrete.discretisation)
        computed = {"displacement_h1": step.u, "stress_l2": self._stress.ufl, "velocity_l2": step.v}
        for equation in discrete.form.equations:
            computed[f"{equation.variable.name}_l2"] = equation.variable.field
        further = {name: equation.field.variable.field for name, equation in discrete.form.further.items()}
        computed |= {f"{name}_{norm}": field for name, field in further.items() for norm in ("l2", "h1")}
        self._errors = {}
        for name, field in computed.items():
            key, norm = name.rsplit("_", 1)
            if (
                exact := problem.exact.further.get(key) if key in further else getattr(problem.exact, key)
            ) is not None:
                known = as_ufl(exact, step.x, step.t)
                # Without a known hoop stress, the others are compared.
                error = (field if field.ufl_shape == known.ufl_shape else plane_block(field)) - known
                density = h1_square(error, discrete.discretisation) if norm == "h1" else square(error)
                self._errors[name] = integral(at_most(discrete.step.dx, density, degree=6), mesh)
        # Without inertia the scheme has no velocity at t = 0, unless the case gives one.
        self._undefined_at_start = set()
        if not problem.material.density and problem.initial.velocity is None:
            self._undefined_at_start = {"velocity_l2", *(["stress_l2"] if problem.material.viscosity else [])}
        # Nor has it a steady field there, unless the model solves for t = 0.
        for name, own in discrete.form.further.items():
            if own.steady and not (problem.model.starts_in_equilibrium or name in problem.initial.further):
                self._undefined_at_start |= {f"{name}_l2", f"{name}_h1"}

    def observe(self, level: Level, old: Level | None) -> None:
        self._stress.set(level)
        for name, squared in self._errors.items():
            if old is None and name in self._undefined_at_start:
                continue
            if not np.isfinite(value := squared()):
                key = name.rsplit("_", 1)[0]
                raise InputError(
                    f"exact.{key}: is not finite at t = {level.row['time']:g}; correct the formula"
                )
            self.keep_largest(name, max(value, 0.0) ** 0.5)
