"""The equations of the fields other than the displacement."""

import ufl

from vhi.core.plain_data import plain_data
from vhi.core.values import Expr
from vhi.fem.boundaries import Prescribed
from vhi.fem.variables import SolvedVariable
from vhi.laws.bounds import Bounds
from vhi.physics.further import FurtherField


@plain_data
class Equation:
    """The new value of `variable`, within `bounds`, makes `form` vanish for all `test`.

    It is the damage's, which each step solves once, before the mechanics.
    """

    variable: SolvedVariable
    test: Expr
    form: ufl.Form  # without the bounds
    bounds: Bounds
    penalty: ufl.Form  # the bounds as a term of the form, if they are penalised
    held: Prescribed  # the boundary values
    diffusivity: float  # the flux is this times the gradient; the estimator needs it


@plain_data
class FieldEquation:
    """That of a further field. Each step iterates it with the mechanics."""

    field: FurtherField
    test: Expr
    form: ufl.Form  # without the flux of the surface laws
    steady: bool  # whether it has no old value of its field
    follows: bool  # whether it reads anything else that changes within a step
