"""What the nonsmooth iterations need from the linear algebra beneath them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

from mpi4py import MPI

import numpy as np

from vhi.contact.points import each_times
from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.fem.rigid import combined, null_combinations, products
from vhi.solvers.counts import Counts
from vhi.solvers.linear.floating import SHIFT, SOFT, Floating, solve_apart
from vhi.solvers.snes import Snes


@plain_data
class Mobility:
    """P: how freely each contact node moves under its laws: 1 in a free direction, 0 in a held one."""

    blocks: np.ndarray  # (m, dim, dim)
    # Coulomb friction makes P unsymmetric. This gives it with the friction bound frozen.
    without_coupling: Callable[[], np.ndarray] | None = None

    @cached_property
    def symmetric(self) -> np.ndarray:
        """The blocks, or symmetric ones near them."""
        return self.without_coupling() if self.without_coupling else self.blocks


class System(ABC):
    """A smooth residual R(x) with Jacobian K, and the m nodes at which nonsmooth terms act.

    Vectors have shape (rows, dim).
    """

    is_iterative = False  # whether a rough solve costs less than an exact one

    def __init__(
        self, comm: MPI.Comm, counts: Counts, free: np.ndarray, nodes: np.ndarray, prefix: str
    ) -> None:
        self.comm = comm
        self.counts = counts
        self.free = free  # (rows, dim) the components that no displacement condition fixes
        self.nodes = nodes  # (m,)
        self.prefix = prefix  # of PETSc's options
        # These follow K.
        self.diagonal = np.zeros(free.shape)
        self.stiffness = np.zeros(len(nodes))  # c, the mean of the diagonal at each of the nodes
        self.floating = Floating.none(comm, free.shape)
        self.load_sizes = np.zeros(0)  # of the step's loads and momentum, for each floating mode
        self._loops: dict[tuple[str, int], Snes] = {}

    @abstractmethod
    def residual(self, x: np.ndarray) -> np.ndarray:
        """R(x), with the reactions in its fixed components."""

    @abstractmethod
    def times(self, dx: np.ndarray) -> np.ndarray:
        """K dx, with the K of the last solve."""

    @abstractmethod
    def solve_shifted(
        self, x: np.ndarray, mobility: Mobility, rhs: np.ndarray, accuracy: float, shift: float
    ) -> np.ndarray:
        """As `solve`, with `shift` times its diagonal added to K, and no care for rigid motions."""

    def solve(self, x: np.ndarray, mobility: Mobility, rhs: np.ndarray, accuracy: float) -> np.ndarray:
        """The dx, zero where fixed, with (c (I - P) + P K(x)) dx = rhs, to a relative accuracy.

        P is the mobility at the nodes and 1 elsewhere. A rigid motion that nothing resists is left out of
        dx, and one that too little resists for the matrix to show it is solved for apart.
        """
        floating = self.floating
        if not len(floating):
            return self.solve_shifted(x, mobility, rhs, accuracy, 0.0)
        loose = self.loose(mobility)
        on_loose = loose.T @ loose
        stiffness = floating.stiffness() + self._contact_stiffness(mobility.symmetric)
        soft = null_combinations(stiffness + on_loose, SOFT)
        if not len(loose) and not len(soft):
            return self.solve_shifted(x, mobility, rhs, accuracy, 0.0)

        def shifted(force: np.ndarray) -> np.ndarray:
            force = force - combined(on_loose @ floating.resultants(force), floating.spread)
            dx = self.solve_shifted(x, mobility, force, min(accuracy, 1e-6), SHIFT)
            return dx - combined(on_loose @ floating.amounts(dx), floating.modes)

        return self._solve_soft(shifted, mobility, rhs, soft) if len(soft) else shifted(rhs)

    def _solve_soft(
        self,
        shifted: Callable[[np.ndarray], np.ndarray],
        mobility: Mobility,
        rhs: np.ndarray,
        soft: np.ndarray,
    ) -> np.ndarray:
        """`soft` has the combinations of the floating modes along which `shifted` is wrong."""
        floating, nodes, P = self.floating, self.nodes, mobility.blocks
        modes = combined(soft, floating.modes)
        images = combined(soft, floating.inertia)
        holding = self._holding(P)
        for mode, image in zip(modes, images, strict=True):
            image[nodes] = each_times(holding, mode[nodes]) + each_times(P, image[nodes])
        if not total(self.comm, np.count_nonzero(mobility.symmetric != P)):
            return solve_apart(self.comm, shifted, rhs, modes, images)
        # Under Coulomb friction the modes are not the ones to test the equations with. So find the amounts
        # for which the rest of dx has no part along the modes, and the shift therefore carries no force.
        answer = shifted(rhs)
        responses = np.array([shifted(image) for image in images])
        matrix = np.transpose([soft @ floating.amounts(response) for response in responses])
        amounts = np.linalg.lstsq(matrix, soft @ floating.amounts(answer))[0]
        return answer - combined(amounts, responses) + combined(amounts, modes)

    def respond(self, x: np.ndarray, mobility: Mobility, force: np.ndarray, accuracy: float) -> np.ndarray:
        """The displacement under a force, when the nodes have this symmetric mobility."""
        rhs = force.copy()
        rhs[self.nodes] = each_times(mobility.blocks, force[self.nodes])
        return self.solve(x, mobility, rhs, accuracy)

    def loose(self, mobility: Mobility) -> np.ndarray:
        """Orthonormal rows: the combinations of the floating modes that neither K nor the nodes resist."""
        unresisted = self.floating.unresisted
        if not len(unresisted):
            return unresisted
        rounding = 1e-14 * self._contact_stiffness(0 * mobility.blocks).max()  # I - P has that of 1
        stiffness = unresisted @ self._contact_stiffness(mobility.symmetric) @ unresisted.T
        return null_combinations(stiffness, rounding) @ unresisted

    def holds(self, mobility: Mobility) -> bool:
        """Whether every rigid motion is resisted."""
        return not len(self.loose(mobility))

    def _holding(self, P: np.ndarray) -> np.ndarray:
        """(m, dim, dim): c (I - P)."""
        return self.stiffness[:, None, None] * (np.eye(P.shape[1]) - P)

    def _contact_stiffness(self, P: np.ndarray) -> np.ndarray:
        """(r, r): N' c (I - P) N, for the floating modes N."""
        modes = self.floating.modes[:, self.nodes]
        return products(self.comm, modes, np.einsum("nij,anj->ani", self._holding(P), modes))

    def snes(self, size: int, line_search: str, limit: int) -> Snes:
        """A Newton loop for this system, made on first use."""
        if (key := (line_search, limit)) not in self._loops:
            self._loops[key] = Snes(self.comm, size, line_search, limit, self.prefix)
        return self._loops[key]

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        for loop in self._loops.values():
            loop.close()
