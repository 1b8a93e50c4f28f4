"""The bounds of a field that an equation governs."""

from collections.abc import Callable

import numpy as np

from vhi.core import tensors
from vhi.core.plain_data import plain_data
from vhi.core.values import Expr


@plain_data
class Bounds:
    """lower <= z <= upper, or z <= its old value if `irreversible`.

    With a `penalty`, z may pass a bound by the penalty times the reaction. Unless `enforced`, z is free.
    """

    lower: float
    upper: float
    irreversible: bool = False
    penalty: float = 0.0
    enforced: bool = True

    def ceiling(self, old: Expr, clip: Callable[..., Expr] = np.clip) -> Expr:
        """The upper bound of a step from these old values: an array, or UFL with vhi's `clip`."""
        return clip(old, self.lower, self.upper) if self.irreversible else self.upper

    def penalised(self, z: Expr, z_old: Expr) -> Expr:
        """The derivative of the penalised indicator of the bounds, in UFL."""
        return (z - tensors.clip(z, self.lower, self.ceiling(z_old, tensors.clip))) / self.penalty
