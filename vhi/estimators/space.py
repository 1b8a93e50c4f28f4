"""Squared residual indicators of the error in space, read off a model's weak form."""

from collections.abc import Iterator

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.foundation import VERTEX_RULE
from vhi.core.parallel import total
from vhi.core.values import Expr
from vhi.estimators.fields import at_most, multiplier, per_cell, square
from vhi.fem.boundaries import facet_measure
from vhi.fem.forms import rows, set_cells
from vhi.mesh.selector import Selector
from vhi.stepping.stepper import Stepper


class _Residual:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._domain, self._mesh = stepper, stepper.domain, stepper.domain.mesh
        self._h, self._normal = ufl.CellDiameter(self._mesh), ufl.FacetNormal(self._mesh)
        self._h_facet = ufl.FacetArea(self._mesh)
        if self._domain.dim == 3:
            self._h_facet = ufl.sqrt(2 * self._h_facet)
        self._exterior = self._domain.facets(Selector("mesh"))

    def _fixed_on_facets(self, fixed: np.ndarray) -> np.ndarray:
        return fixed[self._domain.facet_nodes(self._exterior)].all(axis=1)

    def _kinds(self, marks: np.ndarray) -> Iterator[tuple[np.ndarray, ufl.Measure]]:
        """Each row of marks that some exterior facet has, with the measure of those facets."""
        local = {tuple(row) for row in np.unique(marks, axis=0).tolist()}
        kinds = np.array(sorted(set().union(*self._domain.comm.allgather(local))))
        ds = facet_measure(self._domain, [self._exterior[(marks == kind).all(axis=1)] for kind in kinds])
        return ((kind, ds(index)) for index, kind in enumerate(kinds))


class MechanicalResidual(_Residual):
    """(h^2 |f - rho dv/dt|^2 + h |[s nu]|^2 + h |s nu - traction - contact traction|^2) / E, cell by cell.

    The contact traction is the solver's own, so it holds the rigid reactions and the exact friction.
    """

    def __init__(self, stepper: Stepper, stress: Expr, modulus: Expr, weight: Expr) -> None:
        super().__init__(stepper)
        self._stress, self._modulus, foundation = stress, modulus, stepper.foundation
        self._tractions = {part: foundation.surface.fields(stepper.state.vectors) for part in foundation.laws}
        self._assemble = per_cell(
            stepper.state, lambda cell: self._inside(weight * cell) + self._boundary(weight * cell)
        )

    def __call__(self) -> np.ndarray:
        surface, points = self._stepper.foundation.surface, self._stepper.foundation.points
        traction = np.einsum("nij,ni->nj", points.frame, self._stepper.contact.traction)
        for part, fields in self._tractions.items():
            surface.fill(fields, traction, points.part == part)
        return self._assemble()

    def _source(self, kind: str, parts: set[int]) -> Expr:
        terms = self._stepper.form.mechanics.integrals_by_type(kind)
        acting = [term.integrand() for term in terms if term.subdomain_id() in {"everywhere", *parts}]
        return multiplier(acting, self._stepper.step.w, self._mesh)

    def _inside(self, cell: Expr) -> ufl.Form:
        volume = self._h**2 * square(self._source("cell", set())) / self._modulus * cell
        jump, boundaries = ufl.jump(self._stress, self._normal), self._stepper.boundaries
        supports = boundaries.by_supports | boundaries.loaded[:, None]
        if total(self._domain.comm, supports.any()):  # across a supported line, a jump is the support's force
            loose = self._unless(supports)
            jump = ufl.as_vector(
                [ufl.conditional(loose("+")[i] > 1e-6, part, 0) for i, part in enumerate(jump)]
            )
        stiffer = ufl.max_value(self._modulus("+"), self._modulus("-"))
        facets = self._h_facet("+") * square(jump) / stiffer * ufl.avg(cell) * ufl.dS(degree=1)
        return at_most(ufl.dx(self._mesh), volume) + facets

    def _boundary(self, cell: Expr) -> ufl.Form:
        boundaries, dim, form = self._stepper.boundaries, self._domain.dim, ufl.Form([])
        loose = self._unless(boundaries.displacement.fixed)
        members = [np.isin(self._exterior, facets) for facets in boundaries.facets]
        # Forces on all the vertices of a facet stand for a traction that is known no better than a reaction.
        loaded = self._fixed_on_facets(boundaries.loaded[:, None])
        marks = np.column_stack([self._fixed_on_facets(boundaries.displacement.fixed) | loaded, *members])
        for kind, ds in self._kinds(marks):
            if kind[:dim].all():
                continue
            parts = set(np.flatnonzero(kind[dim:]).tolist())
            in_contact = sorted(parts & self._tractions.keys())
            residual = self._stress * self._normal + self._source("exterior_facet", parts)
            residual = sum((self._contact_traction(part) for part in in_contact), residual)
            if in_contact:  # at a fixed vertex the displacement condition takes the reaction
                residual = ufl.elem_mult(residual, loose)
            free = sum(residual[i] ** 2 for i in range(dim) if not kind[i])
            term = self._h_facet * free / self._modulus * cell
            form += term * ds(metadata=VERTEX_RULE) if in_contact else at_most(ds, term)
        return form

    def _unless(self, fixed: np.ndarray) -> Expr:
        field = fem.Function(self._stepper.state.vectors)
        rows(field)[:] = ~fixed
        return field

    def _contact_traction(self, part: int) -> Expr:
        foundation, fields = self._stepper.foundation, self._tractions[part]
        if foundation.laws[part][0].direction is not None:
            return fields[0]
        return foundation.surface.on_own_side(fields, self._stepper.state.vectors)


class DamageResidual(_Residual):
    """The damage equation's residuals where no bound is active, scaled to the squared L2 error of z."""

    def __init__(self, stepper: Stepper) -> None:
        super().__init__(stepper)
        assert stepper.problem.damage is not None
        self._law, self._unbound = stepper.problem.damage, stepper.state.cell_field()
        self._assemble = per_cell(stepper.state, self._form)

    def __call__(self) -> np.ndarray:
        state, law = self._stepper.state, self._law
        z, ceiling = state.z.x.array, state.z_old.x.array if law.irreversible else 1.0
        active = ((z <= law.floor) | (z >= ceiling)) & law.bounded
        set_cells(self._unbound, ~active[self._domain.cell_nodes].any(axis=1))
        return self._assemble()

    def _form(self, cell: Expr) -> ufl.Form:
        stepper, kappa, t = self._stepper, self._law.kappa, self._stepper.state.t
        terms = [term.integrand() for term in stepper.form.damage.integrals_by_type("cell")]
        residual, cell = multiplier(terms, stepper.step.q, self._mesh), cell * self._unbound
        # A residual builds up error until diffusion spreads it, or else for all the time so far.
        lasting = ufl.min_value(self._h**2 / kappa, t) if kappa else t
        form = at_most(ufl.dx(self._mesh), t * lasting * residual**2 * cell)
        if not kappa:
            return form
        flux, reach = (
            kappa * ufl.grad(stepper.state.z),
            ufl.min_value(self._h_facet / kappa, ufl.sqrt(t / kappa)),
        )
        form += t * reach("+") * ufl.jump(flux, self._normal) ** 2 * ufl.avg(cell) * ufl.dS(degree=1)
        for (fixed,), ds in self._kinds(self._fixed_on_facets(stepper.boundaries.damage.fixed)):
            if not fixed:
                form += t * reach * ufl.dot(flux, self._normal) ** 2 * cell * ds(degree=1)
        return form
