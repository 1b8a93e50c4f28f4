"""The pieces of an estimator that depend on the elements: sizes, rules and derivatives."""

import ufl

from vhi.core.tensors import plane_block
from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.fem.discretisation import Discretisation
from vhi.mesh.tables import edge_lengths, faces


def cell_diameter(discretisation: Discretisation) -> Expr:
    """The longest distance between two vertices. UFL has it only for straight cells."""
    domain = discretisation.domain
    if not domain.is_curved:
        return ufl.CellDiameter(domain.mesh)
    diameter = discretisation.cell_field()
    set_cells(diameter, edge_lengths(domain.points, faces(domain.cell_nodes, 1)).max(axis=1, initial=0))
    return diameter


def facet_size(discretisation: Discretisation) -> Expr:
    """A facet's length or area. On a curved one, it is what the scale at each point would give."""
    mesh = discretisation.mesh
    if not discretisation.domain.is_curved:
        return ufl.FacetArea(mesh)
    return abs(ufl.classes.FacetJacobianDeterminant(mesh)) / (discretisation.dim - 1)


def on_interior_facets(discretisation: Discretisation) -> ufl.Measure:
    """dS, with a rule that is exact for the square of a jump in a gradient."""
    return discretisation.dS(degree=discretisation.degree)


def in_plane(stress: Expr, discretisation: Discretisation) -> Expr:
    """The dim x dim components, which give the traction on a facet."""
    return stress if stress.ufl_shape[0] == discretisation.dim else plane_block(stress)


def stress_divergence(stress: Expr, discretisation: Discretisation) -> Expr:
    """Within a cell. It vanishes for linear elements, unless they are axisymmetric."""
    return (
        ufl.zero(discretisation.dim) if discretisation.has_nodal_rule else discretisation.divergence(stress)
    )


def h1_square(value: Expr, discretisation: Discretisation) -> Expr:
    """The integrand of the squared H1 norm."""
    gradient = discretisation.gradient(value)
    return ufl.inner(value, value) + ufl.inner(gradient, gradient)
