"""L2 projections on the displacement space, and on the quadrature points."""

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.values import Expr
from vhi.fem.arrays import get_cells
from vhi.fem.assembled import AssembledForm
from vhi.fem.basis import IDENTITY, Basis
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_form
from vhi.physics.loads import weighted
from vhi.solvers.counts import Counts
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.linear.matrices import symmetric_copy


class L2Projection:
    """The nearest field to some data among those with given values in the fixed components."""

    def __init__(
        self, discretisation: Discretisation, data: Expr, free: np.ndarray, basis: Basis = IDENTITY
    ) -> None:
        self.field = fem.Function(discretisation.vectors)
        self._free = free
        w, dx = ufl.TestFunction(discretisation.vectors), discretisation.dx
        self._bulk = AssembledForm(ufl.inner(self.field, w) * dx - weighted(dx, data, w), self.field, basis)
        self._bulk.update_matrix(np.zeros(free.shape))
        self._solver = LinearSolver(symmetric_copy(self._bulk, ~free), Counts(), "projection_")
        self._solver.ksp.setType("cg")
        self._solver.ksp.getPC().setType("jacobi")
        self._solver.set_up()

    def solve(self, fixed_values: np.ndarray) -> np.ndarray:
        """The unknowns of `field`, in the basis; not finite if the data are not."""
        self._bulk.begin_step()
        residual = self._bulk.residual(fixed_values) * self._free
        finite = self._bulk.comm.allreduce(np.isfinite(residual).all(), op=min)
        values = fixed_values - (self._solver.solve(residual) if finite else np.nan)
        self._bulk.assign(values)
        return values

    def close(self) -> None:
        """Free the PETSc objects."""
        self._solver.close()
        self._bulk.close()


def quadrature_means(discretisation: Discretisation, data: Expr) -> np.ndarray:
    """A quadrature array, with the mean of the data over each point's cell, or at order 2 their value."""
    if discretisation.degree > 1:
        return discretisation.quadrature_values(data)()
    mesh, means = discretisation.mesh, discretisation.quadrature_field(data.ufl_shape)
    form = weighted(ufl.dx(mesh), data, ufl.TestFunction(means.function_space) / ufl.CellVolume(mesh))
    if not form.empty():
        fem.assemble_vector(means.x.array, compile_form(form, mesh))
        means.x.scatter_forward()
    return get_cells(means)
