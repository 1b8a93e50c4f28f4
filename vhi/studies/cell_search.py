"""Finding the points of one mesh in the cells of another, each within its own body."""

from mpi4py import MPI

import numpy as np
from dolfinx import geometry

from vhi.mesh.connected import piece_numbers
from vhi.mesh.distribute import simplex_mesh
from vhi.mesh.domain import Domain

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


def cells_holding(coarse: Domain, fine: Domain, points: np.ndarray, fine_cells: np.ndarray) -> np.ndarray:
    """The canonical number of the coarse cell of each of the (n, dim) points, which lie in `fine_cells`.

    Bodies may overlap, and a curved side of one may bulge into the other's cells, so a point is sought only
    in the coarse piece that stands for its own. It is collective.
    """
    from scipy.optimize import linear_sum_assignment

    vertices, cells = coarse.comm.bcast(coarse.gather_mesh())
    (coarse_pieces, coarse_boxes), (fine_pieces, fine_boxes) = _pieces(coarse), _pieces(fine)
    of_cell = coarse.comm.bcast(coarse.gather_cellwise(coarse_pieces))
    if len(coarse_boxes) != len(fine_boxes):
        return Simplices(vertices, cells).holding(points)
    # Meshing a geometry anew may number its pieces otherwise, so they are matched by where they lie.
    apart = np.abs(coarse_boxes[:, None] - fine_boxes).sum(axis=2)
    found = np.zeros(len(points), int)
    for piece, fine_piece in zip(*linear_sum_assignment(apart), strict=True):
        if (sought := fine_pieces[fine_cells] == fine_piece).any():
            own = np.flatnonzero(of_cell == piece)
            used, corners = np.unique(cells[own], return_inverse=True)
            found[sought] = own[Simplices(vertices[used], corners).holding(points[sought])]
    return found


def _pieces(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The piece of each local cell, and (pieces, 6): the greatest of x and of -x in each piece."""
    of_node = piece_numbers(domain)
    boxes = np.full((1 + max(domain.comm.allgather(of_node.max(initial=0))), 6), -np.inf)
    np.maximum.at(boxes, of_node, np.c_[domain.points, -domain.points])
    return of_node[domain.cell_nodes[:, 0]], np.max(domain.comm.allgather(boxes), axis=0)
