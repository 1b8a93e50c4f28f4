"""The `direction` of a normal law, which replaces the outer normal."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import ufl
from ufl.algorithms.analysis import extract_constants

from vhi.core.errors import InputError
from vhi.core.parallel import collectively, largest
from vhi.core.plain_data import plain_data
from vhi.core.values import Values, as_ufl
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import sampler
from vhi.laws.normal import STEADY_DIRECTION

VANISHING = 1e-12  # of its greatest length on the part: below that, a direction is rounding alone


@plain_data
class Direction:
    """A vector that may vary in space, of any length."""

    key: str  # of its law in the case
    value: Values

    @property
    def constant(self) -> np.ndarray | None:
        """The unit vector, if it is given as numbers."""
        if isinstance(self.value, Sequence | np.ndarray) and all(isinstance(c, Real) for c in self.value):
            vector = np.array(self.value, float)
            return vector / np.linalg.norm(vector)
        return None

    def at(self, discretisation: Discretisation, nodes: np.ndarray) -> np.ndarray:
        """(nodes, dim): the unit vectors at these nodes. It is collective."""
        if self.constant is not None:
            return np.tile(self.constant, (len(nodes), 1))
        t = ufl.Constant(discretisation.mesh)
        if t in extract_constants(as_ufl(self.value, ufl.SpatialCoordinate(discretisation.mesh), t)):
            raise InputError(f"{self.key}.{STEADY_DIRECTION}")
        vectors = sampler(f"{self.key}.direction", self.value, discretisation, nodes)(0.0)
        lengths = np.linalg.norm(vectors, axis=1)
        vanishes = lengths <= VANISHING * largest(discretisation.comm, lengths)
        with collectively(discretisation.comm):
            if vanishes.any():
                where = ", ".join(
                    f"{x:g}" for x in discretisation.points[nodes[vanishes][0], : discretisation.dim]
                )
                raise InputError(
                    f"{self.key}.direction: is the zero vector at ({where}); it must point towards the"
                    " obstacle at every node of the part"
                )
        return vectors / lengths[:, None]
