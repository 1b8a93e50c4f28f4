"""The nodes of a space: the vertices, and at degree 2 the middles of the edges.

The basis is Bernstein's. Its functions are positive and sum to 1, so every node has a positive share of a
facet, and a field stays within the bounds of its coefficients. At a vertex the coefficient is the value.
On an edge from a to b whose coefficient is c, the value in the middle is c / 2 + (a + b) / 4.
"""

from functools import cache

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from vhi.core.spread import ranks_among_distinct
from vhi.mesh.bulges import local_edges, simplex
from vhi.mesh.domain import Domain

NEWTON_STEPS = 12  # to invert a curved cell's map; within the cell, four or five are enough


def nodal_space(mesh: Mesh, degree: int, shape: tuple[int, ...] | None = None) -> fem.FunctionSpace:
    """The continuous fields of this degree."""
    if degree == 1:
        return fem.functionspace(mesh, ("Lagrange", 1, shape))
    variant = basix.LagrangeVariant.bernstein
    return fem.functionspace(mesh, basix.ufl.element("Lagrange", mesh.basix_cell(), 2, variant, shape=shape))


@cache
def local_ends(dim: int, degree: int) -> np.ndarray:
    """(nodes of a simplex, 2): the corners that each node lies between. A vertex has itself twice."""
    vertices = np.repeat(np.arange(dim + 1), 2).reshape(-1, 2)
    return vertices if degree == 1 else np.vstack([vertices, local_edges(dim)])


def reference_nodes(dim: int, degree: int) -> np.ndarray:
    """(nodes of a simplex, dim): where they lie in the reference cell."""
    return basix.geometry(simplex(dim))[local_ends(dim, degree)].mean(axis=1)


def basis(dim: int, degree: int, reference: np.ndarray) -> np.ndarray:
    """(1 + dim, points, nodes): the functions of a simplex at these points, and then their derivatives."""
    variant = basix.LagrangeVariant.bernstein if degree > 1 else basix.LagrangeVariant.unset
    element = basix.create_element(basix.ElementFamily.P, simplex(dim), degree, variant, dtype=np.float64)
    return element.tabulate(1, np.ascontiguousarray(reference))[..., 0]


def linear_parents(space: fem.FunctionSpace, linear: fem.FunctionSpace) -> np.ndarray:
    """(local nodes, 2): two nodes of `linear`, whose mean is a linear field's coefficient in `space`."""
    return _by_node(space, linear.dofmap.list[:, _local_ends(space)])


def edge_ends(space: fem.FunctionSpace) -> np.ndarray:
    """(local nodes, 2): the nodes that each node lies between."""
    return linear_parents(space, space)


def node_positions(space: fem.FunctionSpace) -> np.ndarray:
    """(local nodes, 3)."""
    x, cell_points, ends = space.mesh.geometry.x, space.mesh.geometry.dofmaps[0], _local_ends(space)
    if cell_points.shape[1] >= len(ends):
        return x[_by_node(space, cell_points[:, : len(ends)])]
    return x[_by_node(space, cell_points[:, ends])].mean(axis=1)


def control_points(space: fem.FunctionSpace) -> np.ndarray:
    """(local nodes, 3): the coefficients of the position. They leave the nodes only on curved edges."""
    positions = node_positions(space)
    if space.ufl_element().degree == 1:
        return positions
    return 2 * positions - positions[edge_ends(space)].mean(axis=1)


def reference_places(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, dim): where each point lies in its cell, whose nodes lie at `shapes`, (n, nodes of a cell, dim).

    Far outside a curved cell its map may have no inverse. There the straight cell's stands in.
    """
    dim = points.shape[1]
    points, shapes = points - shapes[:, 0], shapes - shapes[:, :1]
    straight = np.linalg.solve(shapes[:, 1 : dim + 1].mT, points[..., None])[..., 0]
    if shapes.shape[1] == dim + 1 or not len(points):
        return straight
    controls = 2 * shapes - shapes[:, local_ends(dim, 2)].mean(axis=2)
    places = straight
    for _ in range(NEWTON_STEPS):
        mapped = np.einsum("apn,pni->api", basis(dim, 2, places), controls)
        step = (np.linalg.pinv(mapped[1:].transpose(1, 2, 0)) @ (points - mapped[0])[..., None])[..., 0]
        places = places + step.clip(-0.5, 0.5)
        if (found := np.abs(step).max(axis=1) < 1e-10).all():
            break
    return np.where(found[:, None], places, straight)


def canonical_numbers(domain: Domain, parents: np.ndarray) -> np.ndarray:
    """For each local node. The vertices keep theirs, and the edges follow by their ends. Collective."""
    low, high = np.sort(domain.node_ids[parents], axis=1).T
    on_edge = low != high
    numbers = low.copy()
    places, _ = ranks_among_distinct(domain.comm, domain.num_nodes, np.c_[low, high][on_edge])
    numbers[on_edge] = domain.num_nodes + places
    return numbers


def _local_ends(space: fem.FunctionSpace) -> np.ndarray:
    return local_ends(space.mesh.topology.dim, space.ufl_element().degree)


def _by_node(space: fem.FunctionSpace, by_cell: np.ndarray) -> np.ndarray:
    """A row for each local node, from one for each node of each cell."""
    index_map = space.dofmap.index_map
    table = np.empty((index_map.size_local + index_map.num_ghosts, *by_cell.shape[2:]), by_cell.dtype)
    table[space.dofmap.list] = by_cell
    return table
