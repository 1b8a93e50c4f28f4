"""The smooth part of a step, assembled from its UFL form."""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc as fem_petsc
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.corealg.multifunction import MultiFunction

from vhi.core.parallel import norm, total
from vhi.core.timing import phase
from vhi.fem.forms import compile_form
from vhi.fem.rigid import rigid_modes, without_stress_term


class _Inputs:
    """Notices whether any coefficient or constant of a form has changed."""

    def __init__(self, form: ufl.Form, comm: MPI.Comm) -> None:
        self._functions, self._constants, self._comm = form.coefficients(), form.constants(), comm
        self._seen: list[np.ndarray] | None = None

    def _now(self) -> list[np.ndarray]:
        return [c.value for c in self._constants] + [f.x.array for f in self._functions]

    def changed(self) -> bool:
        differs = self._seen is None or not all(map(np.array_equal, self._seen, self._now()))
        return bool(total(self._comm, differs)) if self._functions else differs

    def remember(self) -> None:
        self._seen = [np.array(values) for values in self._now()]


class _FieldsAsZero(MultiFunction):
    expr = MultiFunction.reuse_if_untouched

    def coefficient(self, field: Any) -> Any:
        return ufl.zero(field.ufl_shape)

    def grad(self, gradient: Any, operand: Any) -> Any:
        return ufl.zero(gradient.ufl_shape) if isinstance(operand, ufl.constantvalue.Zero) else gradient


class Bulk:
    """A residual R(x) and its Jacobian K, with no boundary condition applied to either.

    Vectors are arrays with one row per owned node. Nothing is assembled twice from the same inputs.
    """

    def __init__(self, form: ufl.Form, unknown: Any) -> None:
        self.space, self._unknown = unknown.function_space, unknown
        self._mesh, self.comm = self.space.mesh, self.space.mesh.comm
        self.shape = (self.space.dofmap.index_map.size_local, self.space.dofmap.index_map_bs)
        terms = [(term, unknown in extract_coefficients(term)) for term in form.integrals()]
        self._internal = ufl.Form([term for term, has_unknown in terms if has_unknown])
        self._external = ufl.Form([term for term, has_unknown in terms if not has_unknown])
        self._jacobian = ufl.Form([])
        if not self._internal.empty():
            self._jacobian = expand_derivatives(ufl.derivative(self._internal, unknown))
        self.linear = unknown not in self._jacobian.coefficients()
        self.matrix_fields = self._jacobian.coefficients()
        self._matrix_inputs = _Inputs(self._jacobian, self.comm)
        self._load_inputs = _Inputs(self._external, self.comm)
        self._buffer = la.vector(self.space.dofmap.index_map, self.shape[1])
        self._compiled: dict[int, Any] = {}
        self.loads = np.zeros(self.shape)
        self.total_load = np.zeros(self.shape[1])
        self.at_zero = np.zeros(self.shape)
        self._old_fields: list[Bulk] = []
        self.matrix: Any = None
        self.diagonal = np.zeros(self.shape)
        self.version = 0  # counts the assemblies of the matrix
        self.exact = False  # whether R(x) = R(0) + K x with the assembled K

    def without_stress(self) -> "Bulk":
        """The terms that can do work in a rigid motion."""
        return Bulk(without_stress_term(self._internal + self._external), self._unknown)

    def multiply_old_fields(self) -> None:
        """If R(0) is linear in old fields like the unknown, get it from their matrices, which is quick."""
        fields = [field for field in self._internal.coefficients() if field is not self._unknown]
        if not self.linear or any(field.function_space is not self.space for field in fields):
            return
        terms = [Bulk(self._internal, field) for field in fields]
        if any(term.matrix_fields or term._jacobian.empty() for term in terms):
            return
        # A part that depends on no field at all would be lost; with all fields zero, only it is left.
        if map_integrand_dags(_FieldsAsZero(), expand_derivatives(self._internal)).empty():
            self._old_fields = terms

    def of_present_value(self) -> np.ndarray:
        """K times the value that the unknown has now."""
        x = self._unknown.x.array[: self.loads.size].reshape(self.shape)
        self.exact = not self._matrix_inputs.changed()
        self.update_matrix(x)
        with phase("assembly"):
            return self.times(x)

    def begin_step(self) -> None:
        """Assemble R(0) from the form's present data."""
        if not self._external.empty() and self._load_inputs.changed():
            self.loads = -self._assemble(self._external)
            self.total_load = np.ones(self.shape[0]) @ self.loads
            self._load_inputs.remember()
        if self._old_fields:
            self.at_zero = sum((term.of_present_value() for term in self._old_fields), -self.loads)
        else:
            self.assign(np.zeros(self.shape))
            self.at_zero = self._assemble(self._internal) - self.loads
        self.exact = self.linear and not self._matrix_inputs.changed()

    def residual(self, x: np.ndarray) -> np.ndarray:
        if self.exact:
            return self.at_zero + self.times(x)
        self.assign(x)
        return self._assemble(self._internal) - self.loads

    def update_matrix(self, x: np.ndarray) -> None:
        if self.exact:
            return
        self.assign(x)
        if not self._jacobian.empty() and self._matrix_inputs.changed():
            with phase("assembly"):
                form = self._compile(self._jacobian)
                if self.matrix is None:
                    self.matrix = fem_petsc.create_matrix(form, "baij" if self.shape[1] > 1 else "aij")
                self.matrix.zeroEntries()
                fem_petsc.assemble_matrix(self.matrix, form)
                self.matrix.assemble()
            self._matrix_inputs.remember()
            self.version += 1
            self.matrix.getDiagonal(self._vectors[1])
            self.diagonal = np.abs(self._vectors[1].array_r).reshape(self.shape)
        self.exact = self.linear

    def times(self, x: np.ndarray) -> np.ndarray:
        """K x."""
        if self._jacobian.empty():
            return np.zeros(self.shape)
        argument, product = self._vectors
        argument.array_w[:] = x.ravel()
        self.matrix.mult(argument, product)
        return product.array_r.reshape(self.shape).copy()

    def is_symmetric(self) -> bool:
        x, y = np.random.default_rng(self.comm.rank).standard_normal((2, *self.shape))
        kx = self.times(x)
        return abs(total(self.comm, np.vdot(y, kx) - np.vdot(x, self.times(y)))) <= 1e-11 * norm(
            self.comm, kx
        )

    def near_null_space(self) -> np.ndarray:
        """(modes, nodes, dim): the fields of little energy, which a multigrid's coarse levels must hold."""
        return rigid_modes(self.space)

    def assign(self, x: np.ndarray) -> None:
        """Make x the value of the form's unknown."""
        self._unknown.x.array[: x.size] = x.ravel()
        self._unknown.x.scatter_forward()

    def close(self) -> None:
        for term in self._old_fields:
            term.close()
        if self.matrix is not None:
            for petsc_object in (*self._vectors, self.matrix):
                petsc_object.destroy()

    @cached_property
    def _vectors(self) -> tuple[Any, Any]:
        return self.matrix.createVecs()

    def _compile(self, form: ufl.Form) -> Any:
        if id(form) not in self._compiled:
            with phase("setup"):
                self._compiled[id(form)] = compile_form(form, self._mesh)
        return self._compiled[id(form)]

    def _assemble(self, form: ufl.Form) -> np.ndarray:
        if form.empty():
            return np.zeros(self.shape)
        with phase("assembly"):
            self._buffer.array[:] = 0
            fem.assemble_vector(self._buffer.array, self._compile(form))
            self._buffer.scatter_reverse(la.InsertMode.add)
        return self._buffer.array.reshape(-1, self.shape[1])[: self.shape[0]].copy()
