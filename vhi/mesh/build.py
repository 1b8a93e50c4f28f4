"""From a mesh source to a domain."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from math import factorial, prod
from typing import cast

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.memory import available_memory, require_room
from vhi.core.parallel import collectively, on_root, shared
from vhi.mesh.bodies import check_names, join_bodies
from vhi.mesh.bulges import at_order, at_order_of
from vhi.mesh.distribute import distribute, partitioner, whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.groups import box_sides
from vhi.mesh.packing import unpacked_domain
from vhi.mesh.readers.own_xdmf import data_file, opened
from vhi.mesh.readers.xdmf_blocks import read_in_blocks
from vhi.mesh.refine import refined, refines_together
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


def build_domain(source: MeshSource, comm: MPI.Comm, together: bool = True) -> Domain:
    """The mesh that `source` describes, refined and cut open as it asks.

    Rank 0 joins bodies and makes cuts. It also refines a small mesh, and every mesh unless `together`.
    """
    memory = available_memory(comm) * comm.size
    if isinstance(source, Bodies):
        return distribute(comm, lambda: cut_open(_all_bodies(source, memory), source.split))
    together = together and not source.split
    if isinstance(source, MeshFile):
        domain = _read_together(source, comm) if together else None
    else:
        domain = _box_domain(source, comm, memory) if isinstance(source, Box) else user_domain(source, comm)

    if domain is None:
        domain, left = _through_one_rank(
            comm, lambda: _read(cast(MeshFile, source), memory), source, memory, together
        )
    elif together and (not source.refine or refines_together(domain.num_cells, domain.labels)):
        _require_room(domain.num_nodes, domain.num_cells, domain.dim, source.order, source.refine, memory)
        left = source.refine
    else:
        domain, left = _through_one_rank(comm, whole_mesh(domain), source, memory, together)
    for _ in range(left):
        domain = refined(domain)
    return domain


def _through_one_rank(
    comm: MPI.Comm,
    whole: Callable[[], Tables],
    source: Box | MeshFile | UserMesh,
    memory: int,
    together: bool,
) -> tuple[Domain, int]:
    """The `whole` mesh, refined and cut on rank 0, and the refinements that are left to make `together`."""
    left = 0

    def prepared() -> Tables:
        nonlocal left
        tables, left = _refined_alone(whole(), source.refine, memory, together)
        return cut_open(tables, source.split)

    domain = distribute(comm, prepared)
    return domain, shared(comm, left)


def _read_together(source: MeshFile, comm: MPI.Comm) -> Domain | None:
    """An XDMF file, if each rank can read its own block of it."""
    path = source.path
    if path.suffix.lower() not in (".xdmf", ".xmf") or source.h is not None:
        return None
    if data := on_root(comm, lambda: data_file(path)):
        with ExitStack() as file:
            with collectively(comm):
                arrays, labels = file.enter_context(opened(data))
            return unpacked_domain(comm, arrays, at_order_of(labels, source.order))
    return read_in_blocks(comm, path, source.order) if comm.size > 1 else None


def _read(source: MeshFile, memory: int) -> Tables:
    from vhi.mesh.readers.files import read_file  # a box spares the time to load the readers

    return at_order(read_file(source, memory), source.order)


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
        if (tables := _read(source, memory)).labels.bodies:
            raise InputError(Fault("mesh.file", "holds several named bodies. Give it as mesh.file instead."))
        return _refined(tables, source.refine, memory)
    except InputError as error:
        faults = [
            Fault(key + fault.key.removeprefix("mesh"), fault.problem) if isinstance(fault, Fault) else fault
            for fault in error.args
        ]
        raise InputError(*faults) from None


def _refined(tables: Tables, times: int, memory: int) -> Tables:
    return _refined_alone(tables, times, memory, together=False)[0]


def _refined_alone(tables: Tables, times: int, memory: int, together: bool) -> tuple[Tables, int]:
    """The mesh, and how many of the refinements are left for the ranks to make `together`."""
    nodes, dim = tables.points.shape
    _require_room(nodes, len(tables.cells), dim, tables.labels.order, times, memory)
    while times and not (together and refines_together(len(tables.cells), tables.labels)):
        tables, times = subdivide(tables), times - 1
    return tables, times


def _require_room(nodes: int, cells: int, dim: int, order: int, refinements: int, memory: int) -> None:
    per_vertex = order**dim  # order 2 has the nodes of a mesh that is twice as fine
    if refinements:
        # A large mesh has about 2 triangles or 6 tetrahedra to a node.
        finest = cells * 2.0 ** (dim * min(refinements, 100)) / factorial(dim)
        require_room(finest * per_vertex, dim, memory, "mesh.refine", "Refine fewer times")
    require_room(nodes * per_vertex, dim, memory, "mesh.file", "Use a coarser mesh")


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
