"""Contact points from facets: their areas, and a normal for each side that meets at a node."""

from collections.abc import Mapping

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.directions import Direction
from vhi.contact.pairs import Opposite, Pair, opposite
from vhi.contact.points import Points
from vhi.contact.shares import Shares, nodal_shares
from vhi.core.plain_data import plain_data
from vhi.core.values import Expr, Values
from vhi.fem.arrays import rows
from vhi.fem.discretisation import Discretisation
from vhi.fem.sampling import Sampler, field_sampler
from vhi.mesh.skin import CORNER, frames, unit

KINK = np.radians(1)  # patches of a geometry that meet at less are meant to be tangent


@plain_data
class Uncovered:
    """The places on the `on` sides that face nothing, or have no jump, and so carry no law."""

    node: np.ndarray
    part: np.ndarray
    area: np.ndarray
    normal: np.ndarray


class Surface:
    """The contact points of the owned nodes.

    `normal_error`, of shape (points,), estimates by how many radians each point's normal is off. It is zero
    on flat sides, with a geometry and with a direction. `opposite` is None if no part faces a body.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        facets: Mapping[int, np.ndarray],
        directions: Mapping[int, Direction],
        free: np.ndarray,
        pairs: Mapping[int, Pair] | None = None,
    ) -> None:
        """`facets`, `directions` and `pairs` are by boundary part; a direction replaces the outer normal."""
        self._discretisation = discretisation
        dim = discretisation.dim
        shares = nodal_shares(discretisation, facets, list(directions))
        node, part, area = shares.node, shares.part, np.linalg.norm(shares.weighted, axis=1)
        own = ~np.isin(part, list(directions))
        side, normal, error = np.zeros(len(node), int), np.empty((len(node), dim)), np.zeros(len(node))
        side[own], normal[own], error[own] = _sides(shares[own])
        normal[own] = _squared_up(normal[own], error[own], free[node[own]])
        for index, direction in directions.items():
            normal[part == index] = direction.at(discretisation, node[part == index])
        keys, first, point = np.unique(
            np.c_[node, part, side], axis=0, return_index=True, return_inverse=True
        )
        areas = np.bincount(point.ravel(), area, minlength=len(keys))
        faced = opposite(pairs, keys[:, 0], keys[:, 1], normal[first], areas) if pairs else None
        idle = np.zeros(len(keys), bool) if faced is None else faced.area == 0
        self.uncovered = Uncovered(keys[idle, 0], keys[idle, 1], areas[idle], normal[first[idle]])
        self.opposite: Opposite | None = None
        if pairs and faced is not None:
            self.opposite = faced[~idle]
            keys, first, areas = keys[~idle], first[~idle], self.opposite.area
            ties = [index for index, found in pairs.items() if found.entry.tied]
            free = free.copy()
            free[keys[np.isin(keys[:, 1], ties), 0]] = False
        nodes, place = np.unique(keys[:, 0], return_inverse=True)
        span = discretisation.domain.num_cells ** (-1 / dim) / discretisation.degree
        self.points = Points(nodes, free[nodes], place, keys[:, 1], areas, frames(normal[first]), span)
        self.normal_error: np.ndarray = error[first]
        self.node = keys[:, 0]  # each point's local node
        self.side = keys[:, 2]  # and its side of a corner there
        self._own = own[first]  # whether its normal is the outer one
        self._place = np.arange(len(keys)) - np.searchsorted(self.node, self.node)  # among its node's points
        self._most_sides = 1 + max(discretisation.comm.allgather(int(side.max(initial=0))))
        self._normals: list[fem.Function] = []

    def gap(self, key: str, value: Values, chosen: np.ndarray) -> Sampler:
        """A gap at the chosen points, as u.nu there is when u is that gap along the normal. It is collective.

        On an arc of the angle 2 a, the edge's coefficient of the unit normal is 1 + a^2 / 2 long.
        """
        discretisation, nodes = self._discretisation, self.node[chosen]
        sample = field_sampler(key, value, discretisation, nodes)
        if not discretisation.domain.is_curved:
            return sample
        bulge = (discretisation.control_points - discretisation.points)[nodes, : discretisation.dim]
        start, end = discretisation.points[discretisation.ends[nodes].T]
        length = np.linalg.norm(end - start, axis=1)
        a = 4 * np.vecdot(bulge, self.points.frame[chosen, 0]) / np.where(length > 0, length, np.inf)
        factor = 1 + self._own[chosen] * a**2 / 2
        return lambda t: factor * sample(t)

    def fields(self) -> list[fem.Function]:
        """Room for a vector at each point: one nodal field for each side."""
        return [fem.Function(self._discretisation.vectors) for _ in range(self._most_sides)]

    def fill(self, fields: list[fem.Function], values: np.ndarray, chosen: np.ndarray) -> None:
        """Write the vectors of the chosen points into such fields. It is collective."""
        for side, field in enumerate(fields):
            here = chosen & (self.side == side)
            rows(field)[self.node[here]] = values[here]
            field.x.scatter_forward()

    def by_node(self, values: np.ndarray) -> np.ndarray:
        """Rows per point, rearranged to a row per owned node: a form that any partition can read."""
        most = 1 + max(self._discretisation.comm.allgather(int(self._place.max(initial=0))))
        table = np.zeros((self._discretisation.owned_nodes, most, *values.shape[1:]))
        table[self.node, self._place] = values
        return table

    def by_point(self, table: np.ndarray) -> np.ndarray:
        """The reverse of `by_node`."""
        return table[self.node, self._place]

    def normal(self) -> Expr:
        """The nodal normal in UFL, for the vertex rule."""
        return self.on_own_side(self._normal_fields())

    def _normal_fields(self) -> list[fem.Function]:
        if not self._normals:
            self._normals = self.fields()
            self.fill(self._normals, self.points.frame[:, 0], self._own)
        return self._normals

    def on_own_side(self, fields: list[fem.Function]) -> Expr:
        """At a facet's vertex, the field of the side that the facet belongs to."""
        facing = [ufl.dot(nu, ufl.FacetNormal(self._discretisation.mesh)) for nu in self._normal_fields()]
        chosen, best = fields[0], facing[0]
        for field, alignment in zip(fields[1:], facing[1:], strict=True):
            chosen, best = ufl.conditional(alignment > best, field, chosen), ufl.max_value(alignment, best)
        return chosen


def _sides(shares: Shares) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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


def _means(shares: Shares, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
