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
