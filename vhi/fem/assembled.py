"""A residual and its Jacobian, assembled from a UFL form only when their inputs have changed."""

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives, extract_coefficients

from vhi.core.parallel import norm, total
from vhi.core.timing import phase
from vhi.fem.basis import IDENTITY, Basis, JumpBasis
from vhi.fem.forms import LaterForm
from vhi.fem.old_fields import FieldProduct, Inputs, field_products
from vhi.fem.rigid import rigid_modes, without_stress_term


class AssembledForm:
    """R(x) and K = dR/dx, with no boundary condition applied to either. Vectors have a row per owned node.

    With a `basis`, the form's unknown is T x, and R and K are those that act on x: T'R and T'KT.

    Attributes:
        linear: whether K is independent of x.
        matrix_fields: the fields that K depends on.
        loads, at_zero: minus the terms without x, and R(0); both as of `begin_step`.
        matrix, diagonal: K, in blocks, and the size of its diagonal; both as of `update_matrix`.
        nodal_matrix: K before the change of basis, if there is one.
        version: how often K has been assembled.
    """

    def __init__(self, form: ufl.Form, unknown: fem.Function, basis: Basis = IDENTITY) -> None:
        self._unknown = unknown
        self.basis = basis
        self.space = unknown.function_space
        self.comm = self.space.mesh.comm
        self.shape = (self.space.dofmap.index_map.size_local, self.space.dofmap.index_map_bs)
        terms = [(term, unknown in extract_coefficients(term)) for term in form.integrals()]
        self._internal = ufl.Form([term for term, has_unknown in terms if has_unknown])
        self._external = ufl.Form([term for term, has_unknown in terms if not has_unknown])
        self._jacobian = ufl.Form([])
        if not self._internal.empty():
            self._jacobian = expand_derivatives(ufl.derivative(self._internal, unknown))
        self.has_matrix = not self._jacobian.empty()
        self.matrix_fields = self._jacobian.coefficients()
        self.linear = unknown not in self.matrix_fields
        self.loads = np.zeros(self.shape)
        self.total_load = np.zeros(self.shape[1])
        self.at_zero = np.zeros(self.shape)
        self.matrix: PETSc.Mat = None
        self.nodal_matrix: PETSc.Mat = None
        self.diagonal = np.zeros(self.shape)
        self.version = 0
        self._matrix_inputs = Inputs(self._jacobian, self.comm)
        self._load_inputs = Inputs(self._external, self.comm)
        self._buffer = la.vector(self.space.dofmap.index_map, self.shape[1])
        self._vectors: tuple[PETSc.Vec, ...] = ()  # an argument and a product of the matrix
        forms = self._jacobian, self._internal, self._external
        self._later = {id(form): LaterForm(form, self.space.mesh) for form in forms}
        self._old_fields: list[FieldProduct] = []
        self._matrix_is_exact = False  # whether R(x) = R(0) + K x in this step, with the assembled K

    def without_stress(self) -> "AssembledForm":
        """The terms that can do work in a rigid motion."""
        return AssembledForm(without_stress_term(self._internal + self._external), self._unknown, self.basis)

    def near_null_space(self) -> np.ndarray:
        """(modes, nodes, dim): the fields of little energy, which a multigrid's coarse levels must hold."""
        return np.array([self.basis.unknowns(mode) for mode in rigid_modes(self.space)])

    def multiply_old_fields(self) -> None:
        """If R(0) is linear in nodal fields, get it from their matrices, which is quick."""
        self._old_fields = field_products(self._internal, self._unknown) if self.linear else []

    def begin_step(self) -> None:
        """Assemble R(0) from the form's present data."""
        if not self._external.empty() and self._load_inputs.changed():
            nodal_loads = -self._assemble(self._external)
            self.loads = self.basis.forces(nodal_loads)
            self.total_load = np.ones(self.shape[0]) @ nodal_loads
            self._load_inputs.remember()
        if self._old_fields:
            first, *others = (product() for product in self._old_fields)
            self.at_zero = self.basis.forces(sum(others, first).reshape(self.shape)) - self.loads
        else:
            self.assign(np.zeros(self.shape))
            self.at_zero = self.basis.forces(self._assemble(self._internal)) - self.loads
        self._matrix_is_exact = self.linear and not self._matrix_inputs.changed()

    def residual(self, x: np.ndarray) -> np.ndarray:
        """R(x). It may overwrite the unknown."""
        if self._matrix_is_exact:
            return self.at_zero + self.times(x)
        self.assign(x)
        return self.basis.forces(self._assemble(self._internal)) - self.loads

    def update_matrix(self, x: np.ndarray) -> None:
        """Make K the Jacobian at x."""
        if not self._matrix_is_exact:
            self.assign(x)
            self._refresh_matrix()
            self._matrix_is_exact = self.linear

    def drift(self) -> float:
        """The relative change of the fields that K depends on, since it was assembled. It is collective."""
        return self._matrix_inputs.relative_change()

    def times(self, x: np.ndarray) -> np.ndarray:
        """K x."""
        if not self.has_matrix:
            return np.zeros(self.shape)
        argument, product = self._vectors
        argument.array_w[:] = x.ravel()
        self.matrix.mult(argument, product)
        return product.array_r.reshape(self.shape).copy()

    def is_symmetric(self) -> bool:
        """Whether y . K x = x . K y, for two random vectors."""
        x, y = np.random.default_rng(self.comm.rank).standard_normal((2, *self.shape))
        kx = self.times(x)
        difference = total(self.comm, np.vdot(y, kx) - np.vdot(x, self.times(y)))
        return abs(difference) <= 1e-11 * norm(self.comm, kx)

    def assign(self, x: np.ndarray) -> None:
        """Make x the value of the form's unknown."""
        self._unknown.x.array[: x.size] = self.basis.displacement(x).ravel()
        self._unknown.x.scatter_forward()

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        for term in self._old_fields:
            term.close()
        if self.matrix is not None:
            for petsc_object in filter(None, (*self._vectors, self.matrix, self.nodal_matrix)):
                petsc_object.destroy()

    def _refresh_matrix(self) -> None:
        if not self.has_matrix or not self._matrix_inputs.changed():
            return
        with phase("assembly"):
            if isinstance(self.basis, JumpBasis):
                self.nodal_matrix = self._assemble_matrix(self.nodal_matrix, "aij")
                self.matrix = self.nodal_matrix.ptap(self.basis.T, result=self.matrix)
            else:
                self.matrix = self._assemble_matrix(self.matrix, "baij" if self.shape[1] > 1 else "aij")
            self._vectors = self._vectors or self.matrix.createVecs()
        self._matrix_inputs.remember()
        self.version += 1
        self.matrix.getDiagonal(self._vectors[1])
        self.diagonal = np.abs(self._vectors[1].array_r).reshape(self.shape)

    def _assemble_matrix(self, matrix: PETSc.Mat | None, kind: str) -> PETSc.Mat:
        form = self._compile(self._jacobian)
        matrix = matrix or fem_petsc.create_matrix(form, kind)
        matrix.zeroEntries()
        fem_petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        return matrix

    def _compile(self, form: ufl.Form) -> fem.Form:
        return self._later[id(form)].compiled()

    def _assemble(self, form: ufl.Form) -> np.ndarray:
        if form.empty():
            return np.zeros(self.shape)
        with phase("assembly"):
            self._buffer.array[:] = 0
            fem.assemble_vector(self._buffer.array, self._compile(form))
            self._buffer.scatter_reverse(la.InsertMode.add)
        return self._buffer.array.reshape(-1, self.shape[1])[: self.shape[0]].copy()
