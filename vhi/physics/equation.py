"""The equation of a field other than the displacement."""

from dataclasses import dataclass

import ufl

from vhi.core.values import Expr
from vhi.fem.boundaries import Prescribed
from vhi.fem.variables import SolvedVariable
from vhi.laws.bounds import Bounds


@dataclass(frozen=True)
class Equation:
    """The new value of `variable`, within `bounds`, makes `form` vanish for all `test`.

    Each step solves the equations in turn, and then the mechanics.
    """

    variable: SolvedVariable
    test: Expr
    form: ufl.Form  # without the bounds
    bounds: Bounds
    penalty: ufl.Form  # the bounds as a term of the form, if they are penalised
    held: Prescribed  # the boundary values
    diffusivity: float  # the flux is this times the gradient; the estimator needs it
