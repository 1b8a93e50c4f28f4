"""Handing a mesh to DOLFINx: one that rank 0 holds, or one that the ranks hold in blocks."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from vhi.core.parallel import collectively
from vhi.core.plain_data import plain_data
from vhi.core.spread import Spread, fetch
from vhi.mesh.bulges import curved_cells
from vhi.mesh.cell_groups import membership, with_members
from vhi.mesh.domain import Domain
from vhi.mesh.tables import Labels, Tables, edge_lengths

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


def shortest_edge(points: np.ndarray, cells: np.ndarray) -> float:
    """Infinite if there are no cells."""
    corners = combinations(range(cells.shape[1]), 2)
    return min(float(edge_lengths(points, cells[:, edge]).min(initial=np.inf)) for edge in corners)


def measured_labels(tables: Tables) -> Labels:
    """The labels of a mesh, with its shortest edge."""
    return replace(tables.labels, spacing=shortest_edge(tables.points, tables.cells))


def whole_mesh(domain: Domain) -> Callable[[], Tables]:
    """Gather a mesh, and return the function by which rank 0 gets it."""
    points, cells, bits = (array.gathered() for array in domain.spread_mesh())

    def on_first_rank() -> Tables:
        assert points is not None and cells is not None and bits is not None
        return Tables(points, cells, with_members(domain.labels, domain.dim, np.arange(len(cells)), bits))

    return on_first_rank


@plain_data
class Blocks:
    """This rank's next stretch of a mesh's points, and of its cells, in canonical order."""

    points: np.ndarray
    cells: np.ndarray
    membership: np.ndarray  # of each cell in the groups, as cell_groups.py has it


def from_blocks(comm: MPI.Comm, blocks: Blocks, labels: Labels) -> Domain:
    """The domain. The groups of cells in `labels` need not list their members."""
    dim, counts = blocks.points.shape[1], comm.allgather(len(blocks.cells))
    mesh = simplex_mesh(comm, blocks.points, blocks.cells)
    given = sum(counts[: comm.rank]) + np.arange(len(blocks.cells))
    bits = Spread(comm, sum(counts), given, blocks.membership).block()
    cell_ids = np.asarray(mesh.topology.original_cell_index, np.int64)
    labels = with_members(labels, dim, cell_ids, fetch(comm, sum(counts), bits, cell_ids))
    spacing = shortest_edge(mesh.geometry.x[:, :dim], mesh.geometry.dofmaps[0][:, : dim + 1])
    return Domain(mesh, replace(labels, spacing=comm.allreduce(spacing, MPI.MIN)))


def distribute(comm: MPI.Comm, make: Callable[[], Tables]) -> Domain:
    """Make a mesh on rank 0 and spread it evenly over the ranks."""
    with collectively(comm):
        shares = _shares(make(), comm.size) if comm.rank == 0 else None
    return from_blocks(comm, *(comm.scatter(shares) if comm.size > 1 or shares is None else shares[0]))


def _shares(tables: Tables, ranks: int) -> list[tuple[Blocks, Labels]]:
    """For each rank. At order 2, the cells are curved if any side is."""
    curved = curved_cells(tables) if tables.labels.order == 2 else None
    points, cells, flattened = curved or (tables.points, np.sort(tables.cells, axis=1), 0)
    dim, cell_ids = points.shape[1], np.arange(len(cells))
    bits = membership(tables.labels, dim, cell_ids)
    labels = replace(with_members(tables.labels, dim, cell_ids[:0], bits[:0]), flattened=flattened)
    parts = zip(*(np.array_split(array, ranks) for array in (points, cells, bits)), strict=True)
    return [(Blocks(*part), labels) for part in parts]
