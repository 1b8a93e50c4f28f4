"""The fourth-order tensors of elasticity and viscosity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import ufl

from vhi.core.errors import Fault
from vhi.core.values import Expr
from vhi.laws.checks import positive, require

AXISYMMETRIC = "axisymmetric"
PLANES = ("stress", "strain", AXISYMMETRIC)
VOIGT = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def from_voigt(components: Expr, dim: int) -> Expr:
    """The symmetric tensor with these components."""
    place = {pair: index for index, (i, j) in enumerate(VOIGT[dim]) for pair in ((i, j), (j, i))}
    return ufl.as_matrix([[components[place[i, j]] for j in range(dim)] for i in range(dim)])


def mandel_basis(dim: int) -> np.ndarray:
    """An orthonormal basis of the symmetric tensors, in Voigt's order; shape (3 or 6, dim, dim)."""
    basis = np.zeros((len(VOIGT[dim]), dim, dim))
    for tensor, (i, j) in zip(basis, VOIGT[dim], strict=True):
        tensor[i, j] = tensor[j, i] = 1.0 if i == j else np.sqrt(0.5)
    return basis


@dataclass(frozen=True)
class Isotropic:
    """B e = lam tr(e) I + 2 mu e. In 2D, `plane` says whether there is a stress out of the plane."""

    lam: float
    mu: float
    plane: str | None = None

    @classmethod
    def from_young(cls, young: float, poisson: float, plane: str | None = None) -> "Isotropic":
        incompressible = poisson == 0.5 and plane == "stress"
        require(
            positive("young", young),
            (
                plane in (None, *PLANES),
                Fault("plane", f'must be "stress", "strain" or "axisymmetric", not {plane!r}'),
            ),
            (
                -1 < poisson < 0.5 or incompressible,
                Fault(
                    "poisson",
                    f"must lie above -1 and below 0.5 (0.5 itself only in plane stress), not {poisson}",
                ),
            ),
        )
        lam = young * poisson / (1 + poisson) / (1 - poisson if plane == "stress" else 1 - 2 * poisson)
        return cls(lam, young / (2 + 2 * poisson), plane)

    def __call__(self, e: Expr) -> Expr:
        return self.lam * ufl.tr(e) * ufl.Identity(e.ufl_shape[0]) + 2 * self.mu * e

    def scaled(self, factor: float) -> "Isotropic":
        return replace(self, lam=factor * self.lam, mu=factor * self.mu)

    def inverse(self, dim: int) -> "Isotropic":
        return Isotropic(-self.lam / (2 * self.mu * (dim * self.lam + 2 * self.mu)), 1 / (4 * self.mu))

    def mandel(self, dim: int) -> np.ndarray:
        """The tensor as a matrix in `mandel_basis`: its eigenvalues are the tensor's own."""
        trace = np.trace(mandel_basis(dim), axis1=1, axis2=2)
        return self.lam * np.outer(trace, trace) + 2 * self.mu * np.eye(len(trace))

    @property
    def poisson(self) -> float:
        """Poisson's ratio in plane strain and in 3D."""
        return self.lam / (2 * (self.lam + self.mu))


@dataclass(frozen=True)
class Anisotropic:
    """s = matrix e in Voigt's notation, with engineering shear strains.

    The order is 11, 22, 12 in 2D and 11, 22, 33, 23, 13, 12 in 3D. Axisymmetry takes the matrix of 3D,
    with 1 the radius, 2 the axis and 3 the hoop.
    """

    matrix: Sequence[Sequence[float]]
    plane: str | None = None

    def __post_init__(self) -> None:
        size = len(self.matrix)
        square = size in (3, 6) and all(len(row) == size for row in self.matrix)
        require((square, Fault("matrix", "must be 3 x 3 in 2D or 6 x 6 in 3D")))
        matrix = np.array(self.matrix)
        require(
            (abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max(), Fault("matrix", "must be symmetric"))
        )

    def __call__(self, e: Expr) -> Expr:
        dim = e.ufl_shape[0]
        strains = [e[i, j] if i == j else 2 * e[i, j] for i, j in VOIGT[dim]]
        stress = [sum(float(c) * part for c, part in zip(row, strains, strict=True)) for row in self.matrix]
        return from_voigt(stress, dim)

    def scaled(self, factor: float) -> "Anisotropic":
        return replace(self, matrix=(factor * np.array(self.matrix)).tolist())

    def inverse(self, dim: int) -> "Anisotropic":
        return Anisotropic((np.linalg.inv(self.mandel(dim)) / _shear_weights(dim)).tolist())

    def mandel(self, dim: int) -> np.ndarray:
        return np.array(self.matrix) * _shear_weights(dim)


def _shear_weights(dim: int) -> np.ndarray:
    weights = [1.0 if i == j else np.sqrt(2) for i, j in VOIGT[dim]]
    return np.outer(weights, weights)


type Tensor = Isotropic | Anisotropic
