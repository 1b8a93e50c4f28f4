"""The rigid motions of bodies that no displacement condition holds, and their resultant forces and moments.

A stiff body may move far more than it deforms. Rounding in K x then exceeds its load, and the sum of the
nodal forces means nothing. But stress does no work in a rigid motion, so the resultants are those of the
weak form without its stress term, which has no such rounding.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.fem.rigid import combined, null_combinations, products

# Stiffnesses of a rigid motion, over the diagonal of K. Rounding in K is a few times 1e-16.
SOFT = 1e-12  # below this a factor of K is too inexact, and the motion is solved for apart
SHIFT = 1e-13  # what is then added to K, so that the factor exists


@plain_data
class Floating:
    """The r rigid motions N that displacement conditions leave free. Fields have shape (r, rows, dim).

    Each moves one piece only. With D the diagonal of K, they are scaled so that N' D N = I.
    """

    comm: MPI.Comm
    modes: np.ndarray  # N
    spread: np.ndarray  # D N: nodal forces whose resultants are the unit vectors
    inertia: np.ndarray  # K N, free of the rounding in K
    unresisted: np.ndarray  # (any, r) orthonormal combinations for which K N = 0

    @classmethod
    def of(
        cls,
        comm: MPI.Comm,
        modes: np.ndarray,
        diagonal: np.ndarray,
        inertia: np.ndarray,
        rounding: np.ndarray,
    ) -> "Floating":
        """`inertia` is K times the modes, and `rounding` the force per displacement that it may be off by."""
        # Each mode against its own rounding, since a light piece may lie beside a heavy one.
        doubt = np.diag(products(comm, modes, rounding * modes))
        size = np.sqrt(np.where(doubt > 0, doubt, 1.0))
        unresisted = null_combinations(products(comm, modes, inertia) / np.outer(size, size), 1.0) / size
        return cls.scaled(comm, modes, diagonal, inertia, unresisted)[0]

    @classmethod
    def scaled(
        cls,
        comm: MPI.Comm,
        modes: np.ndarray,
        diagonal: np.ndarray,
        inertia: np.ndarray,
        unresisted: np.ndarray,
    ) -> tuple["Floating", np.ndarray]:
        """From modes of any size; with the matrix that turns those into N."""
        root = np.linalg.cholesky(products(comm, modes, diagonal * modes))  # it keeps the pieces apart
        scaling = np.linalg.inv(root)
        modes = combined(scaling, modes)
        unresisted = np.linalg.qr((unresisted @ root).T)[0].T
        return cls(comm, modes, diagonal * modes, combined(scaling, inertia), unresisted), scaling

    @classmethod
    def none(cls, comm: MPI.Comm, shape: tuple[int, ...]) -> "Floating":
        """No modes."""
        empty = np.zeros((0, *shape))
        return cls(comm, empty, empty, empty, np.zeros((0, 0)))

    def __len__(self) -> int:
        return len(self.modes)

    def resultants(self, force: np.ndarray) -> np.ndarray:
        """(r,): the work of nodal forces in each mode."""
        return products(self.comm, self.modes, force[None])[:, 0]

    def amounts(self, x: np.ndarray) -> np.ndarray:
        """(r,): how much of each mode a displacement has."""
        return products(self.comm, self.spread, x[None])[:, 0]

    def sizes(self, force: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(r,): the resultants if no force at these rows cancelled another."""
        return total(self.comm, np.linalg.norm(self.modes[:, rows], axis=2) @ np.linalg.norm(force, axis=1))

    def with_resultants(self, force: np.ndarray, resultants: np.ndarray) -> np.ndarray:
        """The forces, corrected where rounding arises so that they have these resultants."""
        return force + combined(resultants - self.resultants(force), self.spread)

    def stiffness(self) -> np.ndarray:
        """(r, r): N' K N."""
        return products(self.comm, self.modes, self.inertia)


def solve_apart(
    comm: MPI.Comm,
    solve: Callable[[np.ndarray], np.ndarray],
    rhs: np.ndarray,
    modes: np.ndarray,
    images: np.ndarray,
) -> np.ndarray:
    """The solution of A x = rhs for a symmetric A, where `solve` is right except along the modes.

    `images` are A times the modes. This is deflation: the modes' amounts come from their own equations.
    """
    inverse = np.linalg.inv(products(comm, modes, images))
    amounts = inverse @ products(comm, modes, rhs[None])[:, 0]
    rest = solve(rhs - combined(amounts, images))
    rest = rest - combined(inverse @ products(comm, images, rest[None])[:, 0], modes)
    return rest + combined(amounts, modes)
