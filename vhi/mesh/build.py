"""From a mesh source to a domain."""

from dataclasses import replace
from math import factorial, prod

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.memory import available_memory, require_room
from vhi.mesh.bodies import check_names, join_bodies
from vhi.mesh.bulges import at_order
from vhi.mesh.distribute import distribute, partitioner, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.groups import box_sides
from vhi.mesh.readers.files import read_file
from vhi.mesh.sources import Bodies, Box, MeshFile, MeshSource, UserMesh
from vhi.mesh.split import cut_open
from vhi.mesh.subdivide import subdivide
from vhi.mesh.tables import Labels, Tables
from vhi.mesh.user import user_domain


def dimension(source: MeshSource) -> int | None:
    """The dimension of a mesh, where it is known without reading a file."""
    if isinstance(source, Box):
        return len(source.size)
    if isinstance(source, Bodies):
        return next(filter(None, (dimension(body.mesh) for body in source.bodies)), None)
    return source.mesh.topology.dim if isinstance(source, UserMesh) else None


def build_domain(source: MeshSource, comm: MPI.Comm) -> Domain:
    """The mesh that `source` describes, refined and cut open as it asks."""
    memory = available_memory(comm) * comm.size
    if isinstance(source, Bodies):
        return distribute(comm, lambda: cut_open(_all_bodies(source, memory), source.split))
    if isinstance(source, MeshFile):
        return distribute(comm, lambda: _finished(_read(source, memory), source, memory))
    domain = _box_domain(source, comm, memory) if isinstance(source, Box) else user_domain(source, comm)
    if not source.refine and not source.split:
        return domain
    whole = whole_mesh(domain)
    return distribute(comm, lambda: _finished(whole(), source, memory))


def _read(source: MeshFile, memory: int) -> Tables:
    return at_order(read_file(source, memory), source.order)


def _finished(tables: Tables, source: Box | MeshFile | UserMesh, memory: int) -> Tables:
    return cut_open(_refined(tables, source.refine, memory), source.split)


def _all_bodies(source: Bodies, memory: int) -> Tables:
    """Each body is refined before it is moved, so that its cells do not depend on where it stands."""
    check_names(source.bodies)
    meshes = [
        _refined(
            _one_body(replace(body.mesh, order=source.order), f"body[{index}]", memory), source.refine, memory
        )
        for index, body in enumerate(source.bodies)
    ]
    tables = join_bodies(source.bodies, meshes)
    nodes, dim = tables.points.shape
    require_room(nodes * source.order**dim, dim, memory, "body", "Use coarser meshes")
    return tables


def _one_body(source: Box | MeshFile, key: str, memory: int) -> Tables:
    """The mesh that the same keys give in [mesh]. Its faults name the body's `key` instead."""
    if source.split:
        raise InputError(Fault(f"{key}.split", "belongs in [mesh], with groups named BODY.GROUP. Move it."))
    try:
        if isinstance(source, Box):
            return _refined(whole_mesh(_box_domain(source, MPI.COMM_SELF, memory))(), source.refine, memory)
        return _refined(_read(source, memory), source.refine, memory)
    except InputError as error:
        faults = [
            Fault(key + fault.key.removeprefix("mesh"), fault.problem) if isinstance(fault, Fault) else fault
            for fault in error.args
        ]
        raise InputError(*faults) from None


def _refined(tables: Tables, times: int, memory: int) -> Tables:
    nodes, dim = tables.points.shape
    per_vertex = tables.labels.order**dim  # order 2 has the nodes of a mesh that is twice as fine
    if times:
        # A large mesh has about 2 triangles or 6 tetrahedra to a node.
        finest = len(tables.cells) * 2.0 ** (dim * min(times, 100)) / factorial(dim)
        require_room(finest * per_vertex, dim, memory, "mesh.refine", "Refine fewer times")
    require_room(nodes * per_vertex, dim, memory, "mesh.file", "Use a coarser mesh")
    for _ in range(times):
        tables = subdivide(tables)
    return tables


def _box_domain(box: Box, comm: MPI.Comm, memory: int) -> Domain:
    dim = len(box.size)
    counts = [int(count) for count in box.cells]
    nodes = prod(min(count, 10**30) + 1.0 for count in counts) * (2 if box.diagonal == "crossed" else 1)
    require_room(nodes * box.order**dim, dim, memory, "mesh.cells", "Use fewer cells")
    corners = [np.zeros(dim), np.array(box.size, float)]
    divide = partitioner(comm, prod(counts) * (2 if dim == 2 else 6))
    if dim == 2:
        diagonal = dolfinx.mesh.DiagonalType[box.diagonal]
        mesh = dolfinx.mesh.create_rectangle(comm, corners, counts, partitioner=divide, diagonal=diagonal)
    else:
        mesh = dolfinx.mesh.create_box(comm, corners, counts, partitioner=divide)
    return Domain(mesh, Labels(box_sides(box.size), spacing=float(min(corners[1] / counts)), order=box.order))
