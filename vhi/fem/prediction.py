"""What an explicit term reads in place of the old values, so that it keeps a scheme's second order."""

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients

from vhi.core.values import Expr
from vhi.fem.arrays import rows, set_cells
from vhi.fem.discretisation import Discretisation
from vhi.fem.variables import (
    Location,
    NodalVariable,
    QuadratureVariable,
    Snapshot,
    SolvedVariable,
    Variable,
    Variables,
)


class Prediction:
    """The variables as predicted at the time of a stage. Unless it is `active`, they are the old values."""

    def __init__(self, variables: Variables, discretisation: Discretisation, active: bool) -> None:
        self._variables = variables
        self._discretisation = discretisation
        self._active = active
        self._twins: dict[fem.Function, tuple[Variable, fem.Function]] = {}  # by the old field
        self._values: Snapshot = {}

    @property
    def keys(self) -> list[tuple[Location, str]]:
        """Of the variables that some formula reads."""
        return list(dict.fromkeys((variable.location, variable.name) for variable, _ in self._twins.values()))

    def __call__(self, formula: Expr) -> Expr:
        """The formula with each old value in it replaced by the predicted one."""
        if not self._active or not isinstance(formula, ufl.core.expr.Expr):
            return formula
        read = extract_coefficients(formula)
        for variable in self._variables:
            for field in _old_fields(variable):
                if field in read and field not in self._twins:
                    self._twins[field] = variable, fem.Function(field.function_space, name=field.name)
                    self._fill(field)
        return ufl.replace(formula, {field: twin for field, (_, twin) in self._twins.items()})

    def values(self, variable: Variable) -> np.ndarray:
        """The predicted array of a variable that some formula reads, and else its old one."""
        return self._values.get((variable.location, variable.name), variable.old)

    def set(self, values: Snapshot) -> None:
        """Let the formulas read these values."""
        self._values = {key: values[key] for key in self.keys}
        for field in self._twins:
            self._fill(field)

    def _fill(self, old_field: fem.Function) -> None:
        variable, twin = self._twins[old_field]
        values = self.values(variable)
        if variable.location is Location.QUADRATURE:
            set_cells(twin, values)
        elif isinstance(variable, SolvedVariable) and old_field is variable.old_at_quadrature:
            set_cells(twin, self._discretisation.to_quadrature(values))
        else:
            rows(twin)[:] = values


def _old_fields(variable: Variable) -> list[fem.Function]:
    if isinstance(variable, SolvedVariable):
        return [variable.old_field, variable.old_at_quadrature]
    return [variable.old_field] if isinstance(variable, NodalVariable | QuadratureVariable) else []
