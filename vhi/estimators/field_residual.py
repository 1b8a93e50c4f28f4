"""Residual indicators of the error in space, for a further field's equation a - div b = 0."""

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.other_sides import OtherSides
from vhi.core.values import Expr
from vhi.estimators.field_norms import FieldNorm
from vhi.estimators.field_terms import multipliers
from vhi.estimators.fields import at_most, per_cell, square
from vhi.estimators.geometry import on_interior_facets
from vhi.estimators.space import Residual
from vhi.fem.arrays import set_cells
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import FieldEquation

_TINY = 1e-290  # keeps 0 / 0 away where an equation has no diffusion


class FieldResidual(Residual):
    """Squared, by cell, and relative to the field's norm. With d the diffusion and c the reaction, it is

        |a - div b|^2 / (d / h^2 + c) + (|[b nu]|^2 + |b nu - what flows in|^2) / (d / h + sqrt(d c))

    where no bound is active, with Verfürth's weights. What flows in from a contact is the solver's own flux.
    """

    def __init__(self, discrete: DiscreteProblem, equation: FieldEquation, norm: FieldNorm) -> None:
        super().__init__(discrete)
        self._equation = equation
        self._norm = norm
        self._name = equation.field.variable.name
        self._unbound = discrete.discretisation.cell_field()
        inflow = discrete.surface_laws.inflows.get(self._name)
        self._with_flux = inflow.parts if inflow else frozenset()
        self._inflow = fem.Function(discrete.discretisation.scalars)  # per area, on both sides of a contact
        foundation = discrete.foundation
        self._area = foundation.points.area * np.isin(foundation.points.part, list(self._with_flux))
        self._nodal_area = np.bincount(foundation.surface.node, self._area, self._discretisation.owned_nodes)
        for part, area in OtherSides(self._discretisation, foundation).areas.items():
            self._nodal_area = self._nodal_area + (part in self._with_flux) * area[:, 0]
        self._assemble = per_cell(discrete.discretisation, lambda cell: self._form(cell * self._unbound))

    def __call__(self) -> np.ndarray:
        variable, foundation = self._equation.field.variable, self._discrete.foundation
        lower, upper = self._equation.field.declared.limits(variable.start)
        active = ((variable.new <= lower) | (variable.new >= upper))[self._discretisation.cell_nodes]
        set_cells(self._unbound, ~active.any(axis=tuple(range(1, active.ndim))))
        if inflow := self._discrete.surface_laws.inflows.get(self._name):
            flows = inflow.at_nodes(foundation, variable.new)
            area = np.where(self._nodal_area > 0, self._nodal_area, np.inf)
            self._discretisation.owned(self._inflow)[:, 0] = flows / area
            self._inflow.x.scatter_forward()
        return self._assemble() / (self._norm.own_squared() or np.inf)

    def _form(self, cell: Expr) -> ufl.Form:
        terms, weight = self._norm.terms, self._discretisation.weight
        d, c, flux = terms.diffusion, terms.reaction, terms.flux
        diffuses = not isinstance(d, ufl.classes.Zero)
        residual = (terms.source - ufl.div(flux) if diffuses else terms.source) / weight
        form = at_most(self._discrete.step.dx, square(residual) / (d / self._h**2 + c + _TINY) * cell)
        if not diffuses:
            return form
        resistance = d / self._h_facet + ufl.sqrt(d * c) + _TINY
        jump = ufl.jump(flux / weight, self._normal)
        larger = ufl.max_value(resistance("+"), resistance("-"))
        form += square(jump) / larger * ufl.avg(cell) * on_interior_facets(self._discretisation)
        return form + self._boundary(cell / resistance)

    def _boundary(self, factor: Expr) -> ufl.Form:
        equation, boundaries, form = self._equation, self._discrete.boundaries, ufl.Form([])
        sides = {part: [boundaries.facets[part]] for part in self._discrete.foundation.laws}
        pairs = self._discrete.foundation.interfaces.pairs
        sides |= {part: [pair.on, pair.against] for part, pair in pairs.items()}

        def on(parts: list[int]) -> np.ndarray:
            facets = [np.zeros(0, int), *(side for part in parts for side in sides[part])]
            return np.isin(self._exterior, np.concatenate(facets))

        # Like a boundary value, a tie takes whatever flux there is.
        joined = on([part for part, pair in pairs.items() if pair.entry.tied and part not in self._with_flux])
        fixed = self._fixed_on_facets(equation.field.held.fixed).all(axis=1) | joined
        members = [np.isin(self._exterior, facets) for facets in boundaries.facets]
        for kind, ds in self._kinds(np.column_stack([fixed, on(sorted(self._with_flux)), *members])):
            if kind[0]:
                continue
            parts = {"everywhere", *np.flatnonzero(kind[2:]).tolist()}
            own = [
                t.integrand()
                for t in equation.form.integrals_by_type("exterior_facet")
                if t.subdomain_id() in parts
            ]
            residual = (
                ufl.dot(self._norm.terms.flux, self._normal)
                + multipliers(own, equation.test, self._domain.dim)[0]
            )
            residual /= self._discretisation.weight
            form += at_most(ds, square(residual - self._inflow if kind[1] else residual) * factor)
        return form
