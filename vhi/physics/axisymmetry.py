"""Refusing a model that knows nothing of the hoop strain, or of the volume of a ring."""

from collections.abc import Iterable, Sequence

import ufl
from ufl.corealg.traversal import unique_pre_traversal

from vhi.core.errors import InputError
from vhi.core.values import Expr
from vhi.fem.discretisation import Discretisation


def require_axisymmetric_model(
    name: str, terms: Sequence[ufl.Integral], stress: Expr, discretisation: Discretisation
) -> None:
    """`terms` are those of the model's residual. It passes any model in a case that is not axisymmetric."""
    if not discretisation.axisymmetric:
        return
    changes = []
    if _has_plane_strain([stress, *(term.integrand() for term in terms)]):
        changes.append("write s.strain(...) for strain(...), which has no hoop strain")
    elif stress.ufl_shape != (3, 3):
        changes.append("let its `stress` return the whole 3 x 3 tensor, with the hoop stress last")
    integrands = [term.integrand() for term in terms if term.integral_type() != "vertex"]
    if not all(discretisation.weight in set(unique_pre_traversal(integrand)) for integrand in integrands):
        changes.append("write s.dx and s.ds(i) for UFL's bare dx and ds, which lack the factor 2 pi r")
    if changes:
        raise InputError(f'model: {name} cannot serve plane = "axisymmetric"; {", and ".join(changes)}')


def _has_plane_strain(formulas: Iterable[Expr]) -> bool:
    return any(
        isinstance(node, ufl.classes.Sym) and isinstance(node.ufl_operands[0], ufl.classes.Grad)
        for formula in formulas
        for node in unique_pre_traversal(formula)
    )
