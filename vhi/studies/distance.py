"""The distance between two runs' fields, on meshes that need not be nested."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem, geometry

from vhi.core.parallel import total
from vhi.fem.arrays import rows
from vhi.laws.elasticity import VOIGT
from vhi.mesh.distribute import simplex_mesh
from vhi.mesh.domain import Domain
from vhi.running.march import March

_POINTS_AT_ONCE = 50_000  # bounds the memory that the candidate cells take


class Simplices:
    """Cells as arrays. `gradients[c, i]` is that of cell c's i-th barycentric coordinate."""

    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        self.points = points  # (nodes, dim)
        self.cells = cells  # (cells, dim + 1)
        self.dim = points.shape[1]
        edges = points[cells[:, 1:]] - points[cells[:, :1]]
        others = np.linalg.inv(edges).swapaxes(1, 2)
        self.gradients = np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)

    def weights(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The (n, dim + 1) barycentric coordinates of each point in its cell."""
        weights = np.einsum("nij,nj->ni", self.gradients[cells], points - self.points[self.cells[cells, 0]])
        weights[:, 0] += 1
        return weights

    def gradient(self, nodal: np.ndarray) -> np.ndarray:
        """The (cells, dim, dim) gradient of a linear vector field."""
        return nodal[self.cells].swapaxes(1, 2) @ self.gradients

    def holding(self, points: np.ndarray) -> np.ndarray:
        """The cell of each of the (n, dim) points; outside the mesh, as at a curved side, the nearest."""
        low = self.points.min(axis=0)
        scale = np.ptp(self.points, axis=0).max()  # DOLFINx's search has absolute tolerances
        mesh = simplex_mesh(MPI.COMM_SELF, (self.points - low) / scale, self.cells)
        original = np.array(mesh.topology.original_cell_index)
        tree = geometry.bb_tree(mesh, self.dim)
        sought = np.pad((points - low) / scale, ((0, 0), (0, 3 - self.dim)))
        found = np.full(len(points), -1)
        # DOLFINx lists the cells whose boxes hold a point, and barycentric coordinates choose among them.
        # Its search for the nearest cell takes some 30 times as long, so that is left to points outside.
        for start in range(0, len(points), _POINTS_AT_ONCE):
            boxes = geometry.compute_collisions_points(tree, sought[start : start + _POINTS_AT_ONCE])
            point = start + np.repeat(np.arange(boxes.num_nodes), np.diff(boxes.offsets))
            cell = original[boxes.array]
            depth = self.weights(cell, points[point]).min(axis=1)
            order = np.lexsort((-depth, point))
            deepest = order[np.unique(point[order], return_index=True)[1]]
            inside = deepest[depth[deepest] > -1e-9]
            found[point[inside]] = cell[inside]
        if (outside := found < 0).any():
            centres = geometry.create_midpoint_tree(mesh, self.dim, np.arange(len(original), dtype=np.int32))
            found[outside] = original[geometry.compute_closest_entity(tree, centres, mesh, sought[outside])]
        return found


class Reference:
    """The finer run, whose cells on this rank are the ones that differences are integrated over."""

    def __init__(self, march: March) -> None:
        self.march = march
        domain = march.domain
        cells = domain.cell_nodes[: domain.owned_cells]
        # In canonical order, a centroid rounds alike on any number of ranks.
        cells = np.take_along_axis(cells, np.argsort(domain.node_ids[cells], axis=1), axis=1)
        self.mesh = Simplices(domain.points[:, : domain.dim], cells)
        self.volumes = march.measures.volumes
        self._corners = np.ascontiguousarray(cells.T, dtype=np.intp)

    def cellwise_square(self, values: np.ndarray) -> float:
        """The integral of the square of a field that is constant on each cell."""
        return float(np.einsum("n,n...,n...->...", self.volumes, values, values).sum())

    def nodal_square(self, values: np.ndarray) -> float:
        """The exact integral of a linear field's square."""
        corners = values.take(self._corners, axis=0)
        count = len(self._corners)
        return sum(map(self.cellwise_square, [*corners, corners.sum(axis=0)])) / (count * (count + 1))


class Transfer:
    """A coarse mesh's fields at the reference's nodes and centroids. On nested meshes that is exact."""

    def __init__(self, coarse: Domain, reference: Reference) -> None:
        self.mesh = Simplices(*coarse.comm.bcast(coarse.gather_mesh()))
        fine = reference.mesh
        centroids = fine.points[fine.cells].mean(axis=1)
        # A node is sought a little inside one of its cells, so that it stays on its own side of a slit.
        inward = fine.points.copy()
        inward[fine.cells] += 1e-6 * (centroids[:, None] - fine.points[fine.cells])
        self.cells, of_nodes = np.split(self.mesh.holding(np.vstack([centroids, inward])), [len(centroids)])
        self._nodes = self.mesh.cells[of_nodes]
        self._weights = self.mesh.weights(of_nodes, fine.points)

    def nodal(self, values: np.ndarray) -> np.ndarray:
        """A coarse nodal field at the reference's nodes."""
        return np.einsum("ni,ni...->n...", self._weights, values.take(self._nodes, axis=0))


def distances(march: March, reference: Reference, transfer: Transfer) -> dict[str, float]:
    """The norms of the differences at the present time, named like the errors against [exact]."""
    domain, material, comm = march.domain, march.problem.material, march.domain.comm
    state, fine = march.stepper.state, reference.march.stepper.state

    def whole(function: fem.Function) -> np.ndarray:
        return comm.bcast(domain.gather_nodal(rows(function)))

    def nodal_square(values: np.ndarray, finer: fem.Function) -> float:
        return reference.nodal_square(transfer.nodal(values) - rows(finer))

    u = whole(state.u_old)
    pairs = VOIGT[domain.dim]
    gradient = transfer.mesh.gradient(u)[transfer.cells] - reference.mesh.gradient(rows(fine.u_old))
    stress = comm.bcast(domain.gather_cellwise(march.level.stress))[transfer.cells]
    stress -= reference.march.level.stress[: len(stress)]
    squares = {
        "displacement_h1": nodal_square(u, fine.u_old) + reference.cellwise_square(gradient),
        "stress_l2": reference.cellwise_square(
            stress[:, : len(pairs)] * np.sqrt([1 if i == j else 2 for i, j in pairs])
        ),
        "velocity_l2": nodal_square(whole(state.v_old), fine.v_old),
    }
    if state.damaged:
        squares["damage_l2"] = nodal_square(whole(state.z_old), fine.z_old)
    # Without inertia the scheme has no velocity at t = 0, and so no viscous stress.
    if not march.level.row["step"] and not material.density:
        squares["velocity_l2"] = 0.0
        if material.viscosity and march.problem.initial.velocity is None:
            squares["stress_l2"] = 0.0
    return dict(zip(squares, np.sqrt(total(comm, np.array([*squares.values()]))).tolist(), strict=True))
