"""One time level, as measures, estimators and output read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vhi.contact.variables import ContactState
from vhi.fem.variables import Location, Snapshot


@dataclass(frozen=True)
class Balance:
    """The forces in the bulk's equation, on this rank."""

    load: np.ndarray  # (dim,) the sum of the loads
    residual: np.ndarray  # (owned nodes, dim) what the contact and the displacement conditions must balance
    power: float  # of the loads and the residual
    approach: np.ndarray  # (contact points,) the rate of the penetration


@dataclass(frozen=True)
class Solution:
    """Its arrays are read-only, and later steps leave them as they are."""

    step: int
    time: float
    step_size: float  # 0 at t = 0
    values: Snapshot
    balance: Balance | None = None  # None for a level that was given or read back, not solved for
    order: int = 1  # of the scheme that took the step
    # Of a step with several: each stage's result, whose `step_size` is its share of the step's.
    stages: tuple["Solution", ...] = ()
    gauged: np.ndarray | None = None  # of a stage before the last: what `Stepper.attempt` was asked to read

    def at(self, location: Location) -> dict[str, np.ndarray]:
        """The values of the variables of one location, by name."""
        return {name: values for (where, name), values in self.values.items() if where is location}

    def nodal(self, name: str) -> np.ndarray:
        """A variable's row for each local node, ghosts included."""
        return self.values[Location.NODES, name]

    @cached_property
    def contact(self) -> ContactState:
        """The tractions and the motion at the contact points."""
        return ContactState.of(self.values)
