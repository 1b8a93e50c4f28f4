"""The product's own estimators, added up over the steps."""

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import total
from vhi.estimators.energy import Energy
from vhi.estimators.field_residual import FieldResidual
from vhi.estimators.space import EquationResidual, MechanicalResidual
from vhi.fem.saved import Saved
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.solution import Solution


class Estimator:
    """The space part and the norm are root mean squares over time; the time part is a mean."""

    def __init__(self, discrete: DiscreteProblem, energy: Energy) -> None:
        if not discrete.domain.ghosted:
            raise InputError("mesh: estimators need ghost cells; build the mesh with GhostMode.shared_facet")
        self._discrete = discrete
        self._energy = energy
        self._mechanical = MechanicalResidual(discrete, energy.stress.ufl, energy.modulus, energy.weight)
        self._equations = [EquationResidual(discrete, equation) for equation in discrete.form.equations]
        self._fields = [
            FieldResidual(discrete, equation, energy.fields.norms[name])
            for name, equation in discrete.form.further.items()
        ]
        self.latest = np.zeros(discrete.domain.owned_cells)  # the squared indicators of the last step
        self.accumulated = np.zeros_like(self.latest)  # and their integral over time
        self._sums = np.zeros(4)  # integrals of 1, the squared space part, the time part and the squared norm

    def record(self, solution: Solution, k: float, norm: float, change: float) -> dict[str, float]:
        """Estimate the new state, which `Energy.measure` has just measured."""
        self.latest = self._mechanical(solution)
        for residual in self._equations:
            self.latest += norm**2 / self._energy.volume * residual()
        for relative in self._fields:
            self.latest += norm**2 * relative()
        self.accumulated += k * self.latest
        space = total(self._discrete.comm, self.latest.sum())
        self._sums += k * np.array([1, space, change, norm**2])
        return {"estimator_space": float(np.sqrt(space)), "estimator_time": float(change)}

    def summary(self) -> dict[str, float]:
        """The section `estimators` of the summary."""
        space2, time, norm2 = (self._sums[1:] / (self._sums[0] or 1)).tolist()
        space, norm = space2**0.5, norm2**0.5
        whole = float(np.hypot(space, time))
        parts = {"relative": whole, "relative_space": space, "relative_time": time}
        relative = {name: part / norm if norm else 0.0 for name, part in parts.items()}
        return {"space": space, "time": time, "total": whole, **relative, "norm": norm}

    def save(self, saved: Saved) -> None:
        """Store the sums and the indicators."""
        saved.numbers["estimators"] = self._sums.tolist()
        saved.cellwise["indicators"] = np.c_[self.latest, self.accumulated]

    def restore(self, saved: Saved) -> None:
        """Take back what `save` stored."""
        self._sums = np.array(saved.numbers["estimators"])
        self.latest, self.accumulated = saved.cellwise["indicators"][: len(self.latest)].T.copy()
