"""The stress s33 of a model that states a 2 x 2 stress in plane strain.

Each 2 x 2 tensor in the model's formula is taken as the block of a 3 x 3 one, whose 33 component follows
from how it is built: 0 for a strain, 1 for the identity, and linear in sums and in scalar multiples. Scalars
keep the values that they have in the plane. A variable, flow or memory has a twin that holds s33 I.
"""

from collections.abc import Callable, Hashable

import numpy as np
import ufl
from dolfinx import fem
from ufl import classes
from ufl.algorithms import extract_coefficients

from vhi.core.tensors import clip
from vhi.core.values import Expr
from vhi.laws.elasticity import Isotropic, Tensor
from vhi.laws.flow import FlowLaw, FlowState, stress_rate
from vhi.laws.material import Material
from vhi.physics.flow import Flow
from vhi.physics.local_terms import InternalVariable, LocalTerm
from vhi.physics.step import Declarations, Setting, Step
from vhi.physics.terms import structure

PLANE = (2, 2)
_BY_COMPONENTS = "builds a tensor from components, products or derivatives, whose part in s33 is taken as 0"
_OWN_TRACE = "takes the trace or deviator of a 2 x 2 stress, which leaves s33 out"
_OWN_FLOW = "has a flow law that mixes the components of the stress, and it is not given s33"


class OutOfPlane(Step):
    """A view of a step for a second reading of the model, in which B, A, T, G, memory and old give symbols.

    `in_plane` and `component_33` turn a formula in these symbols into its value and into its 33 component.
    """

    def __init__(self, step: Step, setting: Setting, declared: Declarations) -> None:
        super().__init__(setting, declared)
        self._step = step
        self._space = self._discretisation.quadrature_field(PLANE).function_space
        self._values: dict[Expr, Expr] = {}  # of the symbols, in the plane
        self._components: dict[Expr, Expr] = {}  # and their 33 components
        self._stresses: set[Expr] = set()  # the symbols that B and A gave
        self._symbols: dict[LocalTerm, Expr] = {}
        self._doubts: dict[Expr, str] = {}  # a zero field that marks each doubtful term, with the reason

    def B(self, e: Expr) -> Expr:
        return self._applied("elasticity", self._step.B(self.in_plane(e)), e)

    def A(self, e: Expr) -> Expr:
        return self._applied("viscosity", self._step.A(self.in_plane(e)), e)

    def T(self, stress: Expr) -> Expr:
        value = self._step.T(self.in_plane(stress))
        if ufl.shape(value) != PLANE:
            return value
        s33 = self.component_33(stress)
        clipped = self._regions.piecewise("truncation", lambda L: s33 if L is None else clip(s33, -L, L))
        return self._symbol(value, clipped)

    def G(self, stress: Expr, strain: Expr, z: Expr) -> Expr:
        own = [self.in_plane(argument) for argument in (stress, strain, z)]

        def twin() -> Flow:
            s33 = self.component_33(stress)
            if not all(map(_flows_by_component, self._regions.materials)):
                s33 += self._doubt(_OWN_FLOW)
            return Flow(self._state, self._regions, _spread(s33), _spread(self.component_33(strain)), own[2])

        return self._twinned((stress, z), self._terms.flow(*own), twin)

    def memory(self, old_value: Expr) -> Expr:
        term = self._terms.memory(self.in_plane(old_value))
        return self._twinned(
            old_value, term, lambda: self._terms.new_memory(_spread(self.component_33(old_value)))
        )

    def old(self, name: str, shape: tuple[int, ...] | None = None) -> Expr:
        return self._twinned(
            name,
            self._terms.variables[name],
            lambda: InternalVariable(self._state, f"s33/{name}", PLANE, reported=False),
        )

    def set_updates(self, updates: dict[str, Expr]) -> None:
        """Give the variables' twins their new values, from the model's `update` of this view."""
        for name, variable in self._terms.variables.items():
            if twin := self._terms.twins.get(variable):
                twin.source = _spread(self.component_33(updates[name]))

    def doubts(self, s33: Expr) -> list[str]:
        """Why this value may be wrong, through the twins that it reads too."""
        sources = {twin.field: twin.source for twin in self._terms.twins.values()}
        reached: set[Expr] = set()
        waiting = [s33]
        while waiting:
            fields = set(extract_coefficients(ufl.as_ufl(waiting.pop()))) - reached
            reached |= fields
            waiting += [sources[field] for field in fields if field in sources]
        return sorted({reason for mark, reason in self._doubts.items() if mark in reached})

    def in_plane(self, formula: Expr) -> Expr:
        """The formula with each symbol replaced by its value."""
        return _substituted(ufl.as_ufl(formula), self._values.get)

    def component_33(self, tensor: Expr) -> Expr:
        """The 33 component of a 2 x 2 tensor, or of the scalar A[i, j] by which UFL writes a multiple."""
        parts = tensor.ufl_operands
        match tensor:
            case classes.Coefficient() if tensor in self._components:
                return self._components[tensor]
            case classes.Identity():
                return ufl.as_ufl(1)
            case classes.Zero() | classes.Skew() | classes.Grad() | classes.NablaGrad():
                return ufl.as_ufl(0)
            case classes.Sym() | classes.Transposed() | classes.Variable() | classes.ComponentTensor():
                return self.component_33(parts[0])
            case classes.Indexed() if parts[0].ufl_shape == PLANE and len(tensor.ufl_free_indices) == 2:
                return self.component_33(parts[0])
            case classes.Deviatoric():
                return self.component_33(parts[0]) - self._factor(ufl.tr(parts[0])) / 2
            case classes.Sum():
                return self.component_33(parts[0]) + self.component_33(parts[1])
            case classes.Product() if not all(part.ufl_free_indices for part in parts):
                scalar, other = sorted(parts, key=lambda part: len(part.ufl_free_indices))
                return self._factor(scalar) * self.component_33(other)
            case classes.Division():
                return self.component_33(parts[0]) / self._factor(parts[1])
            case classes.Conditional():
                return ufl.conditional(
                    self.in_plane(parts[0]), self.component_33(parts[1]), self.component_33(parts[2])
                )
            case classes.ListTensor() if tensor.ufl_shape == PLANE and not tensor.ufl_free_indices:
                first, second = (self._like_diagonal(tensor, i) for i in range(2))
                if structure(first) == structure(second):  # one function of each component
                    return first
        return self._doubt(_BY_COMPONENTS)

    def _like_diagonal(self, tensor: Expr, i: int) -> Expr:
        """The formula of the component (i, i), with each A[i, i] in it replaced by A33."""

        def moved(node: Expr) -> Expr | None:
            if isinstance(node, classes.Indexed) and node.ufl_operands[0].ufl_shape == PLANE:
                matrix, indices = node.ufl_operands
                if all(isinstance(index, classes.FixedIndex) and int(index) == i for index in indices):
                    return self.component_33(matrix)
            return self._values.get(node)

        return _substituted(tensor[i, i], moved)

    def _factor(self, scalar: Expr) -> Expr:
        value = self.in_plane(scalar)
        for node in ufl.corealg.traversal.unique_pre_traversal(scalar):
            is_trace = isinstance(node, classes.Trace | classes.Deviatoric)
            if is_trace and not self._stresses.isdisjoint(extract_coefficients(node)):
                return value + self._doubt(_OWN_TRACE)
        return value

    def _applied(self, key: str, value: Expr, e: Expr) -> Expr:
        if ufl.shape(value) != PLANE:
            return value
        trace, e33 = self._factor(ufl.tr(e)), self.component_33(e)
        s33 = self._regions.piecewise(
            key, lambda tensor: tensor.lam * trace + 2 * tensor.mu * e33 if in_plane_strain(tensor) else 0.0
        )
        if key == "elasticity" and not isinstance(tau := self.thermal_strain(self.in_plane(e)), int):
            s33 -= self._elastic(tau * ufl.Identity(3))[2, 2]
        symbol = self._symbol(value, s33)
        self._stresses.add(symbol)
        return symbol

    def _twinned(self, written: Hashable, term: LocalTerm, create: Callable[[], LocalTerm]) -> Expr:
        if term.field.ufl_shape == PLANE and term not in self._symbols:
            self._terms.twins[term] = twin = create()
            self._symbols[term] = self._symbol(term.value, twin.value[0, 0])
            if term is self._terms.variables.get("stress"):
                self._stresses.add(self._symbols[term])
        self._terms.note_use(("across", written), self._terms.twins.get(term))
        return self._symbols.get(term, term.value)

    def _symbol(self, value: Expr, component: Expr) -> Expr:
        symbol = ufl.Coefficient(self._space)
        self._values[symbol], self._components[symbol] = value, ufl.as_ufl(component)
        return symbol

    def _doubt(self, reason: str) -> fem.Function:
        mark = self._discretisation.cell_field()
        self._doubts[mark] = reason
        return mark


def in_plane_strain(tensor: Tensor) -> bool:
    """Whether the tensor gives a stress out of the plane."""
    return isinstance(tensor, Isotropic) and tensor.plane == "strain"


def _spread(s33: Expr) -> Expr:
    return s33 * ufl.Identity(2)


def _substituted(node: Expr, replacement: Callable[[Expr], Expr | None]) -> Expr:
    """Unlike ufl.replace, it works from the outside in, and keeps operators such as tr as they are."""
    if (found := replacement(node)) is not None:
        return found
    parts = [_substituted(part, replacement) for part in node.ufl_operands]
    if all(new is old for new, old in zip(parts, node.ufl_operands, strict=True)):
        return node
    return type(node)(*parts)


def _flows_by_component(material: Material) -> bool:
    """Whether G11 ignores the other components. The law's scale is not known, so try many decades."""
    assert isinstance(material.flow, FlowLaw)
    sizes = np.logspace(-9, 12, 22)[:, None, None]
    rates = []
    for tensor in (sizes * np.eye(2), sizes * np.array([[1, 0.6], [0.6, -0.3]])):
        state = FlowState(tensor, tensor, np.full_like(sizes, 0.5), material.elasticity, np.inf)
        with np.errstate(all="ignore"):
            rates.append(stress_rate(material.flow, state)[:, 0, 0])
    return np.allclose(rates[0], rates[1], rtol=1e-9, atol=0, equal_nan=True)
