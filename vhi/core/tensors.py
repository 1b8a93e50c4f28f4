"""The operators that the papers' formulas are written with, in UFL."""

import ufl

from vhi.core.values import Expr


def strain(u: Expr) -> Expr:
    """e(u), the symmetric part of the gradient."""
    return ufl.sym(ufl.grad(u))


def positive_part(r: Expr) -> Expr:
    """max(r, 0). Its derivative at 0 is 1, so that Newton's method feels a contact that just touches."""
    return ufl.conditional(ufl.ge(r, 0), r, 0)


def clip(r: Expr, lower: Expr, upper: Expr) -> Expr:
    """The point of [lower, upper] nearest to r."""
    return ufl.conditional(ufl.lt(r, lower), lower, ufl.conditional(ufl.gt(r, upper), upper, r))


def plane_block(tensor: Expr) -> Expr:
    """The first two rows and columns."""
    return ufl.as_matrix([[tensor[i, j] for j in range(2)] for i in range(2)])


def padded(block: Expr, corner: Expr = 0) -> Expr:
    """The 3 x 3 tensor with this 2 x 2 block and this 33 component."""
    return ufl.as_matrix([[block[0, 0], block[0, 1], 0], [block[1, 0], block[1, 1], 0], [0, 0, corner]])


def axisymmetric_gradient(u: Expr) -> Expr:
    """3 x 3, of a vector (u_r, u_z), in the directions r, z and theta."""
    return padded(ufl.grad(u), u[0] / _radius(u))


def axisymmetric_divergence(flux: Expr) -> Expr:
    """Of a vector (q_r, q_z), or of a 3 x 3 tensor in the directions r, z and theta."""
    r = _radius(flux)
    if len(flux.ufl_shape) == 1:
        return ufl.div(flux) + flux[0] / r
    return ufl.div(plane_block(flux)) + ufl.as_vector([flux[0, 0] - flux[2, 2], flux[1, 0]]) / r


def _radius(field: Expr) -> Expr:
    return ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(field))[0]
