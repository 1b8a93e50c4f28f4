"""Integration with quadratic or axisymmetric elements: the quadrature points, and measures that use them."""

from collections.abc import Iterator
from typing import Self

import basix
import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import extract_arguments
from ufl.corealg.traversal import unique_pre_traversal

from vhi.core.values import Expr
from vhi.fem.forms import polynomial_degree
from vhi.mesh.bulges import simplex

FINEST_DEGREE = 6  # of any rule that is chosen here: exact for a mass term on a curved triangle


def gauss_rule(dim: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The points, (n, dim), and the weights on the reference simplex."""
    return basix.make_quadrature(simplex(dim), degree)


def linear_through(points: np.ndarray, shape: tuple[int, ...]) -> basix.ufl._ElementBase:
    """The discontinuous linear element whose nodes are these dim + 1 points.

    Unlike a quadrature element it has values on facets and a gradient, which the estimators need.
    """
    count, dim = points.shape
    topology = basix.topology(simplex(dim))
    nodes = [[np.zeros((0, dim)) for _ in entities] for entities in topology[:-1]] + [[points]]
    reading = [[np.zeros((0, 1, 0, 1)) for _ in entities] for entities in topology[:-1]]
    reading.append([np.eye(count).reshape(count, 1, count, 1)])
    scalar = basix.ufl.custom_element(
        simplex(dim),
        [],
        np.eye(count),
        nodes,
        reading,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.L2,
        True,
        1,
        1,
    )
    return basix.ufl.blocked_element(scalar, shape) if shape else scalar


class BodyMeasure(ufl.Measure):
    """A measure that multiplies by a weight, and chooses each term's rule where none is given.

    The work of the stress is taken at the quadrature points, which carry the internal variables. That rule
    would leave a mass matrix singular, so any other term gets one that is exact on straight cells.
    """

    def __init__(self, plain: ufl.Measure, weight: Expr, stress_degree: int) -> None:
        super().__init__(
            plain.integral_type(),
            plain.ufl_domain(),
            plain.subdomain_id(),
            plain.metadata(),
            plain.subdomain_data(),
        )
        self._plain = plain
        self._weight = weight
        self._stress_degree = stress_degree

    def reconstruct(self, *arguments: object, **named: object) -> Self:
        """What `dx(...)` gives."""
        return type(self)(self._plain.reconstruct(*arguments, **named), self._weight, self._stress_degree)

    def __rmul__(self, integrand: Expr) -> ufl.Form:
        if not isinstance(integrand, int | float | ufl.core.expr.Expr):
            return NotImplemented
        if self.metadata() or ufl.shape(integrand):
            return self._weight * ufl.as_ufl(integrand) * self._plain
        by_degree: dict[int, Expr] = {}
        for term in _terms(ufl.as_ufl(integrand)):
            degree = self._degree(term)
            by_degree[degree] = by_degree.get(degree, 0) + term
        forms = [self._weight * terms * self._plain(degree=degree) for degree, terms in by_degree.items()]
        return sum(forms[1:], forms[0])

    def _degree(self, term: Expr) -> int:
        if self.integral_type() == "cell" and _has_test_strain(term):
            return self._stress_degree
        is_curved = not self.ufl_domain().is_piecewise_linear_simplex_domain()
        degree = min(polynomial_degree(self._weight * term) + is_curved, FINEST_DEGREE)
        return 4 if degree == 3 else degree  # the tetrahedron's rule of degree 3 has a negative weight


def _terms(integrand: Expr) -> Iterator[Expr]:
    if isinstance(integrand, ufl.classes.Sum):
        for operand in integrand.ufl_operands:
            yield from _terms(operand)
    else:
        yield integrand


def _has_test_strain(term: Expr) -> bool:
    """Whether it has a derivative of a vector's test function."""
    derivatives = (node for node in unique_pre_traversal(term) if isinstance(node, ufl.classes.Derivative))
    return any(test.ufl_shape for node in derivatives for test in extract_arguments(node))
