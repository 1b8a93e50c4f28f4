"""When a residual is small enough. Every number comes from the problem, so units do not matter."""

import numpy as np

from vhi.core.plain_data import plain_data

# Multiples of the unit roundoff, 1.1e-16, that a sum over a node's neighbours was seen to stay below.
FORCE_ROUNDING = 2e-15  # of the diagonal of K times the displacement
POSITION_ROUNDING = 4e-15  # of the displacement


@plain_data
class Tolerances:
    """The scales of one step. Forces are Euclidean norms over all nodes."""

    tolerance: float  # relative
    force: float  # the size of the forces at the start of the step
    rounding: float  # the force that rounding in the old displacement leaves
    resolution: float  # the displacement that rounding hides

    @property
    def rounding_matters(self) -> bool:
        """Whether the allowance for rounding is more than a millionth of the forces."""
        return self.rounding > 1e-6 * self.force

    def error_allowed(self, force: float = 0.0, moved: float = 0.0) -> float:
        """Given the size of the present forces, and `moved`, that of K's diagonal times the increment."""
        scale = max(self.force, force)
        # A slender body bends far under little force. Rounding leaves up to 1e-15 of `moved`; ten times as
        # much spares an iteration, but is granted only where it is negligible.
        return self.tolerance * scale + self.rounding + np.clip(1e-6 * scale, 1e-15 * moved, 1e-14 * moved)

    def error_aimed_at(self, allowed: float, force: float) -> float:
        """For a linear solve. The allowance for rounding is not there for it to use up."""
        return max(self.tolerance * max(self.force, force), 0.1 * allowed)

    def is_swamped(self, force: float, moved: float) -> bool:
        """Whether the increment is so large that its rounding hides the forces."""
        return 1e-15 * moved > 0.1 * max(self.force, force) + 1e6 * self.rounding

    def stalled_at_rounding(self, error: float, force: float, last_change: float, increment: float) -> bool:
        """A very stiff UFL term turns the last digits of the unknown into a visible residual."""
        return last_change <= self.resolution + 1e-14 * increment and error <= 1e-4 * max(self.force, force)
