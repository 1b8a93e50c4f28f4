"""Viscoplastic flow laws G(s, e, z). They act on arrays of values at the quadrature points."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from vhi.core.errors import InputError
from vhi.laws.checks import not_negative, positive, require
from vhi.laws.elasticity import Tensor
from vhi.laws.implicit_flow import FlowStep, ImplicitFlowLaw, Relaxed, VonMises
from vhi.laws.yield_surface import (
    Axes,
    Return,
    as_tensors,
    as_vectors,
    count_components,
    elasticity_matrix,
    times,
)


@dataclass(frozen=True)
class FlowState:
    """What a flow law sees: n points of one material at the old time."""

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


def _each(number: float) -> np.ndarray:
    """A number that varies in space is an (n,) array; this lets it multiply n tensors."""
    return np.reshape(number, (-1, 1, 1))


@dataclass(frozen=True)
class LinearFlow:
    """G = stress s + strain e."""

    stress: float = 0.0
    strain: float = 0.0

    def stress_rate(self, state: FlowState) -> np.ndarray:
        return _each(self.stress) * state.stress + _each(self.strain) * state.strain

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        # The stress relaxes where the strain is held, and the strain creeps where the stress is.
        return max(0.0, -self.stress, self.strain / np.linalg.eigvalsh(elasticity)[0])


@dataclass(frozen=True)
class DamagedMaxwell:
    """G = rate (1 - z) T(s)."""

    rate: float

    def stress_rate(self, state: FlowState) -> np.ndarray:
        bound = _each(state.truncation)
        return _each(self.rate) * (1 - state.damage) * np.clip(state.stress, -bound, bound)

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        return max(0.0, -self.rate)


@dataclass(frozen=True)
class Perzyna:
    """G = -B (s - P s) / (2 viscosity), where P projects on the von Mises set in the norm (B t, t)^(1/2).

    If it is `implicit`, s is the stress at the new time.
    """

    viscosity: float
    yield_stress: float
    implicit: bool = False

    def __post_init__(self) -> None:
        require(positive("viscosity", self.viscosity), not_negative("yield_stress", self.yield_stress))

    def stress_rate(self, state: FlowState) -> np.ndarray:
        size = state.stress.shape[1]
        m = 3 if size == 2 else 6
        elasticity = elasticity_matrix(state.elasticity, m)
        excess = self.excess(as_vectors(state.stress, m), elasticity)
        return as_tensors(-times(elasticity, excess) / np.reshape(2 * self.viscosity, (-1, 1)), size)

    def excess(self, stress: np.ndarray, elasticity: np.ndarray) -> np.ndarray:
        """s - P s, for rows s in Mandel's components."""
        return Return(stress, np.linalg.inv(elasticity), self.yield_stress).flow

    def relax(self, step: FlowStep) -> Relaxed:
        # With p = P s, s = p + g B^-1 M p, and s = trial + k G gives trial = p + g (B^-1 + k / 2 eta) M p.
        identity = np.eye(step.trial.shape[1])
        fluidity = np.multiply.outer(step.k / (2 * self.viscosity), identity)
        A = np.linalg.inv(step.elasticity) + fluidity
        back, share = Return(step.trial, A, self.yield_stress), fluidity @ np.linalg.inv(A)
        return step.trial - times(share, back.flow), {}, identity - share @ back.slope

    def relaxation_rate(self, elasticity: np.ndarray) -> float:
        axes = Axes.of(np.linalg.inv(elasticity))
        flowing = axes.V_inverse[axes.weights > 0]
        return float(np.linalg.eigvalsh(flowing @ flowing.T)[-1]) / (2 * self.viscosity)


type AnyFlowLaw = FlowLaw | ImplicitFlowLaw


def is_implicit(law: AnyFlowLaw | None) -> bool:
    """Whether the law acts at the new time. One that can do both says so by its `implicit`."""
    return isinstance(law, ImplicitFlowLaw) and bool(getattr(law, "implicit", True))


def reads_whole_stress(law: AnyFlowLaw | None) -> bool:
    """Whether in plane strain it must be given s33 with the other components."""
    return isinstance(law, Perzyna) or is_implicit(law)


def explicit_rate(law: AnyFlowLaw | None, elasticity: Tensor, dim: int) -> float:
    """The `relaxation_rate` that limits the step; 0 if the law is implicit."""
    if not isinstance(law, FlowLaw) or is_implicit(law):
        return 0.0
    m = count_components(elasticity, dim) if reads_whole_stress(law) else 3 * dim - 3
    return law.relaxation_rate(elasticity_matrix(elasticity, m))


FLOW_LAWS: dict[str, type] = {
    "perzyna": Perzyna,
    "von_mises": VonMises,
    "linear": LinearFlow,
    "damaged_maxwell": DamagedMaxwell,
}
