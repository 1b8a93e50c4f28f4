"""The fractional memory kernel, as a sum of exponentials."""

import numpy as np

from vhi.core.errors import Fault
from vhi.core.plain_data import plain_data
from vhi.laws.checks import require

_SPACING = 0.5  # of the logarithms of the rates; the relative error is about exp(-pi^2 / spacing)
_SLOWEST = 1e-5  # rate, times the longest time
_FASTEST = 100.0  # rate, times the shortest


@plain_data
class Fractional:
    """The memory kernel weight t^(-order) / Gamma(1 - order)."""

    weight: float
    order: float

    def __post_init__(self) -> None:
        inside = not isinstance(self.order, int | float) or 0 < self.order < 1
        require((inside, Fault("fractional", f"its order must lie between 0 and 1, not {self.order}")))

    def exponentials(self, shortest: float, longest: float) -> tuple[np.ndarray, np.ndarray]:
        """Weights and rates whose sum has the kernel's integrals from 0 to any time between these two.

        The kernel is the integral of exp(-rate t) rate^order sin(pi order) / pi over the logarithm of the
        rate, and this is the trapezoid rule. Each of its two tails is a geometric series, and becomes one
        term with the same first two moments. Both arrays are (terms, 1), or (terms, n) for n materials.
        """
        a, h = np.atleast_1d(self.order), _SPACING
        rates = np.exp(np.arange(np.log(_SLOWEST / longest), np.log(_FASTEST / shortest) + h, h))[:, None]
        weights = h * rates**a

        def tail(end: np.ndarray, power: np.ndarray) -> np.ndarray:
            """The sum of h rate^power over the rates beyond this end."""
            return h * end**power / np.expm1(h * np.abs(power))

        slow_weight = tail(rates[0], a)
        slow_rate = tail(rates[0], a + 1) / slow_weight
        fast_rate = tail(rates[-1], a - 1) / tail(rates[-1], a - 2)
        fast_weight = fast_rate * tail(rates[-1], a - 1)
        return (
            self.weight * np.sin(np.pi * a) / np.pi * np.vstack([slow_weight, weights, fast_weight]),
            np.vstack([slow_rate, np.broadcast_to(rates, weights.shape), fast_rate]),
        )
