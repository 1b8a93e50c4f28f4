"""One Newton step with the tractions eliminated node by node.

With C the local frames, a the areas and S the resolvent's slope, the step solves

    K dx + a C' dp = -force,        (I - S) C dx - S step dp = -mismatch.

For any nodal stiffness c, the point y = dx - (force + K dx) / c gives dp, and dx = P y + shift, at each
node alone. What remains is (c (I - P) + P K) dx = c shift - P force. The mobility P is 1 in a free
direction and 0 in a held one, so rigid bounds are exact and no large number enters the matrix.
"""

import numpy as np

from vhi.contact.nodal_laws import Projection
from vhi.contact.points import Points, each_times


class Elimination:
    def __init__(self, points: Points, projection: Projection, stiffness: np.ndarray, spring: float = 0.0):
        """`spring` times the nodal stiffness ties each node to where it is, for a body that nothing holds."""
        self._points, self._stiffness, self._spring = points, stiffness, spring
        dim = points.frame.shape[1]
        self.mobility = np.empty((len(points.nodes), dim, dim))
        self._shift = np.empty((len(points.nodes), dim))
        self._maps = []
        for nodes, members, independent in points.groups:
            count, size = len(nodes), members.shape[1] * dim
            frame = points.free_frame[members].reshape(count, size, dim)
            slope = np.einsum("npij,pq->npiqj", projection.slope[members], np.eye(members.shape[1]))
            slope, step = slope.reshape(count, size, size), projection.step[members].reshape(count, size)
            mismatch = projection.mismatch[members].reshape(count, size)
            yielding = frame.mT * (np.repeat(points.area[members], dim, 1) / stiffness[nodes, None])[:, None]
            felt = frame - slope @ frame
            matrix = felt @ yielding + slope * step[:, None]
            # At a corner, or beside a displacement condition, two constraints may say the same thing.
            inverse = np.linalg.inv(matrix) if independent else np.linalg.pinv(matrix, rcond=1e-12)
            gain, constant = inverse @ felt, each_times(inverse, mismatch)
            self.mobility[nodes] = np.eye(dim) - yielding @ gain
            self._shift[nodes] = -each_times(yielding, constant)
            if not independent:
                trial = projection.position[members] + (projection.step * projection.traction)[members]
                conflict = mismatch - each_times(matrix, constant)
                constant = constant + _release(conflict, trial.reshape(count, size), mismatch) / step
            self._maps.append((nodes, members, gain, constant))
        if spring:
            tie = np.linalg.inv(np.eye(dim) + spring * self.mobility)
            self.mobility, self._shift = tie @ self.mobility, each_times(tie, self._shift)

    def right_hand_side(self, force: np.ndarray) -> np.ndarray:
        rhs, nodes = -force, self._points.nodes
        rhs[nodes] = self._stiffness[:, None] * self._shift - each_times(self.mobility, force[nodes])
        return rhs

    def traction_change(self, dx: np.ndarray, new_force: np.ndarray) -> np.ndarray:
        """dp, from dx and force + K dx."""
        at = self._points.nodes
        y = (1 - self._spring) * dx[at] - new_force[at] / self._stiffness[:, None]
        dp = np.empty(self._points.frame.shape[:2])
        for nodes, members, gain, constant in self._maps:
            dp[members] = (each_times(gain, y[nodes]) + constant).reshape(*members.shape, -1)
        return dp


def _release(conflict: np.ndarray, trial: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
    """Where held constraints contradict each other, a push large enough to make one of them let go."""
    size = np.linalg.norm(conflict, axis=1, keepdims=True)
    reach = np.linalg.norm(trial, axis=1, keepdims=True)
    real = size > 1e-12 * reach + 1e-6 * np.linalg.norm(mismatch, axis=1, keepdims=True)
    return conflict * np.divide(2 * reach + size, size, out=np.zeros_like(size), where=real)
