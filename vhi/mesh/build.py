"""From a mesh source to a domain."""

from math import factorial, prod

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.core.memory import available_memory, require_room
from vhi.mesh.distribute import distribute, partitioner, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.groups import box_sides
from vhi.mesh.readers.files import read_file
from vhi.mesh.sources import Box, MeshFile, MeshSource, UserMesh
from vhi.mesh.subdivide import subdivide
from vhi.mesh.tables import Labels, Tables
from vhi.mesh.user import user_domain


def dimension(source: MeshSource) -> int | None:
    """The dimension of a mesh, where it is known without reading a file."""
    if isinstance(source, Box):
        return len(source.size)
    return source.mesh.topology.dim if isinstance(source, UserMesh) else None


def build_domain(source: MeshSource, comm: MPI.Comm) -> Domain:
    """The mesh that `source` describes, refined as it asks."""
    memory = available_memory(comm) * comm.size
    if isinstance(source, MeshFile):
        return distribute(comm, lambda: _refined(read_file(source, memory), source.refine, memory))
    domain = _box_domain(source, comm, memory) if isinstance(source, Box) else user_domain(source, comm)
    if not source.refine:
        return domain
    whole = whole_mesh(domain)
    return distribute(comm, lambda: _refined(whole(), source.refine, memory))


def _refined(tables: Tables, times: int, memory: int) -> Tables:
    nodes, dim = tables.points.shape
    if times:
        # A large mesh has about 2 triangles or 6 tetrahedra to a node.
        finest = len(tables.cells) * 2.0 ** (dim * min(times, 100)) / factorial(dim)
        require_room(finest, dim, memory, "mesh.refine", "Refine fewer times")
    require_room(nodes, dim, memory, "mesh.file", "Use a coarser mesh")
    for _ in range(times):
        tables = subdivide(tables)
    return tables


def _box_domain(box: Box, comm: MPI.Comm, memory: int) -> Domain:
    dim = len(box.size)
    counts = [int(count) for count in box.cells]
    nodes = prod(min(count, 10**30) + 1.0 for count in counts) * (2 if box.diagonal == "crossed" else 1)
    require_room(nodes, dim, memory, "mesh.cells", "Use fewer cells")
    corners = [np.zeros(dim), np.array(box.size, float)]
    divide = partitioner(comm, prod(counts) * (2 if dim == 2 else 6))
    if dim == 2:
        diagonal = dolfinx.mesh.DiagonalType[box.diagonal]
        mesh = dolfinx.mesh.create_rectangle(comm, corners, counts, partitioner=divide, diagonal=diagonal)
    else:
        mesh = dolfinx.mesh.create_box(comm, corners, counts, partitioner=divide)
    return Domain(mesh, Labels(box_sides(box.size), spacing=float(min(corners[1] / counts))))
