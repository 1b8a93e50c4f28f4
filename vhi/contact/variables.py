"""The variables that every contact point has."""

from dataclasses import fields, replace
from typing import Self

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.fem.variables import Location, Snapshot, Variable, Variables


@plain_data
class ContactState:
    """Their values at one time: a row per contact point, in local components."""

    traction: np.ndarray  # (n, dim) on the foundation: the pressure, then the friction
    argument: np.ndarray  # (n, dim) of the laws, on their graphs: the penetration or v.nu, then v_t
    penetration: np.ndarray  # (n,)
    weight: np.ndarray  # (n,) of the normal law
    # Only where surface laws act on the body:
    unbonded: np.ndarray | None = None  # (n, dim) the traction without the pull of their springs
    friction_factor: np.ndarray | None = None  # (n,) what they multiply the friction bound by

    @classmethod
    def of(cls, values: Snapshot) -> Self:
        """From the values of all the variables."""
        keys = [(Location.CONTACT, field.name) for field in fields(cls)]
        return cls(*(values[key] for key in keys if key in values))

    @property
    def law_traction(self) -> np.ndarray:
        """That of the normal law and the friction law alone."""
        return self.traction if self.unbonded is None else self.unbonded


class ContactVariables:
    """The members of `ContactState`, as named variables. `coupled` asks for those of surface laws too."""

    def __init__(self, variables: Variables, points: int, dim: int, coupled: bool) -> None:
        self._coupled = coupled
        vector, scalar = np.zeros((points, dim)), np.zeros(points)
        self._variables = {
            name: variables.add(Variable(name, Location.CONTACT, values))
            for name, values in self._members(ContactState(vector, vector, scalar, scalar)).items()
        }

    @property
    def old(self) -> ContactState:
        """The values that the step starts from."""
        return ContactState(**{name: variable.old for name, variable in self._variables.items()})

    @property
    def new(self) -> ContactState:
        """Those of the last solve."""
        return ContactState(**{name: variable.new for name, variable in self._variables.items()})

    def set_new(self, state: ContactState) -> None:
        """Take the result of a solve."""
        for name, values in self._members(state).items():
            self._variables[name].set_new(values)

    def reset(self, state: ContactState) -> None:
        """Make these both the old and the new values."""
        for name, values in self._members(state).items():
            self._variables[name].reset(values)

    def _members(self, state: ContactState) -> dict[str, np.ndarray]:
        if self._coupled and state.unbonded is None:
            state = replace(state, unbonded=state.traction, friction_factor=np.ones(len(state.weight)))
        return {name: values for name, values in vars(state).items() if values is not None}
