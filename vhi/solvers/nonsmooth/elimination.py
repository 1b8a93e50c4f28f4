"""One Newton correction, with the tractions eliminated node by node.

With C the frames of the points, a their areas and D the slope of the resolvent, the correction solves

    K dx + a C' dp = -force,        (I - D) C dx - D gamma dp = -mismatch.

Take any nodal stiffness c, and let y = dx - (force + K dx) / c: where a node would be without dp, if its
neighbours stayed. The first equation is then dx = y - Y dp, with Y = a C' / c. Put into the second, it gives

    ((I - D) C Y + D gamma) dp = (I - D) C y + mismatch,        or        dp = G y + h,

at each node alone. So dx = P y - Y h, with the mobility P = I - Y G, and what remains for all nodes is

    (c (I - P) + P K) dx = -c Y h - P force.

P is 1 in a direction that is free and 0 in one that is held, so rigid bounds are exact and no large number
enters the matrix. Under `condensed` the nodes are the contact nodes alone, and K is their Schur complement.
"""

from dataclasses import replace

import numpy as np

from vhi.contact.nodal_laws import Projection
from vhi.contact.points import NodeGroup, Points, each_times
from vhi.core.plain_data import plain_data
from vhi.solvers.linear.system import Mobility


@plain_data
class _Local:
    """The matrices of a group of nodes. Their `components` are those of the tractions of all their points."""

    group: NodeGroup
    Y: np.ndarray  # (nodes, dim, components)
    G: np.ndarray  # (nodes, components, dim)
    h: np.ndarray  # (nodes, components)
    release: np.ndarray | float  # (nodes, components) added to dp where held constraints contradict


class Elimination:
    """The mobility and the right-hand side of the equation for dx, and dp once dx is known."""

    def __init__(
        self,
        points: Points,
        projection: Projection,
        c: np.ndarray,
        coupled: bool = False,
        spring: float = 0.0,
    ) -> None:
        """`c` has shape (contact nodes,). `coupled` says that friction depends on the pressure.

        `spring` times c ties each node to where it is, for a body that nothing else holds.
        """
        self._points = points
        self._c = c
        self._spring = spring
        self._locals = [_eliminate(points, group, projection, c) for group in points.groups]
        dim = points.frame.shape[1]
        P = np.empty((len(points.nodes), dim, dim))
        self._Yh = np.empty((len(points.nodes), dim))
        for local in self._locals:
            P[local.group.nodes] = np.eye(dim) - local.Y @ local.G
            self._Yh[local.group.nodes] = each_times(local.Y, local.h)
        if spring:
            tie = np.linalg.inv(np.eye(dim) + spring * P)
            P = tie @ P
            self._Yh = each_times(tie, self._Yh)

        def without_coupling() -> np.ndarray:
            slope = projection.slope.copy()
            slope[:, 1:, 0] = 0
            return Elimination(points, replace(projection, slope=slope), c, spring=spring).mobility.blocks

        self.mobility: Mobility = Mobility(P, without_coupling if coupled else None)

    def right_hand_side(self, force: np.ndarray) -> np.ndarray:
        """(nodes, dim), from the force of the same shape."""
        nodes = self._points.nodes
        rhs = -force
        rhs[nodes] = -self._c[:, None] * self._Yh - each_times(self.mobility.blocks, force[nodes])
        return rhs

    def traction_change(self, dx: np.ndarray, new_force: np.ndarray) -> np.ndarray:
        """dp, of shape (points, dim), from dx and force + K dx."""
        nodes = self._points.nodes
        y = (1 - self._spring) * dx[nodes] - new_force[nodes] / self._c[:, None]
        dp = np.empty(self._points.frame.shape[:2])
        for local in self._locals:
            members = local.group.members
            change = each_times(local.G, y[local.group.nodes]) + (local.h + local.release)
            dp[members] = change.reshape(*members.shape, -1)
        return dp


def _eliminate(points: Points, group: NodeGroup, projection: Projection, c: np.ndarray) -> _Local:
    members = group.members
    nodes, points_per_node = members.shape
    dim = points.frame.shape[1]
    components = points_per_node * dim
    shape = nodes, components
    # Stack the points of each node.
    C = points.free_frame[members].reshape(nodes, components, dim)
    D = np.zeros((*shape, components))
    for point, start in enumerate(range(0, components, dim)):
        D[:, start : start + dim, start : start + dim] = projection.slope[members[:, point]]
    gamma = projection.gamma[members].reshape(shape)
    mismatch = projection.mismatch[members].reshape(shape)
    a = np.repeat(points.area[members], dim, axis=1)

    Y = C.mT * (a / c[group.nodes, None])[:, None]
    resisted = C - D @ C
    matrix = resisted @ Y + D * gamma[:, None]
    # At a corner, or beside a displacement condition, two constraints may say the same thing.
    inverse = np.linalg.inv(matrix) if group.independent else np.linalg.pinv(matrix, rcond=1e-12)
    h = each_times(inverse, mismatch)
    if group.independent:
        return _Local(group, Y, inverse @ resisted, h, 0.0)
    trial = projection.position[members] + projection.gamma[members] * projection.traction[members]
    conflict = mismatch - each_times(matrix, h)
    return _Local(group, Y, inverse @ resisted, h, _release(conflict, trial.reshape(shape), mismatch) / gamma)


def _release(conflict: np.ndarray, trial: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
    """Where held constraints contradict each other, a push large enough to make one of them let go."""
    size = np.linalg.norm(conflict, axis=1, keepdims=True)
    reach = np.linalg.norm(trial, axis=1, keepdims=True)
    beyond_rounding = size > 1e-12 * reach + 1e-6 * np.linalg.norm(mismatch, axis=1, keepdims=True)
    return conflict * np.divide(2 * reach + size, size, out=np.zeros_like(size), where=beyond_rounding)
