"""What a model module states."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from vhi.core.values import Expr

if TYPE_CHECKING:
    import ufl

    from vhi.physics.step import Step


class Model(ABC):
    """A constitutive law and the weak form of one time step."""

    #: Material keys that the model requires, besides `elasticity`. With `density` it has inertia.
    needs: ClassVar[tuple[str, ...]] = ()
    #: What else it reads, among "truncation", "lagged elasticity" and "initial stress".
    accepts: ClassVar[tuple[str, ...]] = ()
    #: Whether u_0 solves the problem at t = 0 instead of being given.
    starts_in_equilibrium: ClassVar[bool] = False
    #: Whose published estimators apply: "fernandez" or "fernandez_santamarina".
    paper_estimators: ClassVar[str | None] = None

    @abstractmethod
    def stress(self, s: "Step") -> Expr:
        """The stress at the new time."""

    @abstractmethod
    def residual(self, s: "Step") -> "ufl.Form":
        """The form that vanishes for all test functions `s.w` and `s.q`."""

    def update(self, s: "Step") -> dict[str, Expr]:
        """The new value of each variable that the model reads with `s.old(name)`."""
        return {}
