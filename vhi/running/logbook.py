"""What a run notes across its passes and restarts."""

import warnings
from dataclasses import dataclass, field

from vhi.core.errors import VhiWarning
from vhi.core.values import Json


@dataclass
class Logbook:
    """The warnings given, and the size and the estimate of each pass of [adapt]."""

    speaks: bool  # on one rank only
    warnings: list[str] = field(default_factory=list)
    cycles: list[dict[str, Json]] = field(default_factory=list)
    shortfall: str | None = None  # the warning that the last pass missed its tolerance

    def warn(self, message: str) -> None:
        """Give a warning, once."""
        if message not in self.warnings:
            self.warnings.append(message)
            if self.speaks:
                warnings.warn(message, VhiWarning, stacklevel=2)

    def add_cycle(self, dofs: int, cells: int, relative: float) -> None:
        """A pass that was extended to a later end replaces what was noted of it before."""
        self.cycles = [cycle for cycle in self.cycles if cycle["dofs"] < dofs]
        self.cycles.append({"dofs": dofs, "cells": cells, "relative": relative})
        self.warnings = [warning for warning in self.warnings if warning != self.shortfall]
        self.shortfall = None

    def stopped_short(self, max_dofs: int, tolerance: float) -> None:
        """Warn that the limit on the unknowns ended the refinement."""
        self.shortfall = (
            f"adapt.max_dofs = {max_dofs} stopped the refinement at a relative estimate of"
            f" {self.cycles[-1]['relative']:.3g}, above the tolerance {tolerance:g}"
        )
        self.warn(self.shortfall)
