"""Stored arrays as DOLFINx functions."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from vhi.mesh.bulges import local_edges
from vhi.storage.xdmf import CELLS, VTK_EDGES


class FunctionMaker:
    """A serial mesh with one space for each kind of field, because every space holds a communicator."""

    def __init__(self, points: np.ndarray, cells: np.ndarray):
        dim = points.shape[1]
        self._order = CELLS[cells.shape[1]][1]
        shape = "triangle" if dim == 2 else "tetrahedron"
        element = basix.ufl.element("Lagrange", shape, self._order, shape=(dim,))
        if self._order == 2:
            edges = [dim + 1 + VTK_EDGES[dim].index((i, j)) for i, j in local_edges(dim)]
            cells = cells[:, [*range(dim + 1), *edges]]
        self._mesh = mesh.create_mesh(
            MPI.COMM_SELF,
            np.array(cells, np.int64, order="C"),
            ufl.Mesh(element),
            np.ascontiguousarray(points),
        )
        self._spaces: dict[tuple[bool, tuple[int, ...]], fem.FunctionSpace] = {}

    def make(self, name: str, values: np.ndarray, *, nodal: bool) -> fem.Function:
        """A function from a row of values for each node, or else for each cell."""
        shape = values.shape[1:]
        if (nodal, shape) not in self._spaces:
            element = ("Lagrange", self._order, shape) if nodal else ("DG", 0, shape)
            self._spaces[nodal, shape] = fem.functionspace(self._mesh, element)
        space = self._spaces[nodal, shape]
        geometry = self._mesh.geometry
        if nodal:
            rows = np.asarray(geometry.input_global_indices)[geometry.dofmaps[0]]
        else:
            rows = np.asarray(self._mesh.topology.original_cell_index)[:, None]
        function = fem.Function(space, name=name)
        function.x.array.reshape(-1, *shape)[space.dofmap.list] = values[rows]
        return function
