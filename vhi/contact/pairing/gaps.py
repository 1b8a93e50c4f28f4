"""The distance from the `on` side's nodes to the smooth surface that the other side's facets stand for."""

import numpy as np

from vhi.contact.pairing.boundary import Boundary, sized_normals
from vhi.contact.pairing.cover import Pieces
from vhi.contact.pairing.search import least_of_each
from vhi.mesh.skin import unit


def true_points(boundary: Boundary, halved: np.ndarray, num_nodes: int) -> np.ndarray:
    """(facets, dim, dim): the vertices of the two sides, on the true surface.

    Where a mesh was refined without a geometry, its last nodes are the middles of the edges `halved`, and lie
    on the first mesh's facets. The middle of an edge e rises by the mean of its ends, and by e . H e / 8.
    """
    if not len(halved):
        return boundary.points
    dim, first_new = boundary.points.shape[1], num_nodes - len(halved)
    positions = np.zeros((num_nodes, dim))
    positions[boundary.node_ids] = boundary.points
    sides = np.flatnonzero(boundary.on | boundary.against)
    _, hessian = _patches(boundary.points[sides], boundary.true_normal[sides])
    node = boundary.node_ids[sides].ravel()
    vertex, rise, weight = np.arange(len(node)), np.zeros(len(node)), 1.0
    while (new := node >= first_new).any():
        vertex, ends = vertex[new], halved[node[new] - first_new]
        edge = positions[ends[:, 1]] - positions[ends[:, 0]]
        np.add.at(rise, vertex, weight * _form(edge, hessian[vertex // dim], edge) / 8)
        vertex, node = np.repeat(vertex, 2), ends.ravel()
        weight /= 2
    points = boundary.points.copy()
    points[sides] += rise.reshape(-1, dim, 1) * boundary.true_normal[sides]
    return points


def vertex_gaps(boundary: Boundary, points: np.ndarray, pieces: Pieces) -> np.ndarray:
    """(covered, dim): the gap at each vertex of each covered facet, in ascending order of the facets.

    It is measured to the patch over the facet whose piece comes nearest to the vertex, extended if need be.
    `points` are the `true_points`.
    """
    reach = pieces.polygons.max(axis=1)  # (pieces, dim) 1 where the piece holds that vertex
    gaps = []
    for vertex, towards in enumerate(reach.T):
        nearest = pieces.shadows[least_of_each(pieces.shadows.facet, -towards)]
        corners, ray = points[nearest.other], boundary.vertex_ray[nearest.facet, vertex]
        slope, hessian = _patches(corners, boundary.true_normal[nearest.other])
        # Along the ray F = a t^2 + b t + c. The ray enters the body at the root where F falls.
        offset = points[nearest.facet, vertex] - corners[:, 0]
        a = _form(ray, hessian, ray) / 2
        b = np.vecdot(slope, ray) + _form(offset, hessian, ray)
        c = np.vecdot(slope, offset) + _form(offset, hessian, offset) / 2
        discriminant = b**2 - 4 * a * c
        divisor = np.sqrt(np.abs(discriminant)) - b
        # A ray that passes even the extended patch takes the depth of the facet's plane.
        hits = (discriminant >= 0) & (divisor > 0)
        gaps.append(np.divide(2 * c, divisor, out=nearest.depth[:, vertex].copy(), where=hits))
    return np.column_stack(gaps)


def _patches(corners: np.ndarray, true_normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quadrics F(d) = slope . d + d . hessian d / 2 = 0 through the vertices of facets.

    d is the offset from a facet's first vertex, and F is positive outside the body. The gradient of F is the
    true normal at each vertex if the surface is a plane, a circle, a sphere or a cylinder, and else near it.
    Returns the slopes (n, dim) and the Hessians (n, dim, dim).
    """
    edges = corners[:, 1:] - corners[:, :1]
    normal = unit(sized_normals(corners))  # its sign cancels
    # (n, dim, dim - 1): from the differences of a function along the edges to its gradient in the facet.
    gradient = np.linalg.inv(np.concatenate([edges, normal[:, None]], axis=1))[:, :, :-1]
    turning = gradient @ (true_normal[:, 1:] - true_normal[:, :1])
    twist = np.einsum("nij,nj->ni", turning, normal)
    in_plane = turning - _outer(twist, normal)
    in_plane = (in_plane + in_plane.mT) / 2

    # The normals leave the Hessian's part across the facet open. That of a sphere or a cylinder of curvature
    # k satisfies H^2 = k H, which gives k from the parts in the facet, and then the part across it.
    square = in_plane @ in_plane + _outer(twist, twist)
    scale = (in_plane**2).sum(axis=(1, 2))
    k = np.divide((in_plane * square).sum(axis=(1, 2)), scale, out=np.zeros(len(scale)), where=scale > 0)
    k = np.clip(k, -np.sqrt(4 * scale), np.sqrt(4 * scale))  # at an inflection the quotient means nothing
    across = (k + np.sign(k) * np.sqrt(np.maximum(k**2 - 4 * np.vecdot(twist, twist), 0))) / 2
    hessian = in_plane + _outer(twist, normal) + _outer(normal, twist)
    hessian += across[:, None, None] * _outer(normal, normal)

    rise = np.einsum("nei,nij,nej->ne", edges, in_plane, edges) / 2
    slope = np.vecdot(true_normal[:, 0], normal)[:, None] * normal - np.einsum("nie,ne->ni", gradient, rise)
    return slope, hessian


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :, None] * right[:, None]


def _form(left: np.ndarray, matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ni,nij,nj->n", left, matrix, right)
