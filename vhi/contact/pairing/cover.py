"""Which facet of the other side covers each part of an `on` facet: the nearest in view that faces it."""

import numpy as np

from vhi.contact.pairing import polygons
from vhi.contact.pairing.boundary import Boundary, projected
from vhi.contact.pairing.search import BoxTree, least_of_each
from vhi.core.plain_data import plain_data
from vhi.mesh.tables import set_numbers

FACING = 0.2  # the least cosine between a ray and a facet's normal: beyond 78 degrees it only grazes
ROUNDING = 1e-12  # of barycentric coordinates
EMPTY = 1e-15  # of a facet: what clipping leaves of a shadow that only touches it
MARGIN = 1e-8  # of boxes in barycentric coordinates: well above the rounding of a facet's number
# Of a facet: the least area that a vertex may get. A strip along an edge gives this if it is a millionth of
# the facet wide. Less comes from the digits of a file, where two edges are meant to coincide.
LEAST_SHARE = 1e-12
MOST_SPILL = 0.01  # of a curved facet: the largest cover that is put down to the projection


@plain_data
class Shadows:
    """Facets of the boundary, each as an `on` facet sees it along its ray."""

    facet: np.ndarray  # (n,) the `on` facet, in `Boundary`
    other: np.ndarray  # (n,) the facet that it sees
    onto_other: np.ndarray  # (n, dim, dim) for each vertex of `facet`, its barycentric coordinates in `other`
    depth: np.ndarray  # (n, dim) from each vertex of `facet` to the plane of `other`; negative behind it

    def __getitem__(self, chosen: np.ndarray) -> "Shadows":
        return Shadows(*(column[chosen] for column in vars(self).values()))


@plain_data
class Pieces:
    """Convex parts of `on` facets, each within one shadow."""

    shadows: Shadows
    polygons: np.ndarray  # (n, vertices, dim) in the barycentric coordinates of the `on` facet

    def __len__(self) -> int:
        return len(self.polygons)

    def __getitem__(self, chosen: np.ndarray) -> "Pieces":
        return Pieces(self.shadows[chosen], self.polygons[chosen])

    @property
    def depths(self) -> np.ndarray:
        """(n, vertices) the depth of the other facet at each vertex of the piece."""
        return polygons.values_at_vertices(self.polygons, self.shadows.depth)


def cover(boundary: Boundary, tolerance: float) -> Pieces:
    """The covered parts of the `on` side, each once. Depths within `tolerance` count as equal."""
    shadows = _shadows(boundary, tolerance)
    pieces = _clipped(shadows[_may_pair(boundary, shadows)])
    if not len(pieces):
        return pieces
    shadows = shadows[_may_pair(boundary, shadows) | _within_reach(boundary, shadows, pieces, tolerance)]
    # Once no outline crosses a piece, what holds at its centre holds all over it.
    pieces = _cut_along_outlines(boundary, pieces, shadows)
    pieces = pieces[_seen_from_centres(boundary, pieces, shadows, tolerance) == pieces.shadows.other]
    return pieces[_more_than_slivers(boundary, pieces)]


def _shadows(boundary: Boundary, tolerance: float) -> Shadows:
    """All that lies ahead of each `on` facet or behind it, unless its ray only grazes it."""
    on = np.flatnonzero(boundary.on & (np.vecdot(boundary.ray, boundary.normal) > ROUNDING))
    tree = BoxTree(boundary.points, tolerance)
    mover, other = tree.met_by(boundary.points[on], boundary.ray[on], (-np.inf, np.inf))
    facet = on[mover]
    crossed = (facet != other) & (np.abs(_cosines(boundary, facet, other)) > FACING)
    facet, other = facet[crossed], other[crossed]
    return Shadows(
        facet, other, *projected(boundary.points[facet], boundary.ray[facet], boundary.points[other])
    )


def _cosines(boundary: Boundary, facet: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.vecdot(boundary.ray[facet], boundary.normal[other])


def _may_pair(boundary: Boundary, shadows: Shadows) -> np.ndarray:
    return boundary.against[shadows.other] & (_cosines(boundary, shadows.facet, shadows.other) < 0)


def _clipped(shadows: Shadows) -> Pieces:
    """The part of its `on` facet that each shadow falls on, where there is one."""
    count, dim = shadows.depth.shape
    parts = polygons.whole(count, dim)
    for vertex in range(dim):
        parts = polygons.clipped(parts, shadows.onto_other[:, :, vertex])
    return Pieces(shadows, parts)[polygons.fractions(parts) > EMPTY]


def _within_reach(boundary: Boundary, shadows: Shadows, pieces: Pieces, tolerance: float) -> np.ndarray:
    """Whether each shadow may lie between its `on` facet and one of that facet's pieces."""
    behind, ahead = np.zeros((2, len(boundary.on)))
    np.minimum.at(behind, pieces.shadows.facet, pieces.depths.min(axis=1))
    np.maximum.at(ahead, pieces.shadows.facet, pieces.depths.max(axis=1))
    starts_before = shadows.depth.min(axis=1) < ahead[shadows.facet] - tolerance
    return starts_before & (shadows.depth.max(axis=1) > behind[shadows.facet] + tolerance)


def _charted(facet: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """Points (n, k, dim) with the facet's number for their first coordinate: one tree then serves all."""
    charted = barycentric.copy()
    charted[:, :, 0] = facet[:, None]
    return charted


def _outlines(boundary: Boundary, shadows: Shadows) -> tuple[np.ndarray, np.ndarray]:
    """The edges where a layer of shadows ends: the shadow of each, and the vertex opposite to it."""
    dim = shadows.depth.shape[1]
    faces_it = _cosines(boundary, shadows.facet, shadows.other) < 0
    layer = np.ravel_multi_index(
        (shadows.facet, faces_it, boundary.against[shadows.other]), (len(boundary.on), 2, 2)
    )
    ends = boundary.vertex_ids[shadows.other][:, [np.delete(np.arange(dim), vertex) for vertex in range(dim)]]
    # Layers count downwards from -1, so that none is taken for a node.
    edge = set_numbers(np.c_[np.repeat(-1 - layer, dim), ends.reshape(-1, dim - 1)])
    shadow, opposite = np.divmod(np.flatnonzero(np.bincount(edge)[edge] == 1), dim)
    return shadow, opposite


def _cut_along_outlines(boundary: Boundary, pieces: Pieces, shadows: Shadows) -> Pieces:
    """The same pieces, divided wherever the outline of a layer crosses them."""
    dim = shadows.depth.shape[1]
    shadow, opposite = _outlines(boundary, shadows)
    corners = _charted(shadows.facet[shadow], np.linalg.inv(shadows.onto_other[shadow]))
    start, end = (corners[np.arange(len(shadow)), (opposite + step) % dim] for step in (1, -1))
    tree = BoxTree(_charted(pieces.shadows.facet, pieces.polygons), MARGIN)
    edge, piece = tree.met_by(start[:, None], end - start, (0.0, 1.0))
    order = np.argsort(piece, kind="stable")
    lines = shadows.onto_other[shadow[edge[order]], :, opposite[edge[order]]]  # each is zero along its edge
    first_line = np.searchsorted(piece[order], np.arange(len(pieces) + 1))

    # Each round tries one more line on the parts of every piece that has one left.
    origin, parts = np.arange(len(pieces)), pieces.polygons
    origins, finished = [], []
    for turn in range(np.diff(first_line).max() + 1):
        done = first_line[origin] + turn == first_line[origin + 1]
        origins.append(origin[done])
        finished.append(parts[done])
        origin, parts = origin[~done], parts[~done]
        line = lines[first_line[origin] + turn]
        values = polygons.values_at_vertices(parts, line)
        cut = (values.min(axis=1) < -ROUNDING) & (values.max(axis=1) > ROUNDING)
        halves = [polygons.clipped(parts[cut], sign * line[cut]) for sign in (1, -1)]
        origin, parts = np.r_[origin[~cut], origin[cut], origin[cut]], polygons.joined([parts[~cut], *halves])
    divided = Pieces(pieces.shadows[np.concatenate(origins)], polygons.joined(finished))
    return divided[polygons.fractions(divided.polygons) > 0]


def _seen_from_centres(boundary: Boundary, pieces: Pieces, shadows: Shadows, tolerance: float) -> np.ndarray:
    """For each piece, the facet of the other side that its centre pairs with, or -1."""
    centres = polygons.centres(pieces.polygons)
    tree = BoxTree(_charted(shadows.facet, np.linalg.inv(shadows.onto_other)), MARGIN)
    probes = _charted(pieces.shadows.facet, centres[:, None])
    piece, shadow = tree.met_by(probes, np.zeros_like(centres), (0.0, 0.0))
    within = np.einsum("nv,nvw->nw", centres[piece], shadows.onto_other[shadow]).min(axis=1) > -ROUNDING
    piece, hits = piece[within], shadows[shadow[within]]
    depth = np.vecdot(centres[piece], hits.depth)

    # The view ends at the first surface ahead and at the first behind, whichever body they belong to.
    ahead, behind = np.full(len(pieces), np.inf), np.full(len(pieces), -np.inf)
    np.minimum.at(ahead, piece[depth > tolerance], depth[depth > tolerance])
    np.maximum.at(behind, piece[depth < -tolerance], depth[depth < -tolerance])
    in_view = (behind[piece] - tolerance <= depth) & (depth <= ahead[piece] + tolerance)
    eligible = np.flatnonzero(in_view & _may_pair(boundary, hits))
    nearest = eligible[least_of_each(piece[eligible], np.round(np.abs(depth[eligible]) / tolerance))]
    seen = np.full(len(pieces), -1)
    seen[piece[nearest]] = hits.other[nearest]
    return seen


def _more_than_slivers(boundary: Boundary, pieces: Pieces) -> np.ndarray:
    """Whether the facet of each piece is covered by more than rounding and the projection can account for.

    A curved facet's ray is not the true normal at its edge, so the shadow of a side that ends just there
    spills over by the depth times the angle between them.
    """
    facet, dim = pieces.shadows.facet, pieces.polygons.shape[2]
    angle = np.linalg.norm(boundary.vertex_ray[facet] - boundary.ray[facet, None], axis=2).max(axis=1)
    spill = np.zeros(len(boundary.on))
    width = boundary.size[facet] ** (1 / (dim - 1))
    np.maximum.at(spill, facet, dim * angle * np.abs(pieces.depths).max(axis=1) / width)
    shares = np.zeros((len(boundary.on), dim))
    np.add.at(shares, facet, polygons.fractions(pieces.polygons)[:, None] * polygons.centres(pieces.polygons))
    least = LEAST_SHARE ** (
        2 / (boundary.degree + 1)
    )  # a quadratic function gets a higher power of the width
    return ((shares.min(axis=1) > least) & (shares.sum(axis=1) > np.minimum(spill, MOST_SPILL)))[facet]
