"""A distributed mesh with its named parts, and a numbering that is the same on any number of ranks."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively, total
from vhi.core.spread import Spread
from vhi.mesh.cell_groups import localised, membership
from vhi.mesh.groups import Group, find_groups
from vhi.mesh.selector import Selector
from vhi.mesh.tables import Labels, faces, find_rows


class Domain:
    """Simplices that fill their space. Every call is collective.

    Here a node is a vertex, and a dof of `scalars`, whatever the `order` of the elements. Only `mesh` knows
    how cells are curved.

    `numbering` gives the canonical numbers of the local geometry points and cells, where these are not
    the numbers that the mesh was created from.
    """

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, labels: Labels, numbering: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self.mesh = mesh
        self.notes = labels.all_notes()
        self.is_box = labels.is_box
        self.comm: MPI.Comm = mesh.comm
        self.dim: int = mesh.topology.dim
        self.order = labels.order
        self.is_curved: bool = mesh.geometry.cmaps[0].degree > 1
        self.scalars = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))

        nodes = self.scalars.dofmap.index_map
        cells = mesh.topology.index_map(self.dim)
        self.owned_nodes: int = nodes.size_local
        self.owned_cells: int = cells.size_local
        self.num_nodes: int = nodes.size_global
        self.num_cells: int = cells.size_global
        shares_facets = self.comm.size > 1 and total(self.comm, nodes.num_ghosts) > 0
        self.ghosted: bool = not shares_facets or total(self.comm, cells.num_ghosts) > 0

        self.cell_nodes: np.ndarray = self.scalars.dofmap.list
        point_of_node = np.empty(nodes.size_local + nodes.num_ghosts, np.int32)
        point_of_node[self.cell_nodes] = mesh.geometry.dofmaps[0][:, : self.dim + 1]
        self._node_of_point = np.empty(len(mesh.geometry.x), np.int32)
        self._node_of_point[point_of_node] = np.arange(len(point_of_node))
        self.points: np.ndarray = mesh.geometry.x[point_of_node]

        point_ids, cell_ids = numbering or (
            mesh.geometry.input_global_indices,
            mesh.topology.original_cell_index,
        )
        self.node_ids: np.ndarray = np.asarray(point_ids, np.int64)[point_of_node]
        self.cell_ids: np.ndarray = np.array(cell_ids, np.int64)
        self.labels = localised(labels, self.comm, self.dim, self.cell_ids, self.owned_cells)

        corners = np.array([self.points.max(0, initial=-np.inf), -self.points.min(0, initial=np.inf)])
        self.comm.Allreduce(MPI.IN_PLACE, corners, op=MPI.MAX)
        self.diameter = float(np.linalg.norm(corners.sum(axis=0)))
        self.tolerance = min(max(1e-8 * self.diameter, labels.rounding), 0.01 * labels.spacing)

    def relabel(self, labels: Labels) -> None:
        """Take these labels, which are the present ones with more findings."""
        self.labels = labels
        self.notes = labels.all_notes()

    def facets(self, part: Selector) -> np.ndarray:
        """The owned exterior facets of a part, sorted. Every vertex must pass `where`."""
        facets, nodes = self._exterior
        chosen = np.full(len(facets), not part.on)
        for group in self._groups(part, self.dim - 1):
            if group.plane:
                inside = self._on_plane(*group.plane)[nodes].all(axis=1)
            else:
                inside = find_rows(self.node_ids[nodes], group.members) >= 0
            if not self._anywhere(inside):
                raise InputError(
                    f"{part.on_key}: the group {group} lies inside the body, not on its boundary. "
                    "Use [[support]] to hold it, list it in mesh.split, or name a part of the boundary."
                )
            chosen |= inside
        if part.where:
            candidates = np.unique(nodes[chosen])
            passes = np.zeros(len(self.points), bool)
            passes[candidates] = self._passes(part, self.points[candidates])
            chosen &= passes[nodes].all(axis=1)
        return facets[self._some(chosen, part, "boundary facet has all its vertices there")]

    def is_split(self, name: str | int) -> bool:
        """Whether the mesh was cut open along facets of this group. An unknown name gives False."""
        if not self.labels.cut_sides:
            return False
        try:
            groups = find_groups(self.labels.groups, name, self.dim - 1, "mesh.split")
        except InputError:
            return False
        cut = self.labels.cut_sides[0].members
        return any((find_rows(group.members, cut) >= 0).any() for group in groups)

    def sides(self, part: Selector) -> tuple[np.ndarray, np.ndarray]:
        """The owned facets of a split part, sorted: those of its `on` side, and those of the other."""
        facets = self.facets(part)
        nodes = self.node_ids[self.facet_nodes(facets)]
        sides = [facets[find_rows(nodes, side.members) >= 0] for side in self.labels.cut_sides]
        if not sides or not self._anywhere(np.concatenate(sides) >= 0):
            problem = "the mesh is not cut open there, so it has only one side. List the group in mesh.split."
            raise InputError(Fault(part.on_key, problem))
        return sides[0], sides[1]

    def notes_if_paired(self) -> list[str]:
        """The notes for a case that pairs sides, and so knows of the unconnected pieces."""
        return [note for note in self.notes if note != self.labels.pieces_note()]

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """The nodes of local facets, of shape (n, dim)."""
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        points = dolfinx.mesh.entities_to_geometry(self.mesh, self.dim - 1, np.asarray(facets, np.int32))
        return self._node_of_point[points[:, : self.dim]].reshape(-1, self.dim)

    def nodes(self, part: Selector) -> np.ndarray:
        """The local nodes of a part, with ghosts. Its groups may have any dimension."""
        chosen = np.full(len(self.points), not part.on)
        for group in self._groups(part, None):
            if group.plane:
                chosen |= self._on_plane(*group.plane)
            elif group.dim == self.dim:
                chosen |= self._touched_by(np.isin(self.cell_ids, group.members))
            else:
                chosen |= np.isin(self.node_ids, group.members)
        if part.where:
            chosen[chosen] = self._passes(part, self.points[chosen])
        return self._some(chosen, part, "node lies there" if self.order == 1 else "vertex lies there")

    def selects_edges(self, part: Selector, edges: np.ndarray, middles: np.ndarray) -> np.ndarray:
        """Whether a part has the (n, 3) middle of each of the (n, 2) edges.

        For a group of cells, only the local cells count.
        """
        chosen = np.full(len(edges), not part.on)
        for group in self._groups(part, None):
            if group.plane:
                chosen |= self._on_plane(*group.plane)[edges].all(axis=1)
            elif group.dim == self.dim:
                cells = self.cell_nodes[np.isin(self.cell_ids, group.members)]
                chosen |= find_rows(edges, faces(cells, 1).reshape(-1, 2)) >= 0
            elif group.dim:
                chosen |= find_rows(self.node_ids[edges], faces(group.members, 1).reshape(-1, 2)) >= 0
        if part.where:
            chosen[chosen] = self._passes(part, middles[chosen])
        return chosen

    def cells(self, part: Selector) -> np.ndarray:
        """The local cells of a part, with ghosts. `where` is tested at the centroid."""
        chosen = np.full(len(self.cell_ids), not part.on)
        for group in self._groups(part, self.dim):
            chosen |= np.isin(self.cell_ids, group.members)
        if part.where:
            # Summed in canonical order, so that every rank rounds a centroid alike.
            nodes = self.cell_nodes[chosen]
            nodes = np.take_along_axis(nodes, np.argsort(self.node_ids[nodes], axis=1), axis=1)
            centroids = np.sum([self.points[corner] for corner in nodes.T], axis=0) / (self.dim + 1)
            chosen[chosen] = self._passes(part, centroids)
        return self._some(chosen, part, "cell has its centroid there")

    def gather_nodal(self, local: np.ndarray) -> np.ndarray | None:
        """Rows per local node, brought to rank 0 in canonical order."""
        return gather_rows(self.comm, self.node_ids[: self.owned_nodes], local)

    def gather_cellwise(self, local: np.ndarray) -> np.ndarray | None:
        """Rows per local cell, brought to rank 0 in canonical order."""
        return gather_rows(self.comm, self.cell_ids[: self.owned_cells], local)

    def gather_mesh(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The points and the cells in canonical order, on rank 0. Each cell's nodes ascend."""
        points = self.gather_nodal(self.points[:, : self.dim])
        cells = self.gather_cellwise(np.sort(self.node_ids[self.cell_nodes], axis=1))
        return None if points is None or cells is None else (points, cells)

    def spread_cellwise(self, local: np.ndarray) -> Spread:
        """Rows per local cell, as one array in canonical order."""
        return Spread(self.comm, self.num_cells, self.cell_ids[: self.owned_cells], local[: self.owned_cells])

    def spread_mesh(self) -> tuple[Spread, Spread, Spread]:
        """The points, the cells with their nodes ascending, and each cell's `membership` of the groups."""
        owned = slice(self.owned_nodes)
        return (
            Spread(self.comm, self.num_nodes, self.node_ids[owned], self.points[owned, : self.dim]),
            self.spread_cellwise(np.sort(self.node_ids[self.cell_nodes], axis=1)),
            self.spread_cellwise(membership(self.labels, self.dim, self.cell_ids)),
        )

    @cached_property
    def _exterior(self) -> tuple[np.ndarray, np.ndarray]:
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        facets = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        return facets, self.facet_nodes(facets)

    def _groups(self, part: Selector, dim: int | None) -> list[Group]:
        key = part.on_key
        groups = [group for name in part.on for group in find_groups(self.labels.groups, name, dim, key)]
        for group in groups:
            if group.is_empty:
                raise InputError(
                    f"{key}: the group {group} has no elements on the body. In Gmsh, embed it (Point In "
                    "Surface), and do not use Mesh.SaveAll with MSH 2, which drops the groups."
                )
        return groups

    def _on_plane(self, axis: int, coordinate: float) -> np.ndarray:
        return np.abs(self.points[:, axis] - coordinate) <= self.tolerance

    def _touched_by(self, cells: np.ndarray) -> np.ndarray:
        touched = dolfinx.la.vector(self.scalars.dofmap.index_map)
        touched.array[self.cell_nodes[cells]] = 1
        touched.scatter_reverse(dolfinx.la.InsertMode.add)
        touched.scatter_forward()
        return touched.array > 0

    def _passes(self, part: Selector, points: np.ndarray) -> np.ndarray:
        passes = np.zeros(len(points), bool)
        with collectively(self.comm):
            if part.where and len(points):
                passes[:] = part.where(points, self.tolerance)
        return passes

    def _anywhere(self, chosen: np.ndarray) -> bool:
        return total(self.comm, int(chosen.any())) > 0

    def _some(self, chosen: np.ndarray, part: Selector, what: str) -> np.ndarray:
        if self._anywhere(chosen):
            return np.flatnonzero(chosen).astype(np.int32)
        low = np.min(self.comm.allgather(self.points.min(0, initial=np.inf)), axis=0)
        high = np.max(self.comm.allgather(self.points.max(0, initial=-np.inf)), axis=0)
        spans = ", ".join(f"{'xyz'[i]} from {low[i]:.9g} to {high[i]:.9g}" for i in range(self.dim))
        within = f" within {', '.join(map(repr, part.on))}" if part.on else ""
        key = "where" if part.where else "on"
        raise InputError(f"{part.key}.{key}: no {what}{within}. The mesh spans {spans}.")


def gather_rows(comm: MPI.Comm, ids: np.ndarray, local: np.ndarray) -> np.ndarray | None:
    """On rank 0, the array whose row `ids[i]` is `local[i]`. Rows that no rank gives are zero."""
    pieces = comm.gather((ids, local[: len(ids)])) if comm.size > 1 else [(ids, local[: len(ids)])]
    if pieces is None:
        return None
    pieces = [piece for piece in pieces if len(piece[0])]
    sample = pieces[0][1]
    whole = np.zeros((1 + max(rows.max() for rows, _ in pieces), *sample.shape[1:]), sample.dtype)
    for rows, values in pieces:
        whole[rows] = values
    return whole


def scatter_rows(comm: MPI.Comm, ids: np.ndarray, whole: np.ndarray | None) -> np.ndarray:
    """The rows `ids` of an array that rank 0 holds."""
    if comm.size == 1:
        return np.asarray(whole)[ids]
    wanted = comm.gather(ids)
    return comm.scatter(wanted and [np.asarray(whole)[rows] for rows in wanted])
