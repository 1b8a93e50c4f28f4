"""A mesh that the user made with DOLFINx."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.mesh.bulges import at_order
from vhi.mesh.distribute import distribute, measured_labels
from vhi.mesh.domain import Domain, gather_rows, scatter_rows
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import SHAPES, Piece
from vhi.mesh.sources import UserMesh
from vhi.mesh.tables import Tables, set_numbers

# DOLFINx numbers the corners of a quadrilateral row by row, where a piece goes round it.
ROUND = {"quadrilateral": [0, 1, 3, 2], "pyramid": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}


def user_domain(source: UserMesh, comm: MPI.Comm) -> Domain:
    """The user's own mesh object if it has linear simplices that fill their space, else a converted copy."""
    mesh = source.mesh
    dim = source.mesh.topology.dim
    _check(source, comm)
    point_map = mesh.geometry.index_map()
    cell_map = mesh.topology.index_map(dim)
    point_numbers = _global_numbers(point_map)
    cell_numbers = _global_numbers(cell_map)
    points = gather_rows(comm, point_numbers[: point_map.size_local], mesh.geometry.x[:, : mesh.geometry.dim])
    cells = gather_rows(comm, cell_numbers[: cell_map.size_local], point_numbers[mesh.geometry.dofmaps[0]])
    tagged = [_gather_tags(mesh, tags, point_numbers) for tags in source.tags]

    tables = node_ids = cell_ids = None
    with collectively(comm):
        if points is not None and cells is not None:
            # DOLFINx's own numbers can depend on the ranks, so order by position.
            order = np.lexsort(points.T)
            node_ids = np.argsort(order)
            cell_ids = set_numbers(node_ids[cells])
            pieces = [_piece(mesh, dim, node_ids[cells[np.argsort(cell_ids)]], [])]
            for tags, (nodes, values) in zip(source.tags, tagged, strict=True):
                for value in np.unique(values).tolist():
                    names = [name for name, number in source.names.items() if number == value] or [""]
                    labels = [(value, name) for name in names]
                    pieces.append(_piece(mesh, tags.dim, node_ids[nodes[values == value]], labels))
            tables = at_order(_joined(points[order], pieces), source.order)

    simplices = mesh.geometry.dofmaps[0].shape[1] == dim + 1
    if simplices and mesh.geometry.dim == dim and mesh.geometry.x.dtype == np.float64:
        numbering = scatter_rows(comm, point_numbers, node_ids), scatter_rows(comm, cell_numbers, cell_ids)
        return Domain(mesh, comm.bcast(tables and measured_labels(tables)), numbering)
    return distribute(comm, lambda: _as_copy(tables))


def _check(source: UserMesh, comm: MPI.Comm) -> None:
    if MPI.Comm.Compare(source.mesh.comm, comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError("mesh: it lives on other ranks than the run. Give both the same communicator.")
    topology = source.mesh.topology
    if len(source.mesh.geometry.dofmaps) > 1:
        raise InputError("mesh: it mixes shapes of cells. Give its file as mesh.file instead.")
    if topology.cell_name() not in SHAPES or topology.dim < 2:
        raise InputError(
            f"mesh: it has {topology.cell_name()} cells. Create a mesh of a surface or a volume."
        )
    if topology.cell_name() in ("prism", "pyramid") and any(tags.dim == 2 for tags in source.tags):
        raise InputError(
            f"mesh: facet tags on {topology.cell_name()}s do not say which shape of facet they number. "
            "Select with `where`, or give the mesh's file as mesh.file."
        )
    if any(tags.topology.index_map(0) is not topology.index_map(0) for tags in source.tags):
        raise InputError("mesh: some tags belong to another mesh. Create them on this one.")


def _global_numbers(index_map: dolfinx.common.IndexMap) -> np.ndarray:
    return np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])


def _gather_tags(
    mesh: dolfinx.mesh.Mesh, tags: dolfinx.mesh.MeshTags, point_numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and the value of every tagged entity, on rank 0."""
    mesh.topology.create_connectivity(tags.dim, mesh.topology.dim)
    nodes = point_numbers[dolfinx.mesh.entities_to_geometry(mesh, tags.dim, tags.indices)]
    shares = [share for share in mesh.comm.gather((nodes, np.array(tags.values))) or () if len(share[1])]
    all_nodes, all_values = zip(*shares or [(nodes, tags.values)], strict=True)
    return np.concatenate(all_nodes), np.concatenate(all_values)


def _piece(mesh: dolfinx.mesh.Mesh, dim: int, nodes: np.ndarray, tags: list[tuple[int, str]]) -> Piece:
    shape = mesh.topology.cell_name()
    if dim < mesh.topology.dim:
        shape = ("point", "line", "quadrilateral" if shape == "hexahedron" else "triangle")[dim]
    first = ROUND.get(shape, [])
    return Piece(shape, nodes[:, [*first, *range(len(first), nodes.shape[1])]], tags)


def _joined(points: np.ndarray, pieces: list[Piece]) -> Tables:
    try:
        return join_pieces(points, pieces)
    except InputError as error:
        raise InputError(f"mesh: {error}") from None


def _as_copy(tables: Tables | None) -> Tables:
    assert tables is not None
    kind = "plain linear simplices" if tables.labels.order == 1 else "new simplices"
    note = f"the mesh was copied into {kind}, so UFL expressions on the original do not apply"
    return replace(tables, labels=replace(tables.labels, notes=(*tables.labels.notes, note)))
