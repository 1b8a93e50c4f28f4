"""How a part of the mesh is named."""

from collections.abc import Callable

import numpy as np

from vhi.core.plain_data import plain_data

# Takes points of shape (n, 3) and the distance by which a point may miss; returns n booleans.
type Test = Callable[[np.ndarray, float], np.ndarray]


@plain_data
class Selector:
    """The entities that are in one of the groups `on` and pass `where`. Either may be left out."""

    key: str  # where the case says so, for messages: "boundary[2]"
    on: tuple[str | int, ...] = ()
    where: Test | None = None
    groups_key: str = "on"  # the key that lists the groups

    @property
    def on_key(self) -> str:
        """Where the case names the groups."""
        return f"{self.key}.{self.groups_key}"
