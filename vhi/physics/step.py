"""The vocabulary in which a model writes one time step."""

from collections.abc import Hashable
from functools import cached_property

import ufl

from vhi.contact.foundation import VERTEX_RULE, Foundation
from vhi.core.errors import InputError
from vhi.core.tensors import clip, padded, plane_block
from vhi.core.values import Expr, as_ufl
from vhi.fem.boundaries import Boundaries
from vhi.fem.state import State
from vhi.laws.elasticity import Anisotropic, Tensor
from vhi.physics.history import CellTerm
from vhi.physics.loads import load_form, weighted
from vhi.physics.regions import Regions
from vhi.physics.terms import Terms
from vhi.problem.problem import Problem


class Step:
    """The step from t_{n-1} to t_n, in UFL.

    Attributes:
        x, t, k: the position, the new time t_n, and the step t_n - t_{n-1}.
        u, u_old: the displacement at t_n and at t_{n-1}.
        u_elastic: `u`, or `u_old` if the case lags the elasticity.
        v, v_old: the velocity (u - u_old) / k, and that of the step before.
        z, z_old: the damage at each cell's centroid; 1 without damage.
        floor: the damage's lower bound.
        w, q: the test functions of the displacement and of the damage.
        ds: `ds(i)` integrates over the case's boundary entry i, counted from 0.
    """

    def __init__(
        self, problem: Problem, state: State, regions: Regions, boundaries: Boundaries, foundation: Foundation
    ) -> None:
        self._problem, self._state, self._regions = problem, state, regions
        self._boundaries, self._foundation = boundaries, foundation
        self.x, self.t, self.k = ufl.SpatialCoordinate(state.domain.mesh), state.t, state.k
        self.u, self.u_old = state.u_old + state.increment, state.u_old
        self.u_elastic = self.u_old if "elasticity" in problem.time.lagged else self.u
        self.v, self.v_old = state.increment / state.k, state.v_old
        self.z: Expr = state.centroid_z if problem.damage else 1
        self.z_old: Expr = state.centroid_z_old if problem.damage else 1
        self.floor = problem.damage.floor if problem.damage else 0
        self.w, self.q = ufl.TestFunction(state.vectors), ufl.TestFunction(state.domain.scalars)
        self.ds = boundaries.ds
        self._terms = Terms(state, regions)
        self._contact: dict[int, ufl.Form] | None = None
        self._penalty = ufl.Form([])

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

        It is constant on each cell and starts at zero, except that "stress" starts at `initial.stress`.
        """
        return self._field(name, self._terms.variable(name, shape))

    def loads(self) -> ufl.Form:
        """The work of the body force, the tractions, the pressures and the point forces at t_n."""
        return load_form(self._problem, self._boundaries, self._state.domain, self.t, self.w)

    def contact(self, damaged: bool = False) -> ufl.Form:
        """(p, w.nu) + (friction traction, w) on the contact parts; `damaged` multiplies p by the old damage.

        Add it to the residual as it is. Rigid bounds and jumps have no term: the solver imposes them exactly.
        """
        self._foundation.damaged = damaged
        self._contact = self._foundation.terms(self.w)
        return sum(self._contact.values(), ufl.Form([]))

    def damage(self, strain: Expr) -> ufl.Form:
        """Frémond's equation, driven by this strain of old values; empty without damage.

        ((z - z_old)/k, q) + kappa (grad z, grad q) + (penalised bounds, q) - (phi(strain, z_old) + source, q)
        """
        if (law := self._problem.damage) is None:
            return ufl.Form([])
        z, z_old, q, dx = self._state.z, self._state.z_old, self.q, ufl.dx(self._state.domain.mesh)
        if law.penalty:
            self._penalty = law.penalised_bounds(z, z_old) * q * dx(metadata=VERTEX_RULE)
        evolution = ((z - z_old) / self.k * q + law.kappa * ufl.inner(ufl.grad(z), ufl.grad(q))) * dx
        sources = law.phi(strain, self.z_old) * q * dx(degree=1)
        return evolution + self._penalty - sources - weighted(dx, as_ufl(law.source, self.x, self.t), q)

    def _needed(self, key: str) -> str:
        if getattr(self._problem.material, key) is None:
            name = type(self._problem.model).__name__
            raise InputError(f"model: {name} uses the material's {key}; add {key!r} to its `needs`")
        return key

    def _field(self, written: Hashable, term: CellTerm) -> Expr:
        self._terms.note_use(written, term)
        return term.field

    def _apply(self, tensor: Tensor, e: Expr) -> Expr:
        """In 2D, a tensor that knows nothing of the third axis acts on the plane block of a 3 x 3 strain."""
        is_padded = self._state.domain.dim == 2 and ufl.shape(e) == (3, 3)
        if is_padded and (isinstance(tensor, Anisotropic) or tensor.plane == "stress"):
            return padded(tensor(plane_block(e)))
        return tensor(e)
