"""What a run notes across its passes and restarts."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from vhi.core.errors import VhiWarning

_STOPPED_SHORT = "adapt.max_dofs"


@dataclass
class Logbook:
    speaks: bool  # on one rank only
    warnings: list[str] = field(default_factory=list)
    cycles: list[dict[str, Any]] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            if self.speaks:
                warnings.warn(message, VhiWarning, stacklevel=2)

    def add_cycle(self, dofs: int, cells: int, relative: float) -> None:
        """A pass that was extended to a later end replaces what was noted of it before."""
        self.cycles = [cycle for cycle in self.cycles if cycle["dofs"] < dofs]
        self.cycles.append({"dofs": dofs, "cells": cells, "relative": relative})
        self.warnings = [warning for warning in self.warnings if not warning.startswith(_STOPPED_SHORT)]

    def stopped_short(self, max_dofs: int, tolerance: float) -> None:
        self.warn(
            f"{_STOPPED_SHORT} = {max_dofs} stopped the refinement at a relative estimate of"
            f" {self.cycles[-1]['relative']:.3g}, above the tolerance {tolerance:g}"
        )
