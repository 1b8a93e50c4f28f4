"""The normals of the smooth surface that a mesh stands for, from its nodes alone.

A fan is the facets around a node that no corner divides. A node on a corner has one for each side.
SciPy is imported where it is used, so that a mesh with flat sides starts without it.
"""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from vhi.mesh.quadrics import Quadrics, fit_quadrics
from vhi.mesh.skin import CORNER, Skin, VertexNormals, unit
from vhi.mesh.tables import components, set_numbers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ERROR_PER_MISFIT = 3  # covers the true error at over 95 % of the nodes of ellipses, ellipsoids and tori
CLEARLY_BETTER = 0.01  # the ratio of misfits at which a neighbour's quadric replaces a node's own


def reconstruct(skin: Skin, wanted: np.ndarray, patch: np.ndarray | None = None) -> VertexNormals:
    """The normals of all facets, of which only those in the mask `wanted` are worked out.

    `patch` numbers the smooth patch of each facet, and is -1 where that is not known.
    """
    found = VertexNormals.of_flat(skin.normal)
    dim = skin.nodes.shape[1]
    joints = _smooth_joints(skin, np.full(len(wanted), -1) if patch is None else patch)
    left, right = joints[:, :, 0].T // dim
    bent = np.linalg.norm(skin.normal[left] - skin.normal[right], axis=1) > skin.noise[left]
    if not np.isin(skin.nodes.ravel()[joints[bent]], skin.nodes[wanted]).any():
        return found

    fan = components(skin.nodes.size, joints[:, 0].ravel(), joints[:, 1].ravel())
    joints_in_fan = np.bincount(fan[joints[:, 0].ravel()], minlength=fan.max() + 1)
    closed = 2 * joints_in_fan == np.bincount(fan) * (dim - 1)
    level = ~np.isin(np.arange(len(closed)), fan[joints[bent]])
    fan = fan.reshape(-1, dim)
    # A strip of a cylinder is plane too. A flat side has a level fan inside it, or a facet among level fans.
    plane = components(len(fan), left[~bent], right[~bent])
    found.flat[:] = np.isin(plane, plane[(level & closed)[fan].any(axis=1) | level[fan].all(axis=1)])
    if (wanted & ~found.flat).any():
        _fit_curved(skin, fan, wanted, found)
        _join_flat_sides(skin, fan, found)
    return found


def reconstruct_refined(skin: Skin, wanted: np.ndarray, halved: np.ndarray, nodes: int) -> VertexNormals:
    """The same for a mesh whose last nodes, of `nodes` in all, are the middles of the edges `halved`.

    Those lie on the first mesh's facets and tell nothing of the surface. So its normals are interpolated,
    which keeps them exact on circles, spheres and cylinders.
    """
    dim = skin.nodes.shape[1]
    old = np.arange(nodes - len(halved))
    parents = np.r_[np.c_[old, old], halved]
    to_parents = _incidence(parents, nodes) / 2
    weights = _incidence(skin.nodes.reshape(-1, 1), nodes)
    while weights.indices.max() >= len(old):
        weights = weights @ to_parents
    spanned = _incidence(np.arange(skin.nodes.size).reshape(-1, dim), skin.nodes.size) @ weights
    ancestors = np.sort(spanned.indices.reshape(-1, dim), axis=1)
    _, first, ancestor = np.unique(set_numbers(ancestors), return_index=True, return_inverse=True)
    points = np.zeros((nodes, dim))
    points[skin.nodes] = skin.points
    # A cut may have left this skin with the copy of a node and not the node itself.
    copies = skin.nodes[parents[skin.nodes, 0] == parents[skin.nodes, 1]]
    points[parents[copies, 0]] = points[copies]
    coarse = Skin(ancestors[first], points[ancestors[first]], skin.normal[first], skin.rounding)
    found = reconstruct(coarse, np.isin(np.arange(len(first)), ancestor[wanted]))[ancestor]
    rows = np.repeat(np.arange(skin.nodes.size), dim)
    shares = weights[rows, np.repeat(ancestors, dim, axis=0).ravel()].reshape(-1, dim, dim)
    error = np.einsum("fij,fj->fi", shares, found.error)
    return VertexNormals(unit(shares @ found.normal), error, found.flat, found.exact)


def _smooth_joints(skin: Skin, patch: np.ndarray) -> np.ndarray:
    """(joints, 2, dim - 1): the shared vertices of two facets that meet smoothly, as places in `nodes`."""
    dim = skin.nodes.shape[1]
    places = np.arange(skin.nodes.size).reshape(-1, dim)[:, list(combinations(range(dim), dim - 1))]
    places = places.reshape(-1, dim - 1)
    numbers = set_numbers(skin.nodes.ravel()[places])
    order = np.argsort(numbers, kind="stable")
    joints = places[order[np.bincount(numbers)[numbers[order]] == 2]].reshape(-1, 2, dim - 1)
    left, right = joints[:, :, 0].T // dim
    gentle = np.vecdot(skin.normal[left], skin.normal[right]) >= np.cos(CORNER)
    return joints[(patch[left] == patch[right]) & (gentle | (patch[left] >= 0))]


def _fit_curved(skin: Skin, fan: np.ndarray, wanted: np.ndarray, found: VertexNormals) -> None:
    """Fill in the wanted facets that are not flat, from quadrics through the curved facets around them."""
    dim = fan.shape[1]
    curved = ~found.flat
    position, guess = np.zeros((2, fan.max() + 1, dim))
    position[fan] = skin.points
    np.add.at(guess, fan[curved], (skin.normal / skin.size[:, None])[curved, None])
    facets = np.flatnonzero(wanted & curved)
    centres, stencils = _stencils(fan[curved], np.unique(fan[facets]), len(position))
    owner, member = stencils.nonzero()
    offsets = position[member] - position[centres[owner]]
    apart = offsets.any(axis=1)
    quadrics = fit_quadrics(unit(guess[centres]), owner[apart], offsets[apart])

    # Where two arcs meet, a node's own quadric straddles both, but one further along lies on the facet's.
    own = np.searchsorted(centres, fan[facets])
    best = _best_covering(quadrics, _incidence(fan[facets], len(position)) @ stencils.T, dim)[:, None]
    chosen = np.where(quadrics.misfit[best] < CLEARLY_BETTER * quadrics.misfit[own] - 1e-14, best, own)
    offsets = skin.points[facets] - position[centres[chosen]]
    normal = quadrics.normal_at(chosen.ravel(), offsets.reshape(-1, dim)).reshape(-1, dim, dim)
    error = np.minimum(ERROR_PER_MISFIT * quadrics.misfit[chosen], CORNER)
    # No quadric fits at the tip of a cone, say.
    rough = unit(guess[fan[facets]])
    wild = (error > CORNER / 2) & (np.vecdot(normal, rough) < np.cos(CORNER / 2))
    found.normal[facets] = np.where(wild[..., None], rough, normal)
    found.error[facets] = error


def _stencils(facets: np.ndarray, needed: np.ndarray, fans: int) -> tuple[np.ndarray, "csr_array"]:
    """The fans near those `needed`, and a row for each that marks the fans to fit its quadric to.

    Those are two rings of neighbours, and three at the edge of a side, where the rings are halves.
    """
    incidence = _incidence(facets, fans)
    ring = (incidence.T @ incidence).tocsr()
    centres = np.unique((ring[needed] @ ring).indices)
    neighbours = np.diff(ring.indptr) - 1
    at_edge = (neighbours < 2 if facets.shape[1] == 2 else neighbours > ring.diagonal())[centres]
    two = ring[centres] @ ring
    stencils = (two + two.multiply(at_edge[:, None]) @ ring).tocsr()
    stencils.eliminate_zeros()
    stencils.sort_indices()
    return centres, stencils.sign()


def _best_covering(quadrics: Quadrics, covered: "csr_array", dim: int) -> np.ndarray:
    """For each facet, the quadric of least misfit among those that have all its `dim` vertices `covered`."""
    facet, quadric = (covered == dim).nonzero()
    order = np.lexsort((quadrics.misfit[quadric], facet))
    return quadric[order[np.unique(facet[order], return_index=True)[1]]]


def _join_flat_sides(skin: Skin, fan: np.ndarray, found: VertexNormals) -> None:
    """Where a curved side runs into a flat one with no kink that its error would show, take that normal."""
    of_fan = np.full((fan.max() + 1, fan.shape[1]), np.inf)
    of_fan[fan[found.flat]] = skin.normal[found.flat, None]
    tangent = np.linalg.norm(of_fan[fan] - found.normal, axis=2) < found.error
    found.normal[tangent] = of_fan[fan[tangent]]


def _incidence(rows: np.ndarray, columns: int) -> "csr_array":
    """The matrix that counts how often each row lists each column."""
    from scipy.sparse import csr_array

    entries = np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel()
    return csr_array((np.ones(rows.size), entries), shape=(len(rows), columns))
