"""What the nonsmooth iterations need from the linear algebra beneath them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from vhi.contact.points import each_times
from vhi.core.parallel import total
from vhi.fem.rigid import SHIFT, SOFT, Floating, combined, null_combinations, products, solve_apart
from vhi.solvers.snes import Counts, Snes


@dataclass(frozen=True)
class Goal:
    """When a residual is small enough. Every number comes from the problem, so units do not matter."""

    tolerance: float
    force: float  # the size of the forces at the start of the step
    rounding: float  # the force that rounding leaves
    resolution: float  # the displacement that rounding hides

    def error_allowed(self, force: float, moved: float) -> float:
        """Given the size of the present forces, and of the nodal stiffness times the increment."""
        scale = max(self.force, force)
        # A slender body bends far under little force. Rounding leaves up to 1e-15 of `moved`; ten times as
        # much spares an iteration, but is granted only where it is negligible.
        return self.tolerance * scale + self.rounding + np.clip(1e-6 * scale, 1e-15 * moved, 1e-14 * moved)

    def stalled_at_rounding(self, error: float, force: float, last_step: float, increment: float) -> bool:
        """A very stiff UFL term turns the last digits of the unknown into a visible residual."""
        return last_step <= self.resolution + 1e-14 * increment and error <= 1e-4 * max(self.force, force)


class System(ABC):
    """A smooth residual R(x) with Jacobian K, and the nodes at which nonsmooth terms act."""

    free: np.ndarray  # (rows, dim)
    nodes: np.ndarray  # (m,)
    stiffness: np.ndarray  # (m,) the size c of K's diagonal at those nodes
    diagonal: np.ndarray  # (rows, dim) or (rows, 1): that of K
    floating: Floating
    load_sizes: np.ndarray  # (r,) the sizes of the loads and the momentum, for each floating mode
    prefix = ""

    def __init__(self, comm: MPI.Comm, counts: Counts) -> None:
        self.comm, self.counts = comm, counts
        self._iterations: dict[tuple[str, int], Snes] = {}

    @abstractmethod
    def residual(self, x: np.ndarray) -> np.ndarray:
        """R(x), with the reactions in its fixed components."""

    @abstractmethod
    def times(self, dx: np.ndarray) -> np.ndarray:
        """K dx, with the K of the last solve."""

    @abstractmethod
    def solve(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
        shift: float = 0.0,
    ) -> np.ndarray:
        """The dx, zero where fixed, with (c (I - P) + P K(x)) dx = rhs, to a relative accuracy.

        P is the mobility at the nodes and 1 elsewhere. If it is not symmetric, `symmetric` gives one
        that is near it and leaves the same directions free. `shift` times its diagonal is added to K.
        """

    @property
    def rigid_modes(self) -> np.ndarray:
        """(modes, m, dim): the motions that K does not resist."""
        return combined(self.floating.unresisted, self.floating.modes[:, self.nodes])

    def _contact_stiffness(self, mobility: np.ndarray) -> np.ndarray:
        """(r, r): N' c (I - P) N."""
        modes = self.floating.modes[:, self.nodes]
        holding = self.stiffness[:, None, None] * (np.eye(mobility.shape[1]) - mobility)
        return products(self.comm, modes, np.einsum("nij,anj->ani", holding, modes))

    def loose(self, mobility: np.ndarray) -> np.ndarray:
        """The combinations of the floating modes that nothing resists, at this symmetric mobility."""
        unresisted = self.floating.unresisted
        if not len(unresisted):
            return unresisted
        rounding = 1e-14 * self._contact_stiffness(0 * mobility).max()
        stiffness = unresisted @ self._contact_stiffness(mobility) @ unresisted.T
        return null_combinations(stiffness, rounding) @ unresisted

    def solve_floating(
        self,
        x: np.ndarray,
        mobility: np.ndarray,
        rhs: np.ndarray,
        accuracy: float,
        symmetric: Callable[[], np.ndarray] | None = None,
    ) -> np.ndarray:
        """As `solve`, for any rigid motions: loose ones stay as they are, and soft ones are solved for apart."""
        floating, comm = self.floating, self.comm
        if not len(floating):
            return self.solve(x, mobility, rhs, accuracy, symmetric)
        uncoupled = symmetric() if symmetric else mobility
        loose = self.loose(uncoupled)
        soft = null_combinations(
            floating.stiffness() + self._contact_stiffness(uncoupled) + loose.T @ loose, SOFT
        )
        if not len(loose) and not len(soft):
            return self.solve(x, mobility, rhs, accuracy, symmetric)

        def shifted(force: np.ndarray) -> np.ndarray:
            force = force - combined(floating.resultants(force) @ loose.T @ loose, floating.spread)
            dx = self.solve(x, mobility, force, min(accuracy, 1e-6), symmetric, SHIFT)
            return dx - combined(
                products(comm, floating.spread, dx[None])[:, 0] @ loose.T @ loose, floating.modes
            )

        if not len(soft):
            return shifted(rhs)
        modes, images = combined(soft, floating.modes), combined(soft, floating.inertia)
        holding = self.stiffness[:, None, None] * (np.eye(mobility.shape[1]) - mobility)
        for mode, image in zip(modes, images, strict=True):
            image[self.nodes] = each_times(holding, mode[self.nodes]) + each_times(
                mobility, image[self.nodes]
            )
        if not total(comm, np.count_nonzero(mobility != uncoupled)):
            return solve_apart(comm, shifted, rhs, modes, images)
        # Under Coulomb friction the modes do not give the equations to test with. So find the amounts
        # for which the shift carries no force.
        spread, answer = combined(soft, floating.spread), shifted(rhs)
        responses = np.array([shifted(image) for image in images])
        amounts = np.linalg.solve(products(comm, spread, responses), products(comm, spread, answer[None]))[
            :, 0
        ]
        return answer - combined(amounts, responses) + combined(amounts, modes)

    def respond(self, x: np.ndarray, mobility: np.ndarray, force: np.ndarray, accuracy: float) -> np.ndarray:
        """The displacement under a force, when the nodes have this symmetric mobility."""
        rhs = force.copy()
        rhs[self.nodes] = each_times(mobility, force[self.nodes])
        return self.solve_floating(x, mobility, rhs, accuracy)

    def holds(self, mobility: np.ndarray) -> bool:
        """Whether nodes with this symmetric mobility resist every rigid motion that is left."""
        return not len(self.loose(mobility))

    def snes(self, size: int, line_search: str, limit: int) -> Snes:
        if (key := (line_search, limit)) not in self._iterations:
            self._iterations[key] = Snes(self.comm, size, line_search, limit, self.prefix)
        return self._iterations[key]

    def close(self) -> None:
        for iteration in self._iterations.values():
            iteration.close()
