"""The material of one part of the body."""

from collections.abc import Sequence

from vhi.core.errors import Fault
from vhi.core.plain_data import plain_data
from vhi.core.values import Formula
from vhi.laws.checks import not_negative, positive, require
from vhi.laws.elasticity import AXISYMMETRIC, Tensor
from vhi.laws.flow import AnyFlowLaw
from vhi.laws.kernels import Fractional


@plain_data
class Prony:
    """The memory kernel sum of weight exp(-rate t) over `terms` (weight, rate)."""

    terms: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        pairs = len(self.terms) > 0 and all(len(term) == 2 for term in self.terms)
        require((pairs, Fault("prony", "must be a list of pairs [weight, rate]")))
        require(*(not_negative("prony: a rate", rate) for _, rate in self.terms))


@plain_data
class Material:
    elasticity: Tensor
    viscosity: Tensor | None = None
    density: float | None = None
    truncation: float | None = None
    memory: Prony | Fractional | Formula | None = None  # a constant kernel is a Prony term of rate 0
    flow: AnyFlowLaw | None = None

    def __post_init__(self) -> None:
        require(positive("density", self.density), positive("truncation", self.truncation))

    @property
    def axisymmetric(self) -> bool:
        """Whether the body is one of revolution."""
        return self.elasticity.plane == AXISYMMETRIC
