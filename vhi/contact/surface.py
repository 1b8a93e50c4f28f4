"""Contact points from facets: areas by the vertex rule, and a normal for each side that meets at a node."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.directions import Direction
from vhi.contact.points import Points
from vhi.core.values import Expr
from vhi.fem.forms import rows
from vhi.mesh.domain import Domain
from vhi.mesh.normals import vertex_normals
from vhi.mesh.skin import CORNER, facet_normals, frames, unit

KINK = np.radians(1)  # patches of a geometry that meet at less are meant to be tangent


@dataclass(frozen=True)
class _Shares:
    """A row for each node and contact facet around it."""

    node: np.ndarray
    part: np.ndarray
    weighted: np.ndarray  # (n, dim) the facet's normal times the node's share of its size
    # The rest is as in `VertexNormals`.
    normal: np.ndarray
    error: np.ndarray
    flat: np.ndarray
    exact: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "_Shares":
        return _Shares(*(column[chosen] for column in vars(self).values()))


class Surface:
    """The contact points of the owned nodes.

    `normal_error`, of shape (points,), estimates by how many radians each point's normal is off. It is zero
    on flat sides, with a geometry and with a direction.
    """

    def __init__(
        self,
        domain: Domain,
        facets: Mapping[int, np.ndarray],
        directions: Mapping[int, Direction],
        free: np.ndarray,
    ) -> None:
        """`facets` and `directions` are by boundary part; a direction replaces the outer normal."""
        self._domain, dim = domain, domain.dim
        shares = _shares(domain, facets, list(directions))
        node, part, area = shares.node, shares.part, np.linalg.norm(shares.weighted, axis=1)
        own = ~np.isin(part, list(directions))
        side, normal, error = np.zeros(len(node), int), np.empty((len(node), dim)), np.zeros(len(node))
        side[own], normal[own], error[own] = _sides(shares[own])
        normal[own] = _squared_up(normal[own], error[own], free[node[own]])
        for index, direction in directions.items():
            normal[part == index] = direction.at(domain, node[part == index])
        keys, first, point = np.unique(
            np.c_[node, part, side], axis=0, return_index=True, return_inverse=True
        )
        nodes, place = np.unique(keys[:, 0], return_inverse=True)
        span = domain.num_cells ** (-1 / dim)
        areas = np.bincount(point.ravel(), area, minlength=len(keys))
        self.points = Points(nodes, free[nodes], place, keys[:, 1], areas, frames(normal[first]), span)
        self.normal_error: np.ndarray = error[first]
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
        """The reverse of `by_node`. A corner that was stored as one point gives its row to each side."""
        last = np.where(table.any(axis=2), np.arange(table.shape[1]), 0).max(axis=1)
        return table[self.node, np.minimum(self._place, last[self.node])]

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


def _shares(domain: Domain, facets: Mapping[int, np.ndarray], directed: list[int]) -> _Shares:
    """The shares of the owned nodes, from the facets of any rank. The `directed` parts need no normals."""
    index_map, dim, comm = domain.scalars.dofmap.index_map, domain.dim, domain.comm
    chosen = np.concatenate([np.empty(0, np.int32), *facets.values()])
    part = np.repeat(list(facets), [len(of_part) for of_part in facets.values()])
    own = ~np.isin(part, directed)
    found = vertex_normals(domain, chosen[own])
    # The columns are those of `_Shares`, in one table that can be sent.
    table: np.ndarray = np.zeros((len(chosen), dim, 2 * dim + 5))
    table[:, :, 0], table[:, :, 1] = domain.facet_nodes(chosen), part[:, None]
    table[:, :, 2 : 2 + dim] = facet_normals(domain, chosen)[:, None] / dim
    flat = np.repeat(found.flat[:, None], dim, axis=1)
    table[own, :, 2 + dim :] = np.dstack([found.normal, found.error, flat, found.exact])
    table = table.reshape(-1, table.shape[2])
    if comm.size > 1:
        nodes = table[:, 0].astype(np.int32)
        owner = np.r_[np.full(index_map.size_local, comm.rank), index_map.owners][nodes]
        table[:, 0] = index_map.local_to_global(nodes)
        table = np.concatenate(comm.alltoall([table[owner == rank] for rank in range(comm.size)]))
        table[:, 0] -= index_map.local_range[0]
    # By node, and then in an order that does not depend on the partition.
    table = table[np.lexsort([*unit(table[:, 2 : 2 + dim]).round(9).T, table[:, 0]])]
    weighted, normal = np.hsplit(table[:, 2:-3], 2)
    node, part = table[:, :2].T.astype(int)
    return _Shares(node, part, weighted, normal, table[:, -3], table[:, -2] > 0, table[:, -1] > 0)


def _sides(shares: _Shares) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each share, the number of its side at its node, and that side's normal and its error."""
    side = np.zeros(len(shares.node), int)
    if not len(side):
        return side, shares.normal, shares.error
    _, starts, place = np.unique(shares.node, return_index=True, return_inverse=True)
    normal, error = (of_node[place] for of_node in _means(shares, place))
    limit = np.where(np.logical_and.reduceat(shares.exact, starts), KINK, CORNER)
    bent = np.vecdot(shares.normal, normal) < np.cos(limit[place] / 2)
    ends = np.r_[starts[1:], len(side)]
    for corner in set(place[bent].tolist()):
        at = np.arange(starts[corner], ends[corner])
        smooth = shares.normal[at] @ shares.normal[at].T >= np.cos(limit[corner])
        joined = np.unique(np.linalg.matrix_power(smooth, len(at)), axis=0)
        means, errors = _means(shares[at], joined.argmax(axis=0))
        side[at] = np.argmax(shares.weighted[at] @ means.T, axis=1)  # as `on_own_side` decides
        normal[at], error[at] = means[side[at]], errors[side[at]]
    return side, normal, error


def _means(shares: _Shares, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's normal and its error. Flat facets alone count where there are any, and then by area."""
    counts = shares.flat | ~np.isin(group, group[shares.flat])
    trust = 1 / (1 + (shares.error / 1e-12) ** 2)  # an error below 1e-12 is rounding
    weight = np.where(counts, np.linalg.norm(shares.weighted, axis=1) * trust, 0)
    weight /= np.bincount(group, weight)[group]
    sums = np.column_stack([np.bincount(group, weight * component) for component in shares.normal.T])
    return unit(sums), np.bincount(group, weight * shares.error)


def _squared_up(normal: np.ndarray, error: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Put a normal in or across a plane of symmetry, where it is within its error of that.

    Else a law would act on the free components through the error alone, with a traction to match.
    """
    normal = normal.copy()
    for components in (~free, free):
        stray = components & (np.linalg.norm(normal * components, axis=1) < error)[:, None]
        changed = stray.any(axis=1)
        normal[changed] = unit(np.where(stray, 0, normal)[changed])
    return normal
