"""The entries that have `against`: their two sides, and what lies opposite each of their points."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from vhi.contact.directions import Direction
from vhi.contact.pairing import Pairing, pair
from vhi.core.errors import Fault, InputError
from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.fem.boundaries import Boundaries
from vhi.fem.discretisation import Discretisation
from vhi.mesh.domain import Domain
from vhi.mesh.selector import Selector
from vhi.problem.problem import Boundary

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@plain_data
class Pair:
    """One entry's sides, as this rank's facets, and their pairing."""

    entry: Boundary
    on: np.ndarray
    against: np.ndarray
    pairing: Pairing


@plain_data
class Opposite:
    """What n points face. The jump of a field f at each is f[node] - weights @ f."""

    area: np.ndarray  # (n,) of the covered part; 0 for a point that faces nothing
    gap: np.ndarray  # (n,) 0 against a rigid obstacle
    weights: "csr_array"  # (n, nodes of the mesh); an empty row against a rigid obstacle

    def __getitem__(self, chosen: np.ndarray) -> "Opposite":
        return Opposite(self.area[chosen], self.gap[chosen], self.weights[np.flatnonzero(chosen)])


def find_pairs(
    discretisation: Discretisation, boundaries: Boundaries, directions: Mapping[int, Direction]
) -> dict[int, Pair]:
    """By the entry's place in the case. It is collective."""
    pairs = {}
    faults: list[str] = []
    clamped = np.flatnonzero(~boundaries.displacement.free.any(axis=1))
    for part, entry in enumerate(boundaries.entries):
        if entry.against:
            try:
                on, against = _sides(discretisation.domain, entry, boundaries.facets[part])
                key, joined = f"{entry.part.key}.against", clamped if entry.tied else None
                pairing = pair(discretisation, on, against, key, directions.get(part), joined)
                pairs[part] = Pair(entry, on, against, pairing)
            except InputError as error:
                faults += error.args
    if faults:
        raise InputError(*faults)
    return pairs


def _sides(domain: Domain, entry: Boundary, selected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A split group selects both its faces, and each side keeps one of them."""
    other = Selector(entry.part.key, tuple(entry.against), groups_key="against")
    on, against = selected, domain.facets(other)
    if any(map(domain.is_split, entry.against)):
        first, second = domain.sides(other)
        on, against = np.setdiff1d(on, second), np.setdiff1d(against, first)
    if not entry.part.on:  # `where` alone cannot tell two sides apart that touch
        on = np.setdiff1d(on, against)
    if total(domain.comm, len(np.intersect1d(on, against))) or not total(domain.comm, len(on)):
        problem = "names the same facets as `on`. Name two different sides, or list the group in mesh.split."
        raise InputError(Fault(f"{entry.part.key}.against", problem))
    return on, against


def opposite(
    pairs: Mapping[int, Pair], node: np.ndarray, part: np.ndarray, normal: np.ndarray, area: np.ndarray
) -> Opposite:
    """Of points that are sorted by node. `area` is theirs against a rigid obstacle."""
    from scipy.sparse import csr_array  # a single body spares the time to load it

    area, gap = np.where(np.isin(part, list(pairs)), 0.0, area), np.zeros(len(node))
    weights = []
    for index, found in pairs.items():
        shares, own = found.pairing.shares, np.flatnonzero(part == index)
        point = own[_best_aligned(node[own], normal[own], shares.node, shares.facet_normal)]
        rows, covered = shares.grouped(point), np.unique(point)
        area[covered], gap[covered] = rows.area, rows.gap
        places = covered, np.arange(len(covered))
        weights.append(csr_array((np.ones(len(covered)), places), (len(node), len(covered))) @ rows.weights)
    return Opposite(area, gap, sum(weights[1:], weights[0]))


def _best_aligned(
    node: np.ndarray, normal: np.ndarray, share_node: np.ndarray, facet_normal: np.ndarray
) -> np.ndarray:
    """For each share, the point of its node that is on its facet's side of a corner."""
    first, end = (np.searchsorted(node, share_node, side) for side in ("left", "right"))
    candidates = np.minimum(first[:, None] + np.arange((end - first).max(initial=1)), end[:, None] - 1)
    alignment = np.vecdot(normal[candidates], facet_normal[:, None])
    return candidates[np.arange(len(first)), alignment.argmax(axis=1)]
