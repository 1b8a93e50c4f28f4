"""The whole boundary of a mesh on rank 0, with the two sides of a pair marked on it."""

from dataclasses import dataclass

import numpy as np

from vhi.contact.directions import Direction
from vhi.fem.discretisation import Discretisation
from vhi.mesh.domain import Domain
from vhi.mesh.normals import vertex_normals
from vhi.mesh.selector import Selector
from vhi.mesh.skin import facet_normals, unit


@dataclass(frozen=True)
class Boundary:
    """Exterior facets in canonical order. Each facet's nodes ascend in their canonical numbers."""

    node_ids: np.ndarray  # (facets, dim) canonical numbers
    nodes: np.ndarray  # (facets, dim) global indices in `Domain.scalars`
    points: np.ndarray  # (facets, dim, dim) the coordinates of each vertex
    size: np.ndarray  # (facets,) length or area
    normal: np.ndarray  # (facets, dim) the facet's own, outer, of length 1
    on: np.ndarray  # (facets,) whether it belongs to the `on` side
    against: np.ndarray  # (facets,) whether it belongs to the other side
    true_normal: np.ndarray  # (facets, dim, dim) at each vertex; zero away from the two sides
    ray: np.ndarray  # (facets, dim) along which an `on` facet is projected: its normal, or the direction
    vertex_ray: np.ndarray  # (facets, dim, dim) along which gaps run: the true normal, or the direction


def gather_boundary(
    domain: Domain, on_facets: np.ndarray, against_facets: np.ndarray, direction: Direction | None
) -> Boundary | None:
    """The boundary on rank 0, and None on the others. It is collective."""
    dim = domain.dim
    exterior = domain.facets(Selector("mesh"))
    nodes = domain.facet_nodes(exterior)
    on, against = np.isin(exterior, on_facets), np.isin(exterior, against_facets)
    true_normal: np.ndarray = np.zeros((len(exterior), dim, dim))
    true_normal[on | against] = vertex_normals(domain, exterior[on | against]).normal
    vertex_ray = true_normal.copy()
    if direction is not None:
        distinct, place = np.unique(nodes[on], return_inverse=True)
        vertex_ray[on] = direction.at(Discretisation(domain), distinct)[place.reshape(-1, dim)]

    indices = domain.scalars.dofmap.index_map.local_to_global(nodes.ravel()).reshape(-1, dim)
    ascending = np.arange(len(nodes))[:, None], np.argsort(domain.node_ids[nodes], axis=1)
    by_vertex = domain.node_ids[nodes], indices, domain.points[nodes, :dim], true_normal, vertex_ray
    columns = [*(column[ascending] for column in by_vertex), facet_normals(domain, exterior), on, against]
    pieces = domain.comm.gather(columns)
    if pieces is None:
        return None
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    # The two faces of a crack have the same nodes where all of them lie on its front.
    order = np.lexsort([*columns[-2:], *columns[0].T[::-1]])
    node_ids, indices, points, true_normal, vertex_ray, outwards, on, against = (c[order] for c in columns)

    # Computed again from the sorted vertices, so that it is rounded alike on any partition.
    sized = sized_normals(points)
    size = np.linalg.norm(sized, axis=1)
    normal = unit(sized) * np.sign(np.vecdot(sized, outwards))[:, None]
    ray = normal if direction is None else unit(vertex_ray.sum(axis=1))
    return Boundary(node_ids, indices, points, size, normal, on, against, true_normal, ray, vertex_ray)


def sized_normals(points: np.ndarray) -> np.ndarray:
    """(facets, dim): normals of either sign to facets (facets, dim, dim), as long as those are large."""
    edges = points[:, 1:] - points[:, :1]
    if points.shape[1] == 2:
        return edges[:, 0, ::-1] * [1, -1]
    return np.cross(edges[:, 0], edges[:, 1]) / 2


def projected(points: np.ndarray, rays: np.ndarray, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where points (n, k, dim) meet the planes of facets (n, dim, dim), when they move along rays (n, dim).

    Returns their barycentric coordinates there (n, k, dim), and how far they move (n, k).
    """
    axes = np.concatenate([facets[:, 1:] - facets[:, :1], -rays[:, None]], axis=1)
    found = np.linalg.solve(axes.mT, (points - facets[:, :1]).mT).mT
    along_edges, depth = found[..., :-1], found[..., -1]
    return np.concatenate([1 - along_edges.sum(axis=2, keepdims=True), along_edges], axis=2), depth
