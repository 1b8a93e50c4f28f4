"""What the nonsmooth iterations need from the linear algebra beneath them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from vhi.parallel import total
from vhi.solvers.points import each_times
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
        # The cap keeps a body that slides away for ever from passing as converged.
        return self.tolerance * scale + self.rounding + min(1e-14 * moved, 1e-6 * scale)

    def stalled_at_rounding(self, error: float, force: float, last_step: float, increment: float) -> bool:
        """A very stiff UFL term turns the last digits of the unknown into a visible residual."""
        return last_step <= self.resolution + 1e-14 * increment and error <= 1e-4 * max(self.force, force)


class System(ABC):
    """A smooth residual R(x) with Jacobian K, and the nodes at which nonsmooth terms act."""

    free: np.ndarray  # (rows, dim)
    nodes: np.ndarray  # (m,)
    stiffness: np.ndarray  # (m,) the size c of K's diagonal at those nodes
    rigid_modes: np.ndarray  # (modes, m, dim) the motions that K does not resist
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
    ) -> np.ndarray:
        """The dx, zero where fixed, with (c (I - P) + P K(x)) dx = rhs, to a relative accuracy.

        P is the mobility at the nodes and 1 elsewhere. If it is not symmetric, `symmetric` gives one
        that is near it and leaves the same directions free.
        """

    def respond(self, x: np.ndarray, mobility: np.ndarray, force: np.ndarray, accuracy: float) -> np.ndarray:
        """The displacement under a force, when the nodes have this symmetric mobility."""
        rhs = force.copy()
        rhs[self.nodes] = each_times(mobility, force[self.nodes])
        return self.solve(x, mobility, rhs, accuracy)

    def holds(self, mobility: np.ndarray) -> bool:
        """Whether nodes with this symmetric mobility resist every rigid motion that is left."""
        if not len(self.rigid_modes):
            return True
        modes = self.rigid_modes * np.sqrt(self.stiffness)[:, None]
        whole = total(self.comm, np.einsum("ani,bni->ab", modes, modes))
        moving = total(self.comm, np.einsum("ani,nij,bnj->ab", modes, mobility, modes))
        return bool(np.linalg.eigvalsh(whole - moving)[0] > 1e-12 * np.trace(whole))

    def snes(self, size: int, line_search: str, limit: int) -> Snes:
        if (key := (line_search, limit)) not in self._iterations:
            self._iterations[key] = Snes(self.comm, size, line_search, limit, self.prefix)
        return self._iterations[key]

    def close(self) -> None:
        for iteration in self._iterations.values():
            iteration.close()
