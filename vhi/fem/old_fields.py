"""A form that is linear in nodal fields, evaluated as matrices times those fields."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.parallel import largest, total
from vhi.core.timing import phase
from vhi.core.values import Expr
from vhi.fem.forms import compile_form


class Inputs:
    """Notices whether any coefficient or constant of a form has changed."""

    def __init__(self, form: ufl.Form, comm: MPI.Comm) -> None:
        self._functions = form.coefficients()
        self._constants = form.constants()
        self._comm = comm
        self._seen: list[np.ndarray] | None = None

    def _now(self) -> list[np.ndarray]:
        return [c.value for c in self._constants] + [f.x.array for f in self._functions]

    def changed(self) -> bool:
        """Since `remember`. It is collective."""
        differs = self._seen is None or not all(map(np.array_equal, self._seen, self._now()))
        return bool(total(self._comm, differs)) if self._functions else differs

    def relative_change(self) -> float:
        """The greatest of any coefficient since `remember`, over its size then. It is collective."""
        seen = (self._seen or [])[len(self._constants) :]
        changes = [
            largest(self._comm, function.x.array - old) / (largest(self._comm, old) or np.inf)
            for function, old in zip(self._functions, seen, strict=False)
        ]
        return max(changes, default=0.0)

    def remember(self) -> None:
        """Note their present values."""
        self._seen = [np.array(values) for values in self._now()]


class FieldProduct:
    """The derivative of a form by one of its fields, times that field."""

    def __init__(self, form: ufl.Form, field: fem.Function) -> None:
        self._field = field
        self.derivative = expand_derivatives(ufl.derivative(form, field))
        self._inputs = Inputs(self.derivative, field.function_space.mesh.comm)
        self._form: fem.Form | None = None
        self._matrix: PETSc.Mat = None
        self._vectors: tuple[PETSc.Vec, ...] = ()  # an argument and a product of the matrix
        self._product: np.ndarray | None = None  # the last; a coupled step asks for it again

    def __call__(self) -> np.ndarray:
        """Its owned entries, flat. It is collective."""
        if self._form is None:
            space = self._field.function_space
            with phase("setup"):
                self._form = compile_form(self.derivative, space.mesh)
            square = all(argument.ufl_shape for argument in self.derivative.arguments())
            self._matrix = fem_petsc.create_matrix(self._form, "baij" if square else "aij")
            self._vectors = self._matrix.createVecs()
        with phase("assembly"):
            if self._inputs.changed():
                self._matrix.zeroEntries()
                fem_petsc.assemble_matrix(self._matrix, self._form)
                self._matrix.assemble()
                self._inputs.remember()
                self._product = None
            argument, product = self._vectors
            owned = self._field.x.array[: argument.getLocalSize()]
            moved = total(self._field.function_space.mesh.comm, not np.array_equal(owned, argument.array_r))
            if self._product is None or moved:
                argument.array_w[:] = owned
                self._matrix.mult(argument, product)
                self._product = product.array_r.copy()
            return self._product

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        for petsc_object in filter(None, (*self._vectors, self._matrix)):
            petsc_object.destroy()


def field_products(form: ufl.Form, unknown: fem.Function) -> list[FieldProduct]:
    """Those whose sum is the form where the unknown is zero; none unless it is linear in nodal fields."""
    fields = [field for field in form.coefficients() if field is not unknown]
    if any(field.ufl_element().discontinuous for field in fields):
        return []
    products = [FieldProduct(form, field) for field in fields]
    if any(product.derivative.empty() or product.derivative.coefficients() for product in products):
        return []
    # A part that depends on no field at all would be lost; with all fields zero, only it is left.
    return products if map_integrand_dags(_FieldsAsZero(), expand_derivatives(form)).empty() else []


class _FieldsAsZero(MultiFunction):
    expr = MultiFunction.reuse_if_untouched

    def coefficient(self, field: Expr) -> Expr:
        return ufl.zero(field.ufl_shape)

    def grad(self, gradient: Expr, operand: Expr) -> Expr:
        return ufl.zero(gradient.ufl_shape) if isinstance(operand, ufl.constantvalue.Zero) else gradient
