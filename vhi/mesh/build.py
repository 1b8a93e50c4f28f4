"""From a mesh source to a domain."""

from difflib import get_close_matches
from math import factorial, prod

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.errors import InputError
from vhi.memory import available_memory, require_room
from vhi.mesh.distribute import distribute, partitioner, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.gmsh_files import mesh_geo, read_msh
from vhi.mesh.groups import box_sides
from vhi.mesh.locate import locate, shipped_geometries
from vhi.mesh.sources import Box, MeshFile, MeshSource, UserMesh
from vhi.mesh.subdivide import subdivide
from vhi.mesh.tables import Labels, Tables
from vhi.mesh.user import user_domain
from vhi.mesh.xdmf import read_xdmf


def dimension(source: MeshSource) -> int | None:
    """The dimension of a mesh, where it is known without reading a file."""
    if isinstance(source, Box):
        return len(source.size)
    return source.mesh.topology.dim if isinstance(source, UserMesh) else None


def build_domain(source: MeshSource, comm: MPI.Comm) -> Domain:
    """The mesh that `source` describes, refined as it asks."""
    memory = available_memory(comm) * comm.size
    if isinstance(source, MeshFile):
        return distribute(comm, lambda: _refined(_read(source, memory), source.refine, memory))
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


def _read(source: MeshFile, memory: int) -> Tables:
    path = locate(source.path)
    suffix = path.suffix.lower()
    if not path.is_file():
        names = [*shipped_geometries(), *(file.name for file in path.parent.glob("*") if file != path)]
        hint = "".join(f" Did you mean {name}?" for name in get_close_matches(path.name, names, 1, 0.8))
        raise InputError(f"mesh.file: there is no file {path}.{hint}")
    if suffix not in (".geo", ".msh", ".xdmf", ".xmf"):
        raise InputError(f"mesh.file: {path} is not a .geo, .msh or .xdmf file. Convert it with Gmsh.")
    if source.h is not None and suffix != ".geo":
        raise InputError(f"mesh.h: {path.name} is meshed already. Remove h, and use refine for a finer mesh.")
    if source.h is not None and not 0 < source.h < np.inf:
        raise InputError(f"mesh.h: the element size must be positive, not {source.h}.")
    try:
        if suffix == ".geo":
            return mesh_geo(path, source.h, memory)
        return read_msh(path) if suffix == ".msh" else read_xdmf(path)
    except OSError as error:
        raise InputError(f"mesh.file: cannot read {path}: {error.strerror}.") from None
    except InputError as error:
        if str(error).startswith("mesh."):
            raise
        raise InputError(f"mesh.file: {path}: {error}") from None


def _box_domain(box: Box, comm: MPI.Comm, memory: int) -> Domain:
    dim, counts = len(box.size), [int(count) for count in box.cells]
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
