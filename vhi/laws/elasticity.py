"""The fourth-order tensors of elasticity and viscosity.

A number in one may vary in space, and is then an (n,) array or a field: see vhi/laws/varying.py.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from operator import mul

import numpy as np
import ufl

from vhi.core.errors import Fault
from vhi.core.literals import kept
from vhi.core.plain_data import plain_data
from vhi.core.values import Expr
from vhi.laws.checks import Condition, positive, require
from vhi.laws.varying import derived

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


@plain_data
class Isotropic:
    """B e = lam tr(e) I + 2 mu e. In 2D, `plane` says whether there is a stress out of the plane."""

    lam: float
    mu: float
    plane: str | None = None

    @classmethod
    def from_young(cls, young: float, poisson: float, plane: str | None = None) -> "Isotropic":
        known = plane in (None, *PLANES)
        require(
            positive("young", young),
            (known, Fault("plane", f'must be "stress", "strain" or "axisymmetric", not {plane!r}')),
            _possible_poisson(poisson, plane),
        )
        return cls(derived(_lam, young, poisson, plane), derived(_mu, young, poisson), plane)

    def __call__(self, e: Expr) -> Expr:
        return kept(self.lam) * ufl.tr(e) * ufl.Identity(e.ufl_shape[0]) + kept(2 * self.mu) * e

    def scaled(self, factor: float) -> "Isotropic":
        return replace(self, lam=derived(mul, factor, self.lam), mu=derived(mul, factor, self.mu))

    def inverse(self, dim: int) -> "Isotropic":
        return Isotropic(-self.lam / (2 * self.mu * (dim * self.lam + 2 * self.mu)), 1 / (4 * self.mu))

    def mandel(self, dim: int) -> np.ndarray:
        """As a matrix in `mandel_basis`: its eigenvalues are the tensor's own. (n, k, k) for arrays."""
        trace = np.trace(mandel_basis(dim), axis1=1, axis2=2)
        return np.multiply.outer(self.lam, np.outer(trace, trace)) + np.multiply.outer(
            2 * self.mu, np.eye(len(trace))
        )

    @property
    def poisson(self) -> float:
        """Poisson's ratio in plane strain and in 3D."""
        return self.lam / (2 * (self.lam + self.mu))


@plain_data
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
        if not all(isinstance(entry, Real) for row in self.matrix for entry in row):
            return
        matrix = np.array(self.matrix)
        require(
            (abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max(), Fault("matrix", "must be symmetric"))
        )

    def __call__(self, e: Expr) -> Expr:
        dim = e.ufl_shape[0]
        strains = [e[i, j] if i == j else 2 * e[i, j] for i, j in VOIGT[dim]]
        stress = [
            sum(
                ufl.as_ufl(float(c) if isinstance(c, Real) else c) * part
                for c, part in zip(row, strains, strict=True)
            )
            for row in self.matrix
        ]
        return from_voigt(stress, dim)

    def scaled(self, factor: float) -> "Anisotropic":
        return replace(self, matrix=[[derived(mul, factor, entry) for entry in row] for row in self.matrix])

    def inverse(self, dim: int) -> "Anisotropic":
        matrix = np.linalg.inv(self.mandel(dim)) / _shear_weights(dim)
        return Anisotropic([list(row) for row in np.moveaxis(matrix, (-2, -1), (0, 1))])

    def mandel(self, dim: int) -> np.ndarray:
        entries = np.stack(np.broadcast_arrays(*(entry for row in self.matrix for entry in row)), axis=-1)
        return entries.reshape(*entries.shape[:-1], len(self.matrix), len(self.matrix)) * _shear_weights(dim)


def definiteness(tensor: "Tensor", dim: int) -> np.ndarray:
    """Its least eigenvalue over its largest entry, at each point if it varies."""
    matrix = tensor.mandel(dim)
    return np.linalg.eigvalsh(matrix)[..., 0] / np.maximum(np.abs(matrix).max(axis=(-2, -1)), 1e-300)


def _possible_poisson(poisson: float, plane: str | None) -> Condition:
    holds = not isinstance(poisson, Real) or -1 < poisson < 0.5 or (poisson == 0.5 and plane == "stress")
    problem = f"must lie above -1 and below 0.5 (0.5 itself only in plane stress), not {poisson}"
    return holds, Fault("poisson", problem)


def _lam(young: float, poisson: float, plane: str | None) -> float:
    require(positive("young", young), _possible_poisson(poisson, plane))
    return young * poisson / (1 + poisson) / (1 - poisson if plane == "stress" else 1 - 2 * poisson)


def _mu(young: float, poisson: float) -> float:
    return young / (2 + 2 * poisson)


def _shear_weights(dim: int) -> np.ndarray:
    weights = [1.0 if i == j else np.sqrt(2) for i, j in VOIGT[dim]]
    return np.outer(weights, weights)


type Tensor = Isotropic | Anisotropic
