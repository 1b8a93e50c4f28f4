"""Contact points from facets: areas by the vertex rule, and a normal for each side that meets at a node."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from vhi.forms import rows
from vhi.mesh.domain import Domain
from vhi.solvers.points import Points
from vhi.values import Expr

CORNER = np.radians(30) + 1e-9  # facets whose normals differ by more meet at a corner


class Surface:
    def __init__(
        self,
        domain: Domain,
        facets: Mapping[int, np.ndarray],
        directions: Mapping[int, Sequence[float] | None],
        free: np.ndarray,
    ) -> None:
        """`facets` and `directions` are by boundary part; a direction replaces the outer normal."""
        self._domain, dim = domain, domain.dim
        node, part, weighted = _shares(domain, facets)
        area = np.linalg.norm(weighted, axis=1)
        own = np.array([directions[p] is None for p in part.tolist()], bool)
        side, normal = np.zeros(len(node), int), np.empty_like(weighted)
        side[own], normal[own] = _sides(node[own], weighted[own])
        for index, direction in directions.items():
            if direction is not None:
                normal[part == index] = np.divide(direction, np.linalg.norm(direction))
        keys, first, point = np.unique(
            np.c_[node, part, side], axis=0, return_index=True, return_inverse=True
        )
        nodes, place = np.unique(keys[:, 0], return_inverse=True)
        span = domain.num_cells ** (-1 / dim)
        areas = np.bincount(point.ravel(), area, minlength=len(keys))
        self.points = Points(nodes, free[nodes], place, keys[:, 1], areas, _frames(normal[first]), span)
        self.node, self.side, self._own = keys[:, 0], keys[:, 2], own[first]
        self._place = np.arange(len(keys)) - np.searchsorted(self.node, self.node)  # among its node's points
        self._most_sides = 1 + max(domain.comm.allgather(int(side.max(initial=0))))
        self._normals: list[Any] = []

    def fields(self, space: Any) -> list[Any]:
        """Room for a vector at each point: one nodal field for each side."""
        return [fem.Function(space) for _ in range(self._most_sides)]

    def fill(self, fields: list[Any], values: np.ndarray, chosen: np.ndarray) -> None:
        for side, field in enumerate(fields):
            here = chosen & (self.side == side)
            rows(field)[self.node[here]] = values[here]
            field.x.scatter_forward()

    def by_node(self, values: np.ndarray) -> np.ndarray:
        """Rows per point, rearranged to a row per owned node: a form that any partition can read."""
        most = 1 + max(self._domain.comm.allgather(int(self._place.max(initial=0))))
        table = np.zeros((self._domain.owned_nodes, most, values.shape[1]))
        table[self.node, self._place] = values
        return table

    def by_point(self, table: np.ndarray) -> np.ndarray:
        return table[self.node, self._place]

    def normal(self, space: Any) -> Expr:
        """The nodal normal in UFL, for the vertex rule."""
        return self.on_own_side(self._normal_fields(space), space)

    def _normal_fields(self, space: Any) -> list[Any]:
        if not self._normals:
            self._normals = self.fields(space)
            self.fill(self._normals, self.points.frame[:, 0], self._own)
        return self._normals

    def on_own_side(self, fields: list[Any], space: Any) -> Expr:
        """At a facet's vertex, the field of the side that the facet belongs to."""
        facing = [ufl.dot(nu, ufl.FacetNormal(self._domain.mesh)) for nu in self._normal_fields(space)]
        chosen, best = fields[0], facing[0]
        for field, alignment in zip(fields[1:], facing[1:], strict=True):
            chosen, best = ufl.conditional(alignment > best, field, chosen), ufl.max_value(alignment, best)
        return chosen


def facet_normals(domain: Domain, facets: np.ndarray) -> np.ndarray:
    """Outer normals whose length is the facet's size."""
    corners, dim = domain.points[domain.facet_nodes(facets)], domain.dim
    edge = corners[:, 1] - corners[:, 0]
    normals = np.cross(edge, [0, 0, 1] if dim == 2 else (corners[:, 2] - corners[:, 0]) / 2)
    to_cell = domain.mesh.topology.connectivity(dim - 1, dim)
    inside = domain.points[domain.cell_nodes[to_cell.array[to_cell.offsets[facets]]]].mean(axis=1)
    return (normals * np.sign(np.vecdot(normals, corners[:, 0] - inside))[:, None])[:, :dim]


def _shares(domain: Domain, facets: Mapping[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each owned node and contact facet around it, on any rank: node, part, normal times its share."""
    index_map, dim, comm = domain.scalars.dofmap.index_map, domain.dim, domain.comm
    table = np.zeros((0, 2 + dim))
    for part, chosen in facets.items():
        nodes = domain.facet_nodes(chosen).ravel()
        shares = np.repeat(facet_normals(domain, chosen) / dim, dim, axis=0)
        table = np.r_[table, np.c_[nodes, np.full(len(nodes), part), shares]]
    if comm.size > 1:
        nodes = table[:, 0].astype(np.int32)
        owner = np.r_[np.full(index_map.size_local, comm.rank), index_map.owners][nodes]
        table[:, 0] = index_map.local_to_global(nodes)
        table = np.concatenate(comm.alltoall([table[owner == rank] for rank in range(comm.size)]))
        table[:, 0] -= index_map.local_range[0]
    # By node, and then in an order that does not depend on the partition.
    table = table[np.lexsort([*_unit(table[:, 2:]).round(9).T, table[:, 0]])]
    return table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:]


def _sides(node: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each share, the number of its side at its node, and that side's area-weighted normal."""
    side = np.zeros(len(node), int)
    if not len(node):
        return side, weighted
    _, starts, place = np.unique(node, return_index=True, return_inverse=True)
    normal = _unit(np.add.reduceat(weighted, starts))[place]
    bent = np.vecdot(_unit(weighted), normal) < np.cos(CORNER / 2)
    for corner in set(place[bent].tolist()):
        at = slice(starts[corner], starts[corner + 1] if corner + 1 < len(starts) else None)
        units = _unit(weighted[at])
        smooth = units @ units.T >= np.cos(CORNER)
        joined = np.unique(np.linalg.matrix_power(smooth, len(units)), axis=0)
        means = _unit(joined @ weighted[at])
        side[at] = np.argmax(units @ means.T, axis=1)  # as `on_own_side` decides
        normal[at] = means[side[at]]
    return side, normal


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _frames(normals: np.ndarray) -> np.ndarray:
    if normals.shape[1] == 2:
        return np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=1)
    first = _unit(np.cross(normals, np.eye(3)[np.abs(normals).round(9).argmin(axis=1)]))
    return np.stack([normals, first, np.cross(normals, first)], axis=1)
