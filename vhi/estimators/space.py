"""Squared residual indicators of the error in space, read off a model's weak form."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.other_sides import OtherSides
from vhi.core.parallel import total
from vhi.core.values import Expr
from vhi.estimators.fields import at_most, multiplier, per_cell, square
from vhi.estimators.geometry import cell_diameter, facet_size, in_plane, on_interior_facets, stress_divergence
from vhi.fem.arrays import rows, set_cells
from vhi.fem.rigid import without_stress_term
from vhi.mesh.selector import Selector
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.equation import Equation
from vhi.stepping.solution import Solution


class Residual:
    """The sizes and the exterior facets that any residual indicator is written with."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        self._discretisation = discrete.discretisation
        self._domain = discrete.domain
        self._mesh = discrete.domain.mesh
        # The sizes are the spacing of the nodes, so that the ratio to the error is alike at both orders.
        self._h = cell_diameter(self._discretisation) / self._discretisation.degree
        self._normal = ufl.FacetNormal(self._mesh)
        self._h_facet = facet_size(self._discretisation)
        if self._domain.dim == 3:
            self._h_facet = ufl.sqrt(2 * self._h_facet)
        self._h_facet /= self._discretisation.degree
        exterior = self._domain.facets(Selector("mesh"))
        on_axis = self._discretisation.on_axis[self._discretisation.facet_nodes(exterior)].all(axis=1)
        self._exterior = exterior[~on_axis]

    def _fixed_on_facets(self, fixed: np.ndarray) -> np.ndarray:
        return fixed[self._discretisation.facet_nodes(self._exterior)].all(axis=1)

    def _kinds(self, marks: np.ndarray) -> Iterator[tuple[np.ndarray, ufl.Measure]]:
        """Each row of marks that some exterior facet has, with the measure of those facets."""
        local = {tuple(row) for row in np.unique(marks, axis=0).tolist()}
        kinds = np.array(sorted(set().union(*self._domain.comm.allgather(local))))
        ds = self._discretisation.facet_measure(
            [self._exterior[(marks == kind).all(axis=1)] for kind in kinds]
        )
        return ((kind, ds(index)) for index, kind in enumerate(kinds))


class MechanicalResidual(Residual):
    """(h^2 |f + div s - rho dv/dt|^2 + h |[s nu]|^2 + h |s nu - traction - contact traction|^2) / E, by cell.

    The contact traction is the solver's own, so it holds the rigid reactions and the exact friction.
    """

    def __init__(self, discrete: DiscreteProblem, stress: Expr, modulus: Expr, weight: Expr) -> None:
        super().__init__(discrete)
        self._stress = in_plane(stress, self._discretisation)
        self._divergence = stress_divergence(stress, self._discretisation)
        self._modulus = modulus
        foundation = discrete.foundation
        self._tractions = {part: foundation.surface.fields() for part in foundation.laws}
        self._other_sides = OtherSides(discrete.discretisation, foundation)
        self._assemble = per_cell(
            discrete.discretisation, lambda cell: self._inside(weight * cell) + self._boundary(weight * cell)
        )

    def __call__(self, solution: Solution) -> np.ndarray:
        surface, points = self._discrete.foundation.surface, self._discrete.foundation.points
        traction = np.einsum("nij,ni->nj", points.frame, solution.contact.traction)
        for part, fields in self._tractions.items():
            surface.fill(fields, traction, points.part == part)
        self._other_sides.set(traction)
        return self._assemble()

    def _source(self, kind: str, parts: set[int]) -> Expr:
        terms = without_stress_term(self._discrete.form.mechanics).integrals_by_type(kind)
        acting = [term.integrand() for term in terms if term.subdomain_id() in {"everywhere", *parts}]
        return multiplier(acting, self._discrete.step.w, self._mesh) / self._discretisation.weight

    def _inside(self, cell: Expr) -> ufl.Form:
        volume = self._h**2 * square(self._source("cell", set()) - self._divergence) / self._modulus * cell
        jump, boundaries = ufl.jump(self._stress, self._normal), self._discrete.boundaries
        supports = boundaries.by_supports | boundaries.loaded[:, None]
        if total(self._domain.comm, supports.any()):  # across a supported line, a jump is the support's force
            loose = self._unless(supports)
            jump = ufl.as_vector(
                [ufl.conditional(loose("+")[i] > 1e-6, part, 0) for i, part in enumerate(jump)]
            )
        stiffer = ufl.max_value(self._modulus("+"), self._modulus("-"))
        facets = (
            self._h_facet("+")
            * square(jump)
            / stiffer
            * ufl.avg(cell)
            * on_interior_facets(self._discretisation)
        )
        return at_most(self._discrete.step.dx, volume) + facets

    def _boundary(self, cell: Expr) -> ufl.Form:
        boundaries, dim, form = self._discrete.boundaries, self._domain.dim, ufl.Form([])
        loose = self._unless(boundaries.displacement.fixed)
        members = [np.isin(self._exterior, facets) for facets in boundaries.facets]
        # Forces on all the vertices of a facet stand for a traction that is known no better than a reaction.
        loaded = boundaries.loaded[self._discretisation.facet_nodes(self._exterior)[:, :dim]].all(axis=1)[
            :, None
        ]
        pairs = self._discrete.foundation.interfaces.pairs
        sides = [
            np.isin(self._exterior, facets) for pair in pairs.values() for facets in (pair.on, pair.against)
        ]
        fixed = self._fixed_on_facets(boundaries.displacement.fixed) | loaded
        if not self._discretisation.has_nodal_rule:
            # A fixed node's reaction holds its contact traction, which its function spreads over the facet.
            touches = sum((*(members[part] for part in self._tractions), *sides), np.zeros(len(fixed))) > 0
            nodes = self._discretisation.facet_nodes(self._exterior)
            fixed |= touches[:, None] & boundaries.displacement.fixed[nodes].any(axis=1)
        marks = np.column_stack([fixed, *members, *sides])
        for kind, ds in self._kinds(marks):
            if kind[:dim].all():
                continue
            parts = set(np.flatnonzero(kind[dim : dim + len(members)]).tolist())
            on, against = kind[dim + len(members) :].reshape(-1, 2).T
            touching = (parts & self._tractions.keys()) - pairs.keys() | set(compress(pairs, on))
            in_contact = [self._contact_traction(part) for part in sorted(touching)]
            in_contact += [self._other_sides.tractions[part] for part in compress(pairs, against)]
            residual = self._stress * self._normal + self._source("exterior_facet", parts)
            residual = sum(in_contact, residual)
            at_nodes = in_contact and self._discretisation.has_nodal_rule
            if at_nodes:  # at a fixed vertex the displacement condition takes the reaction
                residual = ufl.elem_mult(residual, loose)
            free = sum(residual[i] ** 2 for i in range(dim) if not kind[i])
            term = self._h_facet * free / self._modulus * cell
            form += term * ds(metadata=self._discretisation.nodal_rule) if at_nodes else at_most(ds, term)
        return form

    def _unless(self, fixed: np.ndarray) -> Expr:
        field = fem.Function(self._discrete.discretisation.vectors)
        rows(field)[:] = ~fixed
        return field

    def _contact_traction(self, part: int) -> Expr:
        foundation, fields = self._discrete.foundation, self._tractions[part]
        if foundation.laws[part][0].direction is not None:
            return fields[0]
        return foundation.surface.on_own_side(fields)


class EquationResidual(Residual):
    """An equation's residuals where no bound is active, scaled to the squared L2 error of its variable."""

    def __init__(self, discrete: DiscreteProblem, equation: Equation) -> None:
        super().__init__(discrete)
        self._equation = equation
        self._unbound = discrete.discretisation.cell_field()
        self._assemble = per_cell(discrete.discretisation, self._form)

    def __call__(self) -> np.ndarray:
        z, bounds = self._equation.variable, self._equation.bounds
        active = ((z.new <= bounds.lower) | (z.new >= bounds.ceiling(z.old))) & bounds.enforced
        set_cells(self._unbound, ~active[self._discretisation.cell_nodes].any(axis=1))
        return self._assemble()

    def _form(self, cell: Expr) -> ufl.Form:
        equation, t = self._equation, self._discrete.state.t
        kappa = equation.diffusivity
        terms = [term.integrand() for term in equation.form.integrals_by_type("cell")]
        discretisation, flux = self._discretisation, kappa * ufl.grad(equation.variable.field)
        residual = multiplier(terms, equation.test, self._mesh) / discretisation.weight
        if kappa and not discretisation.has_nodal_rule:  # else it is zero
            residual -= discretisation.divergence(flux)
        cell = cell * self._unbound
        # A residual builds up error until diffusion spreads it, or else for all the time so far.
        lasting = ufl.min_value(self._h**2 / kappa, t) if kappa else t
        form = at_most(self._discrete.step.dx, t * lasting * residual**2 * cell)
        if not kappa:
            return form
        reach = ufl.min_value(self._h_facet / kappa, ufl.sqrt(t / kappa))
        form += (
            t
            * reach("+")
            * ufl.jump(flux, self._normal) ** 2
            * ufl.avg(cell)
            * on_interior_facets(discretisation)
        )
        for (fixed,), ds in self._kinds(self._fixed_on_facets(equation.held.fixed)):
            if not fixed:
                form += (
                    t
                    * reach
                    * ufl.dot(flux, self._normal) ** 2
                    * cell
                    * ds(degree=2 * discretisation.degree - 1)
                )
        return form
