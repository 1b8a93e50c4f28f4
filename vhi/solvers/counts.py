"""What the solvers count."""

from dataclasses import dataclass


@dataclass
class Counts:
    """Totals since the start of a run."""

    nonlinear: int = 0  # Newton iterations
    linear: int = 0  # Krylov iterations, or solves with a factor
    factorizations: int = 0  # and set-ups of a preconditioner
    fallbacks: int = 0  # the times that one iteration gave up and another took over
