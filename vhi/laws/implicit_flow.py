"""Flow laws that act at the new time: each takes a trial stress to the stress at the end of a step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from vhi.core.errors import InputError
from vhi.laws.checks import not_negative, positive, require
from vhi.laws.yield_surface import Return, identity_vector, von_mises_matrix

type Arrays = Mapping[str, np.ndarray]
type Relaxed = tuple[np.ndarray, Arrays] | tuple[np.ndarray, Arrays, np.ndarray]

_MAY_USE = (
    "relax(step) returns the stress, like step.trial, a dict with the new value of each of the law's"
    " `variables`, and if it likes the derivative of the stress by step.trial"
)


@dataclass(frozen=True)
class FlowStep:
    """A backward Euler step at n points of one material.

    A symmetric tensor is a vector of m components, with each shear component times sqrt(2). They are
    11, 22, 12 in plane stress; 11, 22, 12, 33 in plane strain and axisymmetry; 11, 22, 33, 23, 13, 12 in 3D.
    """

    trial: np.ndarray  # (n, m) the stress if nothing flowed in this step
    k: float
    elasticity: np.ndarray  # B: (m, m), or (n, m, m) if it varies in space
    plastic_strain: np.ndarray  # (n,) the accumulated equivalent one, before the step
    damage: np.ndarray  # (n,)
    old: Arrays  # the law's own variables before the step: (n,) or (n, m)

    @property
    def von_mises(self) -> np.ndarray:
        """(m, m): the M for which s . M s is the square of von Mises' stress."""
        return von_mises_matrix(self.trial.shape[1])

    @property
    def identity(self) -> np.ndarray:
        """(m,): the identity tensor."""
        return identity_vector(self.trial.shape[1])


@runtime_checkable
class ImplicitFlowLaw(Protocol):
    """It may have `variables`, a dict from the name of each of its own to "scalar" or "tensor"."""

    def relax(self, step: FlowStep) -> Relaxed:
        """The new stress, the new variables, and optionally the (n, m, m) derivative by the trial stress."""


@dataclass(frozen=True)
class VonMises:
    """Rate-independent plasticity: |s - b| <= yield_stress + hardening e_p, in von Mises' norm.

    The flow is normal to that surface. The back stress b moves by kinematic_hardening for each unit of e_p.
    """

    yield_stress: float
    hardening: float = 0.0
    kinematic_hardening: float = 0.0

    variables: ClassVar[Mapping[str, str]] = {"back_stress": "tensor"}

    def __post_init__(self) -> None:
        require(
            positive("yield_stress", self.yield_stress),
            not_negative("hardening", self.hardening),
            not_negative("kinematic_hardening", self.kinematic_hardening),
        )

    def relax(self, step: FlowStep) -> Relaxed:
        centre, m = step.old["back_stress"], step.trial.shape[1]
        radius = self.yield_stress + self.hardening * step.plastic_strain
        back = Return(step.trial - centre, step.elasticity, radius, self.hardening, self.kinematic_hardening)
        # In plane stress b stands for the deviator less b33 I, which has the same von Mises norm.
        drift = back.drift if m == 3 else back.drift @ step.von_mises / 1.5
        moved = centre + np.reshape(self.kinematic_hardening, (-1, 1)) * drift
        return step.trial - back.flow, {"back_stress": moved}, np.eye(m) - back.slope


def own_variables(law: object) -> dict[str, bool]:
    """Whether each variable of a law is a tensor."""
    variables = getattr(law, "variables", {})
    kinds = ("scalar", "tensor")
    if not isinstance(variables, Mapping) or any(kind not in kinds for kind in variables.values()):
        raise InputError('material.flow: its `variables` must be a dict from names to "scalar" or "tensor"')
    return {str(name): kind == "tensor" for name, kind in variables.items()}


def relaxed(law: ImplicitFlowLaw, step: FlowStep) -> tuple[np.ndarray, Arrays, np.ndarray | None]:
    """What any law gives. A mistake in a user's own is an InputError."""
    try:
        stress, new, *slope = law.relax(step)
        n, m = step.trial.shape
        if np.shape(stress) != (n, m):
            raise ValueError(f"its stress has the shape {np.shape(stress)}, not {(n, m)}")
        variables = {name: np.broadcast_to(new[name], old.shape) for name, old in step.old.items()}
        return np.asarray(stress, float), variables, np.broadcast_to(slope[0], (n, m, m)) if slope else None
    except (TypeError, ValueError, AttributeError, LookupError, NameError) as error:
        raise InputError(
            f"material.flow: its relax fails ({type(error).__name__}: {error}); {_MAY_USE}"
        ) from error
