"""What a restart needs, as this rank holds it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Saved:
    numbers: dict[str, Any] = field(default_factory=dict)  # the same on every rank, and fit for JSON
    nodal: dict[str, np.ndarray] = field(default_factory=dict)  # a row per local node
    cellwise: dict[str, np.ndarray] = field(default_factory=dict)  # a row per local cell
    format: int | None = None  # of the checkpoint that it was read from
