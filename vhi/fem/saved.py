"""What a restart needs, as this rank holds it."""

from dataclasses import dataclass, field

import numpy as np

from vhi.core.values import Json


@dataclass
class Saved:
    """Numbers and arrays by name."""

    numbers: dict[str, Json] = field(default_factory=dict)  # the same on every rank, and fit for JSON
    nodal: dict[str, np.ndarray] = field(default_factory=dict)  # a row per local node
    cellwise: dict[str, np.ndarray] = field(default_factory=dict)  # a row per local cell
    quadrature: dict[str, np.ndarray] = field(default_factory=dict)  # a row per local quadrature point
    format: int | None = None  # of the checkpoint that it was read from
