"""The points at which contact laws act."""

from functools import cached_property

from mpi4py import MPI

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.core.spread import rows_before


def each_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix times its own vector."""
    return np.einsum("nij,nj->ni", matrices, vectors)


@plain_data
class NodeGroup:
    """Contact nodes with equally many points, so that their small matrices can be stacked."""

    nodes: np.ndarray  # (g,) places in `Points.nodes`
    members: np.ndarray  # (g, points per node) their points
    independent: bool  # whether no two constraints at a node can say the same thing


@plain_data
class Points:
    """One point for each node, boundary part and side of a corner, sorted by node.

    A point has local components: the normal one first, then the tangential ones.
    """

    nodes: np.ndarray  # (m,) the rows of the unknown that carry points, increasing
    free: np.ndarray  # (m, dim) the components that no displacement condition fixes
    place: np.ndarray  # (n,) each point's place in `nodes`
    part: np.ndarray  # (n,) its boundary part
    area: np.ndarray  # (n,) its weight in the vertex rule
    frame: np.ndarray  # (n, dim, dim) its normal and tangents, as rows
    span: float  # a typical cell size over the size of the body

    def __len__(self) -> int:
        return len(self.place)

    @cached_property
    def free_frame(self) -> np.ndarray:
        """The frames, acting on free components only."""
        frame = self.frame * self.free[self.place, None, :]
        return np.where(np.linalg.norm(frame, axis=2, keepdims=True) < 1e-8, 0.0, frame)

    @cached_property
    def blocked(self) -> np.ndarray:
        """(n, 2): whether displacement conditions alone decide the normal, and the tangential, motion."""
        moves = self.free_frame.any(axis=2)
        return ~np.c_[moves[:, 0], moves[:, 1:].any(axis=1)]

    @cached_property
    def groups(self) -> list[NodeGroup]:
        """The nodes, grouped by their number of points."""
        counts = np.bincount(self.place, minlength=len(self.nodes))
        first = np.cumsum(counts) - counts
        simple = (counts == 1) & (self.free.all(axis=1) | ~self.free.any(axis=1))
        kinds = np.where(simple, 0, counts)
        members = [(np.flatnonzero(kinds == kind), kind) for kind in sorted(set(kinds.tolist()))]
        return [NodeGroup(at, first[at, None] + np.arange(max(kind, 1)), kind == 0) for at, kind in members]

    def local(self, x: np.ndarray) -> np.ndarray:
        """The local components of a nodal vector."""
        return each_times(self.frame, x[self.nodes[self.place]])

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """The sum over the points of each node."""
        if len(self.place) == len(self.nodes):
            return values
        return np.add.reduceat(values, np.searchsorted(self.place, np.arange(len(self.nodes))))

    def compliance(self, stiffness: np.ndarray) -> np.ndarray:
        """(n, 1): the displacement per unit of traction of each point's node, if its neighbours stay."""
        return (self.at_nodes(self.area) / stiffness)[self.place, None]

    def forces(self, traction: np.ndarray) -> np.ndarray:
        """The nodal forces, (m, dim), of local tractions."""
        return self.at_nodes(np.einsum("nij,ni->nj", self.frame, self.area[:, None] * traction))

    def springs(self, slopes: np.ndarray) -> np.ndarray:
        """The nodal stiffness blocks, (m, dim, dim), of local slopes of traction against displacement."""
        frame = self.free_frame
        return self.at_nodes(self.area[:, None, None] * (frame.mT @ slopes @ frame))

    def gathered(self, comm: MPI.Comm) -> "Points":
        """All ranks' points on rank 0, for an unknown that has contact nodes only."""
        before = rows_before(comm, len(self.nodes))
        arrays = (self.free, self.place + before, self.part, self.area, self.frame)
        free, node, part, area, frame = (stacked_on_root(comm, array) for array in arrays)
        return Points(np.arange(len(free)), free, node, part, area, frame, self.span)


def stacked_on_root(comm: MPI.Comm, local: np.ndarray) -> np.ndarray:
    """Every rank's rows in turn on rank 0; no rows elsewhere."""
    return local if comm.size == 1 else np.concatenate(comm.gather(local) or [local[:0]])
