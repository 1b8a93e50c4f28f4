"""The whole boundary of a mesh on rank 0, with the two sides of a pair marked on it."""

import numpy as np

from vhi.contact.directions import Direction
from vhi.contact.node_normals import node_normals
from vhi.core.plain_data import plain_data
from vhi.fem.discretisation import Discretisation
from vhi.fem.nodes import local_ends
from vhi.mesh.selector import Selector
from vhi.mesh.skin import facet_normals, unit


@plain_data
class Boundary:
    """Exterior facets in canonical order, each with k nodes: its vertices, ascending, and then its edges'."""

    degree: int
    axisymmetric: bool
    node_ids: np.ndarray  # (facets, k) canonical numbers
    nodes: np.ndarray  # (facets, k) global indices in `Discretisation.scalars`
    controls: np.ndarray  # (facets, k, dim) the coefficients of the position
    size: np.ndarray  # (facets,) the length or area of the straight facet
    normal: np.ndarray  # (facets, dim) that facet's own, outer, of length 1
    on: np.ndarray  # (facets,) whether it belongs to the `on` side
    against: np.ndarray  # (facets,) whether it belongs to the other side
    true_normal: np.ndarray  # (facets, dim, dim) at each vertex; zero away from the two sides
    ray: np.ndarray  # (facets, dim) along which an `on` facet is projected: its normal, or the direction
    node_ray: np.ndarray  # (facets, k, dim) along which gaps run: the true normal, or the direction

    @property
    def dim(self) -> int:
        return self.controls.shape[2]

    @property
    def vertex_ids(self) -> np.ndarray:
        """(facets, dim)."""
        return self.node_ids[:, : self.dim]

    @property
    def points(self) -> np.ndarray:
        """(facets, dim, dim): the coordinates of each vertex."""
        return self.controls[:, : self.dim]

    @property
    def vertex_ray(self) -> np.ndarray:
        """(facets, dim, dim)."""
        return self.node_ray[:, : self.dim]

    def shapes(self, barycentric: np.ndarray) -> np.ndarray:
        """(..., k): the nodes' functions at points (..., dim) of a facet; at degree 2, Bernstein's."""
        if self.degree == 1:
            return barycentric
        a, b = local_ends(self.dim - 1, 2).T
        return np.where(a == b, 1, 2) * barycentric[..., a] * barycentric[..., b]

    def measure(self, facets: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
        """(n, points): what each facet would measure if it were everywhere as at each of its points."""
        size = self.size[facets, None]
        if self.degree == 2:  # the derivatives of the position by each coordinate span the tangent facet
            controls = (self.controls - self.controls[:, :1])[facets][:, _node_between(self.dim, 2)]
            tangent = 2 * np.einsum("npb,nabi->npai", barycentric, controls)
            size = np.linalg.norm(sized_normals(tangent.reshape(-1, self.dim, self.dim)), axis=1)
            size = size.reshape(barycentric.shape[:2])
        if self.axisymmetric:
            return size * 2 * np.pi * np.vecdot(self.shapes(barycentric), self.controls[facets, None, :, 0])
        return size


def gather_boundary(
    discretisation: Discretisation,
    on_facets: np.ndarray,
    against_facets: np.ndarray,
    direction: Direction | None,
) -> Boundary | None:
    """The boundary on rank 0, and None on the others. It is collective."""
    domain, dim, degree = discretisation.domain, discretisation.dim, discretisation.degree
    exterior = domain.facets(Selector("mesh"))
    nodes = discretisation.facet_nodes(exterior)
    on, against = np.isin(exterior, on_facets), np.isin(exterior, against_facets)
    true_normal: np.ndarray = np.zeros((*nodes.shape, dim))
    true_normal[on | against] = node_normals(discretisation, exterior[on | against]).normal
    node_ray = true_normal.copy()
    if direction is not None:
        distinct, place = np.unique(nodes[on], return_inverse=True)
        node_ray[on] = direction.at(discretisation, distinct)[place.reshape(-1, nodes.shape[1])]

    indices = discretisation.scalars.dofmap.index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    ids = discretisation.node_ids[nodes]
    ends = np.argsort(ids[:, :dim], axis=1)[:, local_ends(dim - 1, degree)]
    ascending = np.arange(len(nodes))[:, None], _node_between(dim, degree)[ends[..., 0], ends[..., 1]]
    by_node = ids, indices, discretisation.control_points[nodes, :dim], true_normal, node_ray
    columns = [*(column[ascending] for column in by_node), facet_normals(domain, exterior), on, against]
    pieces = domain.comm.gather(columns)
    if pieces is None:
        return None
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    # The two faces of a crack have the same nodes where all of them lie on its front.
    order = np.lexsort([*columns[-2:], *columns[0].T[::-1]])
    ids, indices, controls, true_normal, node_ray, outwards, on, against = (c[order] for c in columns)

    # Computed again from the sorted vertices, so that it is rounded alike on any partition.
    sized = sized_normals(controls[:, :dim])
    size = np.linalg.norm(sized, axis=1)
    normal = unit(sized) * np.sign(np.vecdot(sized, outwards))[:, None]
    ray = normal if direction is None else unit(node_ray[:, :dim].sum(axis=1))
    return Boundary(
        degree,
        discretisation.axisymmetric,
        ids,
        indices,
        controls,
        size,
        normal,
        on,
        against,
        true_normal[:, :dim],
        ray,
        node_ray,
    )


def _node_between(dim: int, degree: int) -> np.ndarray:
    """(dim, dim): a facet's node between two of its vertices; on the diagonal, the vertex itself."""
    table, (a, b) = np.zeros((dim, dim), int), local_ends(dim - 1, degree).T
    table[a, b] = table[b, a] = np.arange(len(a))
    return table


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
