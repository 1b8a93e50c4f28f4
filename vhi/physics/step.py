"""The vocabulary in which a model writes one time step."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import ufl

from vhi.contact.terms import ContactTerms
from vhi.core.errors import InputError
from vhi.core.tensors import clip, padded, plane_block
from vhi.core.values import Expr
from vhi.fem.boundaries import Boundaries
from vhi.fem.state import State
from vhi.laws.elasticity import Anisotropic, Tensor
from vhi.physics.damage import damage_form, penalty_form
from vhi.physics.loads import load_form
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions
from vhi.physics.terms import Terms
from vhi.problem.problem import Problem


@dataclass(frozen=True)
class Setting:
    """What a step is written from. A model changes none of it."""

    problem: Problem
    state: State
    regions: Regions
    boundaries: Boundaries
    contact_terms: ContactTerms


@dataclass
class Declarations:
    """What a model has asked its step for, noted as it writes its formulas."""

    terms: Terms
    contact: dict[int, ufl.Form] | None = None  # by boundary part; None until it asks
    damaged_contact: bool = False  # whether the old damage multiplies the pressure
    penalty: ufl.Form = field(default_factory=lambda: ufl.Form([]))  # the damage's penalised bounds


class Step:
    """The step from t_{n-1} to t_n, in UFL.

    Attributes:
        x, t, k: the position, the new time t_n, and the step t_n - t_{n-1}.
        u, u_old: the displacement at t_n and at t_{n-1}.
        u_elastic: `u`, or `u_old` if the case lags the elasticity.
        v, v_old: the velocity (u - u_old) / k, and that of the step before.
        z, z_old: the damage at the quadrature points; 1 without damage.
        floor: the damage's lower bound.
        w, q: the test functions of the displacement and of the damage.
        dx: the measure of the body.
        ds: `ds(i)` integrates over the case's boundary entry i, counted from 0.
    """

    def __init__(self, setting: Setting, declared: Declarations) -> None:
        problem, state = setting.problem, setting.state
        self._setting = setting
        self._declared = declared
        self._problem = problem
        self._state = state
        self._discretisation = discretisation = state.discretisation
        self._regions = setting.regions
        self._terms = declared.terms
        self.x = ufl.SpatialCoordinate(discretisation.mesh)
        self.t = state.t
        self.k = state.k
        self.u, self.u_old = state.u_old + state.increment, state.u_old
        self.u_elastic = self.u_old if "elasticity" in problem.time.lagged else self.u
        self.v, self.v_old = state.rate(state.increment), state.v_old
        self.z: Expr = state.damage.at_quadrature if state.damage else 1
        self.z_old: Expr = state.predicted(state.damage.old_at_quadrature) if state.damage else 1
        self.floor = problem.damage.floor if problem.damage else 0
        self.w = ufl.TestFunction(discretisation.vectors)
        self.q = ufl.TestFunction(discretisation.scalars)
        self.dx = discretisation.dx
        self.ds = setting.boundaries.ds

    def strain(self, u: Expr) -> Expr:
        """e(u), the strain of a displacement, a velocity or a test function."""
        return self._discretisation.strain(u)

    def B(self, e: Expr) -> Expr:
        """The elasticity tensor applied to a strain."""
        return self._regions.piecewise("elasticity", lambda tensor: self._apply(tensor, e))

    def A(self, e: Expr) -> Expr:
        """The viscosity tensor applied to a strain rate."""
        return self._regions.piecewise(self._needed("viscosity"), lambda tensor: self._apply(tensor, e))

    def T(self, stress: Expr) -> Expr:
        """Each component clipped to [-L, L], where L is the material's `truncation`."""

        def truncated(bound: float | None) -> Expr:
            return stress if bound is None else ufl.elem_op(lambda part: clip(part, -bound, bound), stress)

        return self._regions.piecewise("truncation", truncated)

    @cached_property
    def rho(self) -> Expr:
        """The density."""
        return self._regions.piecewise(self._needed("density"))

    def G(self, stress: Expr, strain: Expr, z: Expr) -> Expr:
        """The material's flow law. Its arguments must be old values."""
        self._needed("flow")
        return self._field((stress, strain, z), self._terms.flow(stress, strain, z))

    def memory(self, old_value: Expr) -> Expr:
        """The integral of kernel(t_n - t) m(t) up to t_n by the left rectangle rule, given m(t_{n-1})."""
        self._needed("memory")
        return self._field(old_value, self._terms.memory(old_value))

    def old(self, name: str, shape: tuple[int, ...] | None = None) -> Expr:
        """The value at t_{n-1} of a variable that the model's `update` sets; by default a dim x dim tensor.

        It lives at the quadrature points and starts at zero, but "stress" starts at `initial.stress`.
        """
        return self._field(name, self._terms.variable(name, shape))

    def loads(self) -> ufl.Form:
        """The work of the body force, the tractions, the pressures and the point forces at t_n."""
        return load_form(self._problem, self._setting.boundaries, self._discretisation, self.t, self.w)

    def contact(self, damaged: bool = False) -> ufl.Form:
        """(p, w.nu) + (friction traction, w) on the contact parts; `damaged` multiplies p by the old damage.

        Add it to the residual as it is. Rigid bounds and jumps have no term: the solver imposes them exactly.
        """
        self._declared.damaged_contact = damaged
        self._declared.contact = self._setting.contact_terms.forms(self.w, damaged)
        return sum(self._declared.contact.values(), ufl.Form([]))

    def damage(self, strain: Expr) -> ufl.Form:
        """Frémond's equation, driven by this strain of old values; empty without damage.

        ((z - z_old)/k, q) + kappa (grad z, grad q) + (penalised bounds, q) - (phi(strain, z_old) + source, q)
        """
        if (law := self._problem.damage) is None:
            return ufl.Form([])
        self._declared.penalty = penalty_form(law, self._state, self.q)
        return damage_form(law, self._state, strain, self.q) + self._declared.penalty

    def _needed(self, key: str) -> str:
        if getattr(self._problem.material, key) is None:
            name = type(self._problem.model).__name__
            raise InputError(f"model: {name} uses the material's {key}; add {key!r} to its `needs`")
        return key

    def _field(self, written: Hashable, term: LocalTerm) -> Expr:
        self._terms.note_use(written, term)
        return term.value

    def _apply(self, tensor: Tensor, e: Expr) -> Expr:
        """In 2D, a tensor that knows nothing of the third axis acts on the plane block of a 3 x 3 strain."""
        is_padded = self._discretisation.dim == 2 and ufl.shape(e) == (3, 3)
        if is_padded and (isinstance(tensor, Anisotropic) or tensor.plane == "stress"):
            return padded(tensor(plane_block(e)))
        return tensor(e)
