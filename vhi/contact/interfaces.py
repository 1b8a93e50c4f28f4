"""How the contact points are joined to the bodies that they face, and the basis that follows from it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from vhi.contact.pairs import Pair
from vhi.contact.points import Points, each_times
from vhi.contact.surface import Surface
from vhi.core.errors import Fault, InputError
from vhi.core.parallel import total
from vhi.fem.basis import Basis, FollowingInCircle, JumpBasis, petsc_matrix
from vhi.fem.boundaries import Prescribed
from vhi.fem.discretisation import Discretisation

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Normals at one node count as one if their singular values are further apart: at an angle below 23 degrees.
_DISTINCT = 0.2


class Interfaces:
    """Arrays have a row for each contact point, or each owned node. Every call is collective.

    Without pairs the basis is that of the conditions, and every point faces a rigid obstacle at rest.

    Attributes:
        paired, tied: the points that face a body, and those of them that cannot move against it.
        gap: the distance to that body in the undeformed state.
        free: (nodes, dim), the unknowns that neither a displacement condition nor a tie fixes.
        mute: (points, 2), where the normal law and the friction must give no traction. The node's unknown
            is fixed there, and is not this point's jump, so the other side would feel nothing of it.
    """

    def __init__(
        self, discretisation: Discretisation, pairs: Mapping[int, Pair], surface: Surface, held: Prescribed
    ) -> None:
        """`held` are the conditions on the displacement. Their basis is part of this one."""
        free = held.free
        self.pairs = pairs
        self._points = points = surface.points
        self._node = surface.node
        self._held = ~free
        self.paired = np.isin(points.part, list(pairs))
        self.tied = np.isin(points.part, [part for part, found in pairs.items() if found.entry.tied])
        self.free = free.copy()
        self.free[points.nodes] = points.free
        self.mute = points.blocked & np.isin(self._node, self._node[self.paired])[:, None]
        self.gap = np.zeros(len(points))
        self.basis: Basis = held.basis
        if surface.opposite is None:
            return
        comm, weights = discretisation.comm, surface.opposite.weights
        self._require_movable(discretisation)
        self.gap = surface.opposite.gap
        self._W = petsc_matrix(comm, weights, discretisation.owned_nodes)
        self._nodal, self._pointwise = self._W.createVecs()
        mixtures = _mixtures(points, free[self._node], self.paired, self.tied)
        M = _rows_of_M(self._node, mixtures, weights, len(free))
        try:
            self.basis = JumpBasis(comm, M if held.middles is None else M + held.middles, free.shape[1])
        except FollowingInCircle:
            keys = " and ".join(found.entry.part.key for found in pairs.values())
            raise InputError(
                f"{keys}: some nodes are on the `on` side of one pair and the `against` side of the next, all"
                " the way round. State each pair once, and swap `on` and `against` in one entry"
            ) from None

    def opposite(self, nodal: np.ndarray) -> np.ndarray:
        """W f: at each point, the value of a nodal field on the other side; 0 on a rigid obstacle."""
        values = np.zeros((len(self._points), *nodal.shape[1:]))
        for component in np.ndindex(nodal.shape[1:]) if self.pairs else ():
            self._nodal.array_w[:] = nodal[: len(self.free), *component]
            self._W.mult(self._nodal, self._pointwise)
            values[:, *component] = self._pointwise.array_r
        return values

    def onto_opposite(self, amounts: np.ndarray) -> np.ndarray:
        """W' a: what the other sides' nodes receive of an amount at each point, such as a force."""
        received = np.zeros((len(self.free), *amounts.shape[1:]))
        for component in np.ndindex(amounts.shape[1:]) if self.pairs else ():
            self._pointwise.array_w[:] = amounts[:, *component]
            self._W.multTranspose(self._pointwise, self._nodal)
            received[:, *component] = self._nodal.array_r
        return received

    def jump(self, nodal: np.ndarray) -> np.ndarray:
        """At each point, a nodal field's value less that on the other side."""
        return nodal[self._node] - self.opposite(nodal) if self.pairs else nodal[self._node]

    def relative(self, u: np.ndarray) -> np.ndarray:
        """(points, dim): the local components of the jump of a displacement or a velocity."""
        return each_times(self._points.frame, self.jump(u))

    def tie_tractions(self, residual: np.ndarray) -> np.ndarray:
        """(tied points, dim): those that balance the residual, which is in the solvers' basis."""
        points, tied, node = self._points, self.tied, self._node[self.tied]
        area = points.at_nodes(points.area * tied)[points.place[tied], None]
        return each_times(points.frame[tied], np.where(self._held[node], 0.0, -residual[node]) / area)

    def _require_movable(self, discretisation: Discretisation) -> None:
        points, faults = self._points, []
        for part, found in self.pairs.items():
            if found.entry.tied:
                moves = ~self._held[self._node].all(axis=1)
            else:
                moves = ~points.blocked[:, 0 if found.entry.normal is not None else 1]
            if not total(discretisation.comm, int(moves[points.part == part].sum())):
                problem = (
                    "displacement conditions or ties hold this side wherever it faces the other, so its laws"
                    " cannot act. Swap `on` and `against`, so that the held side is the second."
                )
                faults.append(Fault(f"{found.entry.part.key}.on", problem))
        if faults:
            raise InputError(*faults)


def _mixtures(points: Points, free: np.ndarray, paired: np.ndarray, tied: np.ndarray) -> np.ndarray:
    """(points, dim, dim): the A_p for which a node's unknown is u - sum_p A_p W_p u, over its points p.

    At a free node with one point, A = I. Otherwise one unknown cannot be every jump. It is then the mean
    jump in the free components F, corrected so that each point's normal jump is still exact:

        A_p = w_p F + d_p n_p' - w_p sum_q d_q n_q' F

    The w_p are the shares of the area, and the d_p are dual to the free normals F n_p. A tie overrules the
    node's other points.
    """
    dim = free.shape[1]
    at_tie = points.at_nodes(tied.astype(int))[points.place] > 0
    share = points.area * np.where(at_tie, tied, paired)
    whole = points.at_nodes(share)[points.place]
    w = np.divide(share, whole, out=np.zeros_like(share), where=whole > 0)[:, None, None]
    F, n = free[:, :, None] * np.eye(dim), points.frame[:, 0]
    d = np.zeros_like(n)
    for group in points.groups:
        normals = points.free_frame[group.members, 0]  # (nodes, points of each, dim); zero at a tie
        distinct = np.linalg.pinv(normals, rcond=_DISTINCT) @ normals
        root = np.sqrt(points.area[group.members])[:, :, None]
        d[group.members] = np.linalg.pinv(root * normals @ distinct, rcond=1e-10).mT * root
    dyads = d[:, :, None] * n[:, None, :]
    return w * F + dyads - w * points.at_nodes(dyads)[points.place] @ F


def _rows_of_M(node: np.ndarray, mixtures: np.ndarray, weights: "csr_array", owned_nodes: int) -> "csr_array":
    """sum_p A_p W_p, with a row for each owned unknown and a column for each unknown of the mesh."""
    from scipy.sparse import csr_array

    dim, entries = mixtures.shape[1], weights.tocoo()
    blocks = np.where(np.abs(mixtures) < 1e-14, 0.0, mixtures)[entries.row] * entries.data[:, None, None]
    entry, i, j = np.nonzero(blocks)
    places = dim * node[entries.row[entry]] + i, dim * entries.col[entry].astype(np.int64) + j
    return csr_array((blocks[entry, i, j], places), shape=(dim * owned_nodes, dim * weights.shape[1]))
