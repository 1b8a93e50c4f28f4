"""Viscoplastic flow laws G(s, e, z). They are explicit in time, so they act on arrays of cell values."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from vhi.core.errors import InputError
from vhi.laws.checks import not_negative, positive, require
from vhi.laws.elasticity import Tensor, mandel_basis


@dataclass(frozen=True)
class FlowState:
    """What a flow law sees: n cells of one material at the old time."""

    stress: np.ndarray  # (n, dim, dim)
    strain: np.ndarray  # (n, dim, dim)
    damage: np.ndarray  # (n, 1, 1)
    elasticity: Tensor
    truncation: float  # infinite when there is none


@runtime_checkable
class FlowLaw(Protocol):
    def stress_rate(self, state: FlowState) -> np.ndarray:
        """G, of shape (n, dim, dim)."""

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        """The fastest rate at which G relaxes, given B as a matrix. A step above 2 / rate is unstable."""


def stress_rate(law: FlowLaw, state: FlowState) -> np.ndarray:
    """G of any law. A mistake in a user's own is an InputError."""
    try:
        return np.broadcast_to(np.asarray(law.stress_rate(state), float), state.stress.shape)
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        raise InputError(
            f"material.flow: its stress_rate fails ({type(error).__name__}: {error}); it must give a"
            " NumPy array like state.stress, from state.stress, strain, damage, elasticity and truncation"
        ) from error


@dataclass(frozen=True)
class LinearFlow:
    """G = stress s + strain e."""

    stress: float = 0.0
    strain: float = 0.0

    def stress_rate(self, state: FlowState) -> np.ndarray:
        return self.stress * state.stress + self.strain * state.strain

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        # The stress relaxes where the strain is held, and the strain creeps where the stress is.
        return max(0.0, -self.stress, self.strain / np.linalg.eigvalsh(elasticity)[0])


@dataclass(frozen=True)
class DamagedMaxwell:
    """G = rate (1 - z) T(s)."""

    rate: float

    def stress_rate(self, state: FlowState) -> np.ndarray:
        return self.rate * (1 - state.damage) * np.clip(state.stress, -state.truncation, state.truncation)

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        return max(0.0, -self.rate)


@dataclass(frozen=True)
class Perzyna:
    """G = -B (s - P s) / (2 viscosity), where P projects on the von Mises set in the norm (B t, t)^(1/2).

    In 2D the set is that of plane stress.
    """

    viscosity: float
    yield_stress: float

    def __post_init__(self) -> None:
        require(positive("viscosity", self.viscosity), not_negative("yield_stress", self.yield_stress))

    def stress_rate(self, state: FlowState) -> np.ndarray:
        dim = state.stress.shape[1]
        basis, elasticity = mandel_basis(dim).reshape(-1, dim * dim), state.elasticity.mandel(dim)
        stress = state.stress.reshape(-1, dim * dim) @ basis.T
        excess = self.excess(stress, elasticity)
        return (-excess @ elasticity @ basis / (2 * self.viscosity)).reshape(state.stress.shape)

    def excess(self, stress: np.ndarray, elasticity: np.ndarray) -> np.ndarray:
        """s - P s, for rows s in Mandel's components."""
        weights, to_axes = _von_mises_axes(elasticity)
        axial = stress @ to_axes
        outside = axial**2 @ weights > self.yield_stress**2
        kept = np.ones_like(axial)
        kept[outside] = self._shrink(axial[outside], weights) if self.yield_stress else weights == 0
        return (axial * (1 - kept)) @ np.linalg.inv(to_axes)

    def _shrink(self, axial: np.ndarray, weights: np.ndarray) -> np.ndarray:
        # P s = s / (1 + m weights) along the axes. 1 / |P s| is concave and nearly linear in the
        # multiplier m, so Newton's method climbs to the root from m = 0.
        multiplier = np.zeros(len(axial))
        for _ in range(50):
            kept = 1 / (1 + multiplier[:, None] * weights)
            terms = weights * (axial * kept) ** 2
            size = terms.sum(axis=1)
            overshoot = np.sqrt(size) / self.yield_stress - 1
            if np.all(overshoot < 1e-14):
                break
            multiplier += overshoot * size / ((terms * kept) @ weights)
        return kept

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        weights, to_axes = _von_mises_axes(elasticity)
        flowing = to_axes[:, weights > 0]  # in 3D the pressure never flows
        return float(np.linalg.eigvalsh(flowing.T @ flowing)[-1]) / (2 * self.viscosity)


def _von_mises_axes(elasticity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates y = s @ to_axes where (B s, s) = |y|^2 and von Mises' stress squared is weights . y^2."""
    trace = np.trace(mandel_basis(2 if len(elasticity) == 3 else 3), axis1=1, axis2=2)
    von_mises = 1.5 * np.eye(len(trace)) - 0.5 * np.outer(trace, trace)
    factor = np.linalg.cholesky(elasticity)
    inverse = np.linalg.inv(factor)
    weights, axes = np.linalg.eigh(inverse @ von_mises @ inverse.T)
    return np.where(weights > 1e-12 * weights[-1], weights, 0.0), factor @ axes


FLOW_LAWS: dict[str, type] = {"perzyna": Perzyna, "linear": LinearFlow, "damaged_maxwell": DamagedMaxwell}
