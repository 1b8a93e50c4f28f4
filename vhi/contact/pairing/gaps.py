"""The distance from the `on` side's nodes to the smooth surface that the other side's facets stand for."""

import numpy as np

from vhi.contact.pairing.boundary import Boundary, sized_normals
from vhi.contact.pairing.cover import Pieces
from vhi.contact.pairing.search import least_of_each
from vhi.fem.nodes import local_ends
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
    positions[boundary.vertex_ids] = boundary.points
    sides = np.flatnonzero(boundary.on | boundary.against)
    _, hessian = _patches(boundary.points[sides], boundary.true_normal[sides])
    node = boundary.vertex_ids[sides].ravel()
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


def node_gaps(boundary: Boundary, points: np.ndarray, pieces: Pieces) -> np.ndarray:
    """(covered, k): the coefficient of the gap at each node of each covered facet, in the facets' order.

    The gap is measured to the patch over the facet whose piece comes nearest to the node, extended if need
    be. `points` are the `true_points`.
    """
    ends, shadows = local_ends(boundary.dim - 1, boundary.degree), pieces.shadows
    starts = points if boundary.degree == 1 else np.concatenate([points, _middles(boundary, points)], axis=1)
    gaps = []
    for node, (a, b) in enumerate(ends):
        if a == b:
            nearness = pieces.polygons[:, :, a].max(axis=1)  # 1 where the piece holds that vertex
        else:
            nearness = (shadows.onto_other[:, a] + shadows.onto_other[:, b]).min(axis=1)
        nearest = shadows[least_of_each(shadows.facet, -nearness)]
        corners = points[nearest.other]
        gaps.append(
            _distance(
                starts[nearest.facet, node] - corners[:, 0],
                boundary.node_ray[nearest.facet, node],
                _patches(corners, boundary.true_normal[nearest.other]),
                otherwise=nearest.depth[:, [a, b]].mean(axis=1),
            )
        )
    values = np.column_stack(gaps)
    if boundary.degree == 1:
        return values
    # The coefficient of the vector that closes the gap, along each node's own ray.
    rays = boundary.node_ray[np.unique(shadows.facet)]
    return 2 * values - np.vecdot((values[..., None] * rays)[:, ends].mean(axis=2), rays)


def _middles(boundary: Boundary, points: np.ndarray) -> np.ndarray:
    """(facets, edges, dim) on the true surface. A straight edge is bent into the arc of its ends' normals."""
    a, b = local_ends(boundary.dim - 1, 2)[boundary.dim :].T
    normal_a, normal_b = boundary.true_normal[:, a], boundary.true_normal[:, b]
    mean = (normal_a + normal_b) / 2
    cosine = np.linalg.norm(mean, axis=2, keepdims=True)  # of half the arc's angle
    sagitta = np.vecdot(normal_b - normal_a, points[:, b] - points[:, a])[..., None] / (4 + 4 * cosine)
    own = (boundary.controls[:, boundary.dim :] - (boundary.points[:, a] + boundary.points[:, b]) / 2) / 2
    is_straight = np.linalg.norm(own, axis=2, keepdims=True) <= 1e-12 * np.abs(boundary.points).max()
    bent = sagitta * mean / np.where(cosine > 0, cosine, 1.0)
    return (points[:, a] + points[:, b]) / 2 + np.where(is_straight, bent, own)


def _distance(
    offset: np.ndarray, ray: np.ndarray, patches: tuple[np.ndarray, np.ndarray], otherwise: np.ndarray
) -> np.ndarray:
    """From points, at `offset` from their patches' first vertices, to those patches along the rays."""
    slope, hessian = patches
    # Along the ray F = a t^2 + b t + c. The ray enters the body at the root where F falls.
    a = _form(ray, hessian, ray) / 2
    b = np.vecdot(slope, ray) + _form(offset, hessian, ray)
    c = np.vecdot(slope, offset) + _form(offset, hessian, offset) / 2
    discriminant = b**2 - 4 * a * c
    divisor = np.sqrt(np.abs(discriminant)) - b
    # A ray that passes even the extended patch takes the depth of the facet's plane.
    return np.divide(2 * c, divisor, out=otherwise, where=(discriminant >= 0) & (divisor > 0))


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
