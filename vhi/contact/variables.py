"""The variables that every contact point has."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from vhi.fem.variables import Location, Snapshot, Variable, Variables


@dataclass(frozen=True)
class ContactState:
    """Their values at one time: a row per contact point, in local components."""

    traction: np.ndarray  # (n, dim) on the foundation: the pressure, then the friction
    argument: np.ndarray  # (n, dim) of the laws, on their graphs: the penetration or v.nu, then v_t
    penetration: np.ndarray  # (n,)
    weight: np.ndarray  # (n,) of the normal law

    @classmethod
    def of(cls, values: Snapshot) -> Self:
        """From the values of all the variables."""
        return cls(*(values[Location.CONTACT, field.name] for field in fields(cls)))


class ContactVariables:
    """The members of `ContactState`, as named variables."""

    def __init__(self, variables: Variables, points: int, dim: int) -> None:
        zero = ContactState(*np.zeros((2, points, dim)), *np.zeros((2, points)))
        self._variables = {
            name: variables.add(Variable(name, Location.CONTACT, values))
            for name, values in vars(zero).items()
        }

    @property
    def old(self) -> ContactState:
        """The values that the step starts from."""
        return ContactState(**{name: variable.old for name, variable in self._variables.items()})

    def set_new(self, state: ContactState) -> None:
        """Take the result of a solve."""
        for name, variable in self._variables.items():
            variable.set_new(getattr(state, name))

    def reset(self, state: ContactState) -> None:
        """Make these both the old and the new values."""
        for name, variable in self._variables.items():
            variable.reset(getattr(state, name))
