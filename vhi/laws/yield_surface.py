"""Stresses as vectors, and the return of a stress to von Mises' yield surface.

A vector has Mandel's components, in which the dot product is that of the tensors. A matrix is one for all n
points, (m, m), or one for each, (n, m, m), and a number may be an (n,) array.
"""

from functools import cached_property

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.laws.elasticity import VOIGT, Tensor

type Number = float | np.ndarray

# By their number m: in plane stress; in plane strain and axisymmetry; in 3D.
COMPONENTS = {3: VOIGT[2], 4: [*VOIGT[2], (2, 2)], 6: VOIGT[3]}
_ON_SURFACE = 1e-12  # rounding leaves a stress that has been returned this far outside


def count_components(elasticity: Tensor, dim: int) -> int:
    """How many components of its stress a material has."""
    if dim == 3:
        return 6
    return 4 if elasticity.plane in ("strain", "axisymmetric") else 3


def mandel_weights(m: int) -> np.ndarray:
    """(m,): a vector's components over those of its tensor."""
    return np.array([1.0 if i == j else np.sqrt(2) for i, j in COMPONENTS[m]])


def as_vectors(tensors: np.ndarray, m: int) -> np.ndarray:
    """(n, m), from symmetric (n, size, size)."""
    rows, columns = np.transpose(COMPONENTS[m])
    return tensors[:, rows, columns] * mandel_weights(m)


def as_tensors(vectors: np.ndarray, size: int) -> np.ndarray:
    """The reverse of `as_vectors`."""
    m, tensors = vectors.shape[1], np.zeros((len(vectors), size, size))
    rows, columns = np.transpose(COMPONENTS[m])
    tensors[:, rows, columns] = tensors[:, columns, rows] = vectors / mandel_weights(m)
    return tensors


def elasticity_matrix(elasticity: Tensor, m: int) -> np.ndarray:
    """B, on vectors of m components."""
    if m != 4:
        return elasticity.mandel(2 if m == 3 else 3)
    places = [VOIGT[3].index(pair) for pair in COMPONENTS[4]]
    return elasticity.mandel(3)[..., places, :][..., places]


def identity_vector(m: int) -> np.ndarray:
    """The identity tensor."""
    return np.array([float(i == j) for i, j in COMPONENTS[m]])


def von_mises_matrix(m: int) -> np.ndarray:
    """M, for which s . M s is the square of von Mises' stress."""
    return 1.5 * np.eye(m) - 0.5 * np.outer(identity_vector(m), identity_vector(m))


def times(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The matrix, or each one's own, times each vector."""
    return vectors @ matrix.T if matrix.ndim == 2 else np.einsum("nij,nj->ni", matrix, vectors)


@plain_data
class Axes:
    """The eigenvectors V of A M, scaled so that for s = V y von Mises' stress squared is weights . y^2."""

    weights: np.ndarray  # (m,) or (n, m), the eigenvalues
    V: np.ndarray
    V_inverse: np.ndarray

    @classmethod
    def of(cls, A: np.ndarray) -> "Axes":
        """For a symmetric and positive definite A."""
        factor = np.linalg.cholesky(A)
        weights, axes = np.linalg.eigh(factor.mT @ von_mises_matrix(A.shape[-1]) @ factor)
        weights = np.where(weights > 1e-12 * weights[..., -1:], weights, 0.0)  # a pressure never yields
        return cls(weights, factor @ axes, axes.mT @ np.linalg.inv(factor))


class Return:
    """For each stress t, the point p on or inside the yield surface and the multiplier g >= 0 with

        t = p + g A M p + g kinematic p,    |p| = radius + hardening g |p| if g > 0,

    where |p| is von Mises' stress. Along the axes of A M, each component of p is that of t times
    1 / (1 + g (weight + kinematic)), which leaves one equation for g.
    """

    def __init__(
        self, t: np.ndarray, A: np.ndarray, radius: Number, hardening: Number = 0.0, kinematic: Number = 0.0
    ) -> None:
        self._shape = t.shape
        axes = Axes.of(A)
        y = times(axes.V_inverse, t)
        size = np.sqrt((axes.weights * y**2).sum(axis=1))
        self._outside = outside = np.flatnonzero(size > radius * (1 + _ON_SURFACE))

        def there(number: Number) -> np.ndarray:
            return np.broadcast_to(number, len(t))[outside]

        # From here on, arrays have a row for each stress that is outside.
        self._axes = axes if A.ndim == 2 else Axes(*(part[outside] for part in vars(axes).values()))
        self._radius = np.maximum(there(radius), 1e-20 * size[outside])  # zero is reached as a limit
        self._hardening = there(hardening)
        self._rates = self._axes.weights + there(kinematic)[:, None]
        self._g = self._multiplier(y[outside])[:, None]
        self._kept = 1 / (1 + self._g * self._rates)
        self._p = self._kept * y[outside]

    def _multiplier(self, y: np.ndarray) -> np.ndarray:
        """The root of radius / |p| - 1 + hardening g. That is concave, so Newton's method climbs to it."""
        g = np.zeros(len(y))
        for _ in range(50):
            kept = 1 / (1 + g[:, None] * self._rates)
            terms = self._axes.weights * (y * kept) ** 2
            square = terms.sum(axis=1)
            ratio = self._radius / np.sqrt(square)
            miss = ratio - 1 + self._hardening * g
            if np.all(miss > -1e-14):
                break
            g -= miss / (ratio * (terms * kept * self._rates).sum(axis=1) / square + self._hardening)
        return g

    def _everywhere(self, outside: np.ndarray) -> np.ndarray:
        whole = np.zeros((self._shape[0], *outside.shape[1:]))
        whole[self._outside] = outside
        return whole

    @cached_property
    def flow(self) -> np.ndarray:
        """(n, m): g A M p."""
        return self._everywhere(times(self._axes.V, self._g * self._axes.weights * self._p))

    @cached_property
    def drift(self) -> np.ndarray:
        """(n, m): g p."""
        return self._everywhere(times(self._axes.V, self._g * self._p))

    @cached_property
    def slope(self) -> np.ndarray:
        """(n, m, m): the derivative of `flow` with respect to t."""
        axes, p = self._axes, self._p
        normal = axes.weights * p * self._kept
        size = np.sqrt((axes.weights * p**2).sum(axis=1))
        resistance = (normal * self._rates * p).sum(axis=1) + self._hardening * size**3 / self._radius
        slope = normal[:, :, None] * (normal / resistance[:, None])[:, None, :]
        slope += (self._g * axes.weights * self._kept)[:, :, None] * np.eye(self._shape[1])
        return self._everywhere(axes.V @ slope @ axes.V_inverse)
