"""Handing a mesh that rank 0 holds to DOLFINx."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from vhi.core.parallel import collectively
from vhi.mesh.bulges import curved_cells
from vhi.mesh.domain import Domain
from vhi.mesh.tables import Labels, Tables, edge_lengths, faces

# The graph partitioners can abort or hang when they have next to nothing to divide.
FEWEST_CELLS_PER_RANK = 8

type Destinations = dolfinx.cpp.graph.AdjacencyList_int32  # the ranks that each cell goes to
type Partitioner = Callable[..., Destinations]


def partitioner(comm: MPI.Comm, cells: int) -> Partitioner | None:
    """A partitioner with ghost cells across facets. A tiny mesh stays whole on rank 0."""
    if comm.size == 1:
        return None
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    if cells >= FEWEST_CELLS_PER_RANK * comm.size:
        return dolfinx.mesh.create_cell_partitioner(ghosts, 2)

    def to_first_rank(
        _comm: MPI.Comm, _parts: int, cell_types: list[dolfinx.mesh.CellType], nodes: list[np.ndarray]
    ) -> Destinations:
        count = np.size(nodes[0]) // dolfinx.cpp.mesh.cell_num_vertices(cell_types[0])
        return dolfinx.cpp.graph.AdjacencyList_int32(np.zeros((count, 1), np.int32))

    return to_first_rank


def simplex_mesh(comm: MPI.Comm, points: np.ndarray, cells: np.ndarray) -> dolfinx.mesh.Mesh:
    """A DOLFINx mesh from the points and cells that the ranks give. Curved cells list their edges' nodes."""
    dim = points.shape[1]
    degree = 1 if cells.shape[1] == dim + 1 else 2
    element = basix.ufl.element("Lagrange", "triangle" if dim == 2 else "tetrahedron", degree, shape=(dim,))
    divide = partitioner(comm, comm.allreduce(len(cells)))
    cells = np.ascontiguousarray(cells, np.int64)
    return dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points, divide)


def measured_labels(tables: Tables) -> Labels:
    """The labels of a mesh, with its shortest edge."""
    return replace(tables.labels, spacing=float(edge_lengths(tables.points, faces(tables.cells, 1)).min()))


def whole_mesh(domain: Domain) -> Callable[[], Tables]:
    """Gather a mesh, and return the function by which rank 0 gets it."""
    gathered = domain.gather_mesh()

    def on_first_rank() -> Tables:
        assert gathered is not None
        return Tables(*gathered, domain.labels)

    return on_first_rank


def distribute(comm: MPI.Comm, make: Callable[[], Tables]) -> Domain:
    """Make a mesh on rank 0 and spread it evenly over the ranks."""
    with collectively(comm):
        whole = _as_elements(make()) if comm.rank == 0 else None
    dim, width, labels = comm.bcast(whole and (whole[0].shape[1], whole[1].shape[1], whole[2]))
    points, cells, _ = whole or (np.empty((0, dim)), np.empty((0, width), np.int64), labels)
    return Domain(simplex_mesh(comm, points, cells), labels)


def _as_elements(tables: Tables) -> tuple[np.ndarray, np.ndarray, Labels]:
    """The points, the cells and the labels. At order 2, the cells are curved if any side is."""
    curved = curved_cells(tables) if tables.labels.order == 2 else None
    points, cells, flattened = curved or (tables.points, np.sort(tables.cells, axis=1), 0)
    return points, cells, replace(measured_labels(tables), flattened=flattened)
