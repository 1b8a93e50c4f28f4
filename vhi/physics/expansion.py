"""Thermal expansion for any model: the part of a strain that the temperature accounts for."""

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.corealg.traversal import traverse_unique_terminals

from vhi.core.values import Expr
from vhi.fem.state import State
from vhi.laws.heat import Heat
from vhi.physics.further import Unknown


class Expansion:
    """A strain e(a u + b u_old) holds the thermal strain (a tau + b tau_old) I.

    Here tau = expansion (theta - reference). So a model that takes the strain at the old time, or its change
    over the step, gets the temperature of that time, or its change, and needs no term of its own.
    """

    def __init__(self, heat: Heat, theta: Unknown, state: State) -> None:
        self._state = state
        reference: Expr = heat.reference
        if isinstance(reference, ufl.classes.ScalarValue):
            # As a field, it keeps the stress linear in fields alone, which is quick to evaluate.
            number, reference = float(reference), fem.Function(state.discretisation.scalars)
            reference.x.array[:] = number
        self._new = heat.expansion * (theta.new - reference)
        self._old = heat.expansion * (theta.old - reference)

    def __call__(self, e: Expr) -> Expr:
        """The scalar a tau + b tau_old."""
        a = self._share(e, self._state.increment)  # u = u_old + increment
        return a * self._new + (self._share(e, self._state.u_old) - a) * self._old

    def _share(self, e: Expr, displacement: fem.Function) -> Expr:
        """By how much e grows when this displacement dilates by 1."""
        if displacement not in extract_coefficients(e):
            return 0.0
        direction = ufl.Coefficient(displacement.function_space)
        change = expand_derivatives(ufl.derivative(e[0, 0], displacement, direction))
        x = ufl.SpatialCoordinate(self._state.discretisation.mesh)
        share = expand_derivatives(ufl.replace(change, {direction: x}))
        numbers = ufl.classes.ConstantValue | ufl.classes.MultiIndex
        if all(isinstance(leaf, numbers) for leaf in traverse_unique_terminals(share)):
            return float(share(()))
        return share
