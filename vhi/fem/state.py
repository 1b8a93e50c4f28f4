"""The old and the new state of one backward Euler step, held apart."""

import numpy as np
from dolfinx import fem

from vhi.core.values import Expr
from vhi.fem.arrays import rows
from vhi.fem.discretisation import Discretisation
from vhi.fem.prediction import Prediction
from vhi.fem.variables import NodalVariable, Snapshot, SolvedVariable, Variables


class State:
    """A step writes only the new values, so one that fails or is rejected is simply tried again.

    The unknown is the increment of the displacement: a velocity keeps all its digits, however short the step.

    Attributes:
        t, k: the new time and the step's size, as forms read them.
        time: the old time.
        increment, u_old, v_old: the unknown, and the old displacement and velocity, as forms read them.
        variables: every named variable, among them `displacement`, `velocity` and, if there is one, `damage`.
        predicted: what an explicit term reads for the old values.
        reached: the last state that was solved for, if the old one is extrapolated beyond it.
        step_size, stage_share: the size of the whole step, and the share of it that k is.
        horizon: the shortest step and the last time that the run expected at its start.
        mass_factor: what multiplies the density; see physics/inertia.py.
        held_at: pairs (weight, time) if the prescribed displacement is a blend; see `Stage`.
    """

    def __init__(self, discretisation: Discretisation, damaged: bool, order: int = 1) -> None:
        self.order = order
        self.discretisation = discretisation
        self.t = fem.Constant(discretisation.mesh, 0.0)
        self.k = fem.Constant(discretisation.mesh, 1.0)
        self.time = 0.0
        self.increment = fem.Function(discretisation.vectors)
        self.variables = variables = Variables()
        self.predicted = Prediction(variables, discretisation, active=order > 1)
        self.reached: Snapshot | None = None
        self.step_size = 0.0
        self.stage_share = 1.0
        self.horizon = (1.0, 1.0)
        self.mass_factor: Expr = 1
        self.held_at: list[tuple[float, float]] = []
        self.displacement = variables.add(NodalVariable("displacement", discretisation.vectors, probed=True))
        self.velocity = variables.add(NodalVariable("velocity", discretisation.vectors))
        self.u_old = self.displacement.old_field
        self.v_old = self.velocity.old_field
        self.damaged = damaged
        self.damage: SolvedVariable | None = None
        if damaged:
            self.damage = variables.add(SolvedVariable("damage", discretisation, discretisation.scalars))

    @property
    def z_old(self) -> fem.Function | None:
        """The old damage, as forms read it."""
        return self.damage.old_field if self.damage else None

    def rate(self, change: Expr) -> Expr:
        """Backward Euler's time derivative, from the change over the step: in UFL, or of an array."""
        return change / (self.k.value if isinstance(change, np.ndarray) else self.k)

    def set_step(self, t: float, k: float) -> None:
        """Let forms read the step of size k that ends at time t."""
        self.t.value = t
        self.k.value = k

    def apply_increment(self) -> None:
        """Set the new displacement and velocity from the increment that has been solved for."""
        self.displacement.set_new(self.displacement.old + rows(self.increment))
        self.velocity.set_new(self.rate(rows(self.increment)))

    def set_instant(self, k: float) -> None:
        """Let forms read the old state itself, as the limit of a step far shorter than k.

        A model divides by its step, so the step cannot be zero. At this size it adds nothing to any old value
        in double precision, and every rate is that of the old velocity.
        """
        self.k.value = 1e-30 * k
        rows(self.increment)[:] = self.k.value * self.velocity.old
