"""The vocabulary in which a model writes one time step."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import ufl
from dolfinx import fem

from vhi.contact.surface_laws import SurfaceLaws
from vhi.contact.terms import ContactTerms
from vhi.core.errors import InputError
from vhi.core.literals import kept
from vhi.core.plain_data import plain_data
from vhi.core.spelling import suggestion
from vhi.core.tensors import clip, padded, plane_block
from vhi.core.values import Expr
from vhi.fem.boundaries import Boundaries
from vhi.fem.state import State
from vhi.laws.elasticity import Anisotropic, Tensor
from vhi.physics.damage import damage_form, penalty_form
from vhi.physics.expansion import Expansion
from vhi.physics.further import FurtherFields, Unknown
from vhi.physics.loads import load_form
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions
from vhi.physics.terms import Terms
from vhi.problem.problem import Problem

_MOTION = ("pressure", "penetration", "slip_speed", "friction_power", "touching")


@plain_data
class Setting:
    """What a step is written from. A model changes none of it."""

    problem: Problem
    state: State
    regions: Regions
    boundaries: Boundaries
    contact_terms: ContactTerms
    further: FurtherFields
    surface_laws: SurfaceLaws


@dataclass
class Declarations:
    """What a model has asked its step for, noted as it writes its formulas."""

    terms: Terms
    contact: dict[int, ufl.Form] | None = None  # by boundary part; None until it asks
    damaged_contact: bool = False  # whether the old damage multiplies the pressure
    penalty: ufl.Form = field(default_factory=lambda: ufl.Form([]))  # the damage's penalised bounds
    loads: list[ufl.Form] = field(default_factory=list)  # each that it was given
    surface: dict[str, fem.Function] = field(default_factory=dict)  # what it reads of the contact, by name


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

    def __init__(self, setting: Setting, declared: Declarations, expands: bool = False) -> None:
        """Only if it `expands` does B take the thermal strain off its argument."""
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
        self._expansion = None
        if (heat := setting.further.heat) and not isinstance(heat.expansion, ufl.classes.Zero):
            self._expansion = Expansion(heat, self.field("temperature"), state)
        self._expands = expands

    def strain(self, u: Expr) -> Expr:
        """e(u), the strain of a displacement, a velocity or a test function."""
        e = self._discretisation.strain(u)
        # It is 3 x 3 in plane strain where the flow law must see s33.
        return padded(e) if e.ufl_shape[0] < self._terms.tensor_dim else e

    def B(self, e: Expr) -> Expr:
        """The elasticity tensor applied to a strain, less the thermal strain that this holds."""
        stress = self._elastic(e)
        if not self._expands or isinstance(tau := self.thermal_strain(e), int):
            return stress
        thermal = self._elastic(tau * ufl.Identity(3))
        return stress - (thermal if ufl.shape(e) == (3, 3) else plane_block(thermal))

    def thermal_strain(self, e: Expr) -> Expr:
        """tau, where the strain e of s.u or s.u_old holds tau I in three dimensions; 0 without expansion."""
        tau = self._expansion(e) if self._expansion else 0
        return 0 if isinstance(tau, ufl.classes.Zero) else tau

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
        """The density. At second order in time it is moved off the nodes that may hit a rigid bound."""
        return self._state.mass_factor * self._regions.piecewise(self._needed("density"), kept)

    def G(self, stress: Expr, strain: Expr, z: Expr) -> Expr:
        """The material's explicit flow law, of old values; zero where the law is implicit."""
        self._needed("flow")
        return self._field((stress, strain, z), self._terms.flow(stress, strain, z))

    def relaxed(self, trial: Expr) -> Expr:
        """What the material's implicit flow law makes of a trial stress. Other laws leave it as it is."""
        self._needed("flow")
        return self._terms.relaxed(trial)

    def memory(self, old_value: Expr) -> Expr:
        """The integral of kernel(t_n - t) m(t) up to t_n, given m(t_{n-1})."""
        self._needed("memory")
        return self._field(old_value, self._terms.memory(old_value))

    def old(self, name: str, shape: tuple[int, ...] | None = None) -> Expr:
        """The value at t_{n-1} of a variable that the model's `update` sets; by default a dim x dim tensor.

        It lives at the quadrature points and starts at zero, but "stress" starts at `initial.stress`.
        """
        return self._field(name, self._terms.variable(name, shape))

    def field(self, name: str) -> Unknown:
        """A `Field` of the model, or the temperature: its `new` and `old` values and `test` function."""
        fields = self._setting.further.fields
        if name not in fields:
            fix = (
                suggestion(str(name), fields)
                if fields
                else f"declare it in the class, as {name} = vhi.Field()"
            )
            fix = "add [heat] to the case" if name == "temperature" else fix
            raise InputError(f"model: {type(self._problem.model).__name__} has no field {name!r}; {fix}")
        return fields[name].unknown

    def surface(self, name: str) -> Expr:
        """A scalar of `SurfaceState`, or a surface variable, at t_n: a field for `ds` on a contact."""
        if name not in (known := [*_MOTION, *self._setting.surface_laws.variables]):
            model = type(self._problem.model).__name__
            raise InputError(f"model: {model} reads s.surface({name!r}); {suggestion(str(name), known)}")
        if name not in self._declared.surface:
            self._declared.surface[name] = fem.Function(self._discretisation.scalars)
        return self._declared.surface[name]

    def loads(self) -> ufl.Form:
        """The work of the body force, the tractions, the pressures and the point forces at t_n."""
        form = load_form(self._problem, self._setting.boundaries, self._discretisation, self.t, self.w)
        self._declared.loads.append(form)
        return form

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

    def _elastic(self, e: Expr) -> Expr:
        return self._regions.piecewise("elasticity", lambda tensor: self._apply(tensor, e))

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
        is_padded = self._discretisation.tensor_dim == 2 and ufl.shape(e) == (3, 3)
        if is_padded and (isinstance(tensor, Anisotropic) or tensor.plane == "stress"):
            return padded(tensor(plane_block(e)))
        return tensor(e)
