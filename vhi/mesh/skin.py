"""The boundary of a mesh as plain arrays on one rank, and what is known of its normals."""

from functools import cached_property

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.mesh.domain import Domain

CORNER = np.radians(30) + 1e-9  # without a geometry, facets whose normals differ by more meet at a corner


@plain_data
class Skin:
    """Exterior facets in canonical order. Each facet's nodes ascend."""

    nodes: np.ndarray  # (facets, dim) canonical numbers
    points: np.ndarray  # (facets, dim, dim) the coordinates of each vertex
    normal: np.ndarray  # (facets, dim) outer, of length 1
    rounding: float  # how far the digits of a file may have moved a node

    @cached_property
    def size(self) -> np.ndarray:
        """(facets,) the longest edge."""
        return np.linalg.norm(self.points - np.roll(self.points, 1, axis=1), axis=2).max(axis=1)

    @cached_property
    def noise(self) -> np.ndarray:
        """(facets,) the angle by which rounding may have turned a facet, with room for a sliver."""
        return np.clip(10 * self.rounding / self.size, 1e-9, 1e-4)


@plain_data
class VertexNormals:
    """The outer normal of the smooth surface that a facet stands for, at each of the facet's vertices."""

    normal: np.ndarray  # (facets, dim, dim) of length 1
    error: np.ndarray  # (facets, dim) an estimate, in radians
    flat: np.ndarray  # (facets,) whether the facet lies on a flat side
    exact: np.ndarray  # (facets, dim) whether it comes from a geometry, and so tells corners at any angle

    @classmethod
    def of_flat(cls, normal: np.ndarray) -> "VertexNormals":
        """Those of facets that are the surface itself."""
        count, dim = normal.shape
        at_vertices = np.repeat(normal[:, None], dim, axis=1)
        return cls(at_vertices, np.zeros((count, dim)), np.ones(count, bool), np.zeros((count, dim), bool))

    def __getitem__(self, facets: np.ndarray) -> "VertexNormals":
        return VertexNormals(self.normal[facets], self.error[facets], self.flat[facets], self.exact[facets])


def facet_normals(domain: Domain, facets: np.ndarray) -> np.ndarray:
    """Outer normals whose length is the facet's size."""
    corners = domain.points[domain.facet_nodes(facets)]
    dim = domain.dim
    edge = corners[:, 1] - corners[:, 0]
    normals = np.cross(edge, [0, 0, 1] if dim == 2 else (corners[:, 2] - corners[:, 0]) / 2)
    to_cell = domain.mesh.topology.connectivity(dim - 1, dim)
    inside = domain.points[domain.cell_nodes[to_cell.array[to_cell.offsets[facets]]]].mean(axis=1)
    return (normals * np.sign(np.vecdot(normals, corners[:, 0] - inside))[:, None])[:, :dim]


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors on the last axis, scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def frames(normals: np.ndarray) -> np.ndarray:
    """(n, dim, dim): each unit normal and its tangents, as rows."""
    if normals.shape[1] == 2:
        return np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1)
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).round(9).argmin(axis=1)]))
    return np.stack([normals, first, np.cross(normals, first)], axis=1)
