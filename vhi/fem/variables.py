"""Named variables: what a step carries from its old time to its new one."""

from collections.abc import Iterator, Mapping
from enum import Enum

import numpy as np
from dolfinx import fem

from vhi.fem.arrays import get_cells, rows, set_cells
from vhi.fem.discretisation import Discretisation


class Location(Enum):
    """What the rows of a variable stand for."""

    NODES = "nodes"
    QUADRATURE = "quadrature points"
    CONTACT = "contact points"


type Snapshot = Mapping[tuple[Location, str], np.ndarray]  # the values of every variable at one time


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that cannot be written to."""
    if not values.flags.writeable:
        return values
    view = values.view()
    view.flags.writeable = False
    return view


class Variable:
    """An old and a new array, each with a row for every local node or point.

    The arrays are replaced, never changed, so whoever keeps one keeps that time's values. `reported` puts
    the variable among the fields of the result, and `probed` in the history's columns for the probes.
    """

    def __init__(
        self, name: str, location: Location, values: np.ndarray, reported: bool = False, probed: bool = False
    ) -> None:
        self.name = name
        self.location = location
        self.reported = reported
        self.probed = probed
        self.old = self.new = read_only(values)
        self._start: np.ndarray | None = None

    @property
    def start(self) -> np.ndarray:
        """The values at the start of the whole step, against which a variable may only rise or only fall.

        A later stage's old values are extrapolated, and need not be admissible.
        """
        return self.old if self._start is None else self._start

    def set_start(self, values: np.ndarray | None) -> None:
        """None stands for the old values."""
        self._start = values

    def set_old(self, values: np.ndarray) -> None:
        """Take this array, which the caller must not change afterwards."""
        self.old = read_only(values)

    def set_new(self, values: np.ndarray) -> None:
        """Take this array, which the caller must not change afterwards."""
        self.new = read_only(values)

    def reset(self, values: np.ndarray) -> None:
        """Make these both the old and the new values."""
        self.set_old(values)
        self.set_new(values)


class NodalVariable(Variable):
    """A nodal field. Forms read its old value as `old_field`."""

    def __init__(self, name: str, space: fem.FunctionSpace, probed: bool = False) -> None:
        self.old_field = fem.Function(space, name=name)
        super().__init__(name, Location.NODES, np.zeros_like(rows(self.old_field)), True, probed)

    def set_old(self, values: np.ndarray) -> None:
        super().set_old(values)
        rows(self.old_field)[:] = values


class FieldVariable(NodalVariable):
    """The unknown of an equation. Forms read its new value too, as `field`."""

    def __init__(
        self, name: str, discretisation: Discretisation, space: fem.FunctionSpace, probed: bool = False
    ) -> None:
        self._discretisation = discretisation
        self.field = fem.Function(space)
        super().__init__(name, space, probed)

    def set_new(self, values: np.ndarray) -> None:
        super().set_new(values)
        rows(self.field)[:] = values

    def set_owned(self, owned: np.ndarray) -> None:
        """Set the new values from their (owned nodes, components). It is collective."""
        self._discretisation.owned(self.field)[:] = owned
        self.field.x.scatter_forward()
        self.set_new(rows(self.field).copy())


class SolvedVariable(FieldVariable):
    """One that forms also read at the quadrature points, and at the start of the step, as the damage."""

    def __init__(
        self, name: str, discretisation: Discretisation, space: fem.FunctionSpace, probed: bool = False
    ) -> None:
        super().__init__(name, discretisation, space, probed)
        self.start_field = fem.Function(space)
        self.at_quadrature = discretisation.quadrature_field(self.field.ufl_shape)
        self.old_at_quadrature = discretisation.quadrature_field(self.field.ufl_shape)

    def set_start(self, values: np.ndarray | None) -> None:
        super().set_start(values)
        rows(self.start_field)[:] = self.start

    def set_old(self, values: np.ndarray) -> None:
        super().set_old(values)
        rows(self.start_field)[:] = self.start
        if values is self.new:
            self.old_at_quadrature.x.array[:] = self.at_quadrature.x.array
        else:
            set_cells(self.old_at_quadrature, self._discretisation.to_quadrature(values))

    def set_new(self, values: np.ndarray) -> None:
        super().set_new(values)
        set_cells(self.at_quadrature, self._discretisation.to_quadrature(values))


class QuadratureVariable(Variable):
    """An internal variable. Forms read its old value as `old_field`."""

    def __init__(self, name: str, old_field: fem.Function, reported: bool = False) -> None:
        self.old_field = old_field
        super().__init__(name, Location.QUADRATURE, get_cells(old_field), reported)

    def set_old(self, values: np.ndarray) -> None:
        super().set_old(values)
        set_cells(self.old_field, values)


class Variables:
    """All the variables of a problem. Two may share a name if their locations differ."""

    def __init__(self) -> None:
        self._all: dict[tuple[Location, str], Variable] = {}

    def __iter__(self) -> Iterator[Variable]:
        return iter(self._all.values())

    def add[V: Variable](self, variable: V) -> V:
        """From now on it is advanced, stored and, if it asks to be, reported."""
        key = variable.location, variable.name
        assert key not in self._all, key
        self._all[key] = variable
        return variable

    def at(self, location: Location) -> dict[str, Variable]:
        """Those of one location, by name."""
        return {variable.name: variable for variable in self if variable.location is location}

    def new_values(self) -> Snapshot:
        """The new values, which later steps leave as they are."""
        return {key: variable.new for key, variable in self._all.items()}

    def set_old(self, values: Snapshot) -> None:
        """Let the next solve start from these values."""
        for key, variable in self._all.items():
            if variable.old is not values[key]:
                variable.set_old(values[key])

    def set_start(self, values: Snapshot | None) -> None:
        """Name the state from which the whole step starts; None if that is the old one."""
        for key, variable in self._all.items():
            variable.set_start(None if values is None else values[key])
