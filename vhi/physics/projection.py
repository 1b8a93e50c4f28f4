"""L2 projections on the displacement space, and cell means."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.values import Expr
from vhi.fem.bulk import Bulk
from vhi.fem.forms import compile_form, get_cells
from vhi.fem.state import State
from vhi.physics.loads import weighted
from vhi.solvers.linear.ksp import LinearSolver
from vhi.solvers.snes import Counts


class Projection:
    """The nearest field to some data among those with given values in the fixed components."""

    def __init__(self, space: Any, data: Expr, free: np.ndarray) -> None:
        self.field, self._free = fem.Function(space), free
        w, dx = ufl.TestFunction(space), ufl.dx(space.mesh)
        self._bulk = Bulk(ufl.inner(self.field, w) * dx - weighted(dx, data, w), self.field)
        self._bulk.update_matrix(np.zeros(free.shape))
        self._solver = LinearSolver(self._bulk.symmetric_copy(~free), Counts(), "projection_")
        self._solver.ksp.setType("cg")
        self._solver.ksp.getPC().setType("jacobi")
        self._solver.set_up()

    def solve(self, fixed_values: np.ndarray) -> np.ndarray:
        """The owned rows of `field`; not finite if the data are not."""
        self._bulk.begin_step()
        residual = self._bulk.residual(fixed_values) * self._free
        finite = self._bulk.comm.allreduce(np.isfinite(residual).all(), op=min)
        values = fixed_values - (self._solver.solve(residual) if finite else np.nan)
        self._bulk.assign(values)
        return values

    def close(self) -> None:
        self._solver.close()
        self._bulk.close()


def cell_means(state: State, data: Expr) -> np.ndarray:
    mesh, means = state.domain.mesh, state.cell_field(data.ufl_shape)
    form = weighted(ufl.dx(mesh), data, ufl.TestFunction(means.function_space) / ufl.CellVolume(mesh))
    if not form.empty():
        fem.assemble_vector(means.x.array, compile_form(form, mesh))
        means.x.scatter_forward()
    return get_cells(means)
