"""Quadrics fitted to the nodes around a node: exact on circles, spheres and cylinders, else of order 2."""

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.mesh.skin import frames, unit

MOST_ITERATIONS = 20  # a cylinder takes about 6
# The fit's rows are of size 1. A curvature that they weigh less than this is taken as zero, as along the
# axis of a hole in a plate that is one cell thick.
LEAST_WEIGHT = 1e-4


@plain_data
class Quadrics:
    """The surfaces normal . p = p . bending p, where p is the offset from each one's own node."""

    normal: np.ndarray  # (n, dim)
    bending: np.ndarray  # (n, dim, dim)
    misfit: np.ndarray  # (n,) the largest angle under which the node sees a neighbour off the surface

    def normal_at(self, which: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The normal of each quadric in `which` at its offset."""
        return unit(self.normal[which] - 2 * np.einsum("nij,nj->ni", self.bending[which], offsets))


def fit_quadrics(guess: np.ndarray, owner: np.ndarray, offsets: np.ndarray) -> Quadrics:
    """Fit a quadric for each row of `guess`, a rough normal, to the `offsets` that it is the `owner` of.

    Over the tangent plane the height is z = s . Q s + k z^2, with k = tr Q^3 / tr Q^2. The last term turns
    the paraboloid into the sphere or the cylinder that it touches. Each iteration fits a slope and Q by
    least squares, and tilts the plane by that slope. `owner` ascends and leaves no row out.
    """
    count, dim = guess.shape
    starts = np.searchsorted(owner, np.arange(count))
    distance = np.linalg.norm(offsets, axis=1)
    rays = offsets / distance[:, None]
    nearness = np.minimum.reduceat(distance, starts)[owner] / distance
    # An orthonormal basis of the symmetric tensors on the tangent plane.
    basis = np.ones((1, 1, 1))
    if dim == 3:
        basis = np.array([np.diag([1, 0]), np.diag([0, 1]), np.sqrt(0.5) * (1 - np.eye(2))])

    normal = guess
    bending = np.zeros((count, dim, dim))
    in_plane = np.zeros((count, dim, dim))
    for iteration in range(MOST_ITERATIONS):
        tangents = frames(normal)[:, 1:]
        s = np.einsum("nij,nj->ni", tangents[owner], rays)
        z = np.vecdot(normal[owner], rays)
        share = _normalised_square(tangents @ in_plane @ tangents.mT)  # k = share : Q
        products = s[:, :, None] * s[:, None] + share[owner] * z[:, None, None] ** 2
        columns = np.c_[s * nearness[:, None], np.tensordot(products, basis, axes=([1, 2], [1, 2]))]
        slope, curvatures = _least_squares(columns, z / distance, starts, dim - 1)
        slope *= np.minimum.reduceat(distance, starts)[:, None]
        q = np.tensordot(curvatures, basis, axes=1)
        in_plane = tangents.mT @ q @ tangents
        k = (share * q).sum(axis=(1, 2))
        bending = in_plane + k[:, None, None] * normal[:, :, None] * normal[:, None]
        normal = unit(normal - np.einsum("ni,nij->nj", slope, tangents))
        if iteration and np.abs(slope).max() < 1e-13:
            break
    off = np.vecdot(normal[owner], rays) - np.einsum("ni,nij,nj->n", rays, bending[owner], offsets)
    return Quadrics(normal, bending, np.maximum.reduceat(np.abs(off), starts))


def _normalised_square(tensors: np.ndarray) -> np.ndarray:
    squares = tensors @ tensors
    return squares / np.maximum(np.trace(squares, axis1=1, axis2=2), 1e-300)[:, None, None]


def _least_squares(
    columns: np.ndarray, target: np.ndarray, starts: np.ndarray, slopes: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each run of rows: the first `slopes` unknowns, and the smallest others that fit best."""
    both = np.c_[columns, target]
    sums = np.stack([np.add.reduceat(both * column[:, None], starts) for column in columns.T], axis=1)
    eliminated = np.linalg.pinv(sums[:, :slopes, :slopes], hermitian=True) @ sums[:, :slopes, slopes:]
    reduced = sums[:, slopes:, slopes:] - sums[:, slopes:, :slopes] @ eliminated
    weights, axes = np.linalg.eigh(reduced[:, :, :-1])
    inverse = np.where(weights > LEAST_WEIGHT, 1 / np.maximum(weights, LEAST_WEIGHT), 0)
    others = axes @ (inverse[:, :, None] * (axes.mT @ reduced[:, :, -1:]))
    return (eliminated[:, :, -1:] - eliminated[:, :, :-1] @ others)[..., 0], others[..., 0]
