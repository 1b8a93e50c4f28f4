"""The values of a stored field at any points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from vhi.core.errors import InputError
from vhi.results.grid import Grid, blocks
from vhi.results.simplices import shape_functions
from vhi.results.snapshot import Snapshot

# How far a point may lie outside a cell, as a share of the cell's height. Probes have the same rule.
ROUNDING = 1e-6
BULGE = 0.15  # a point on a curved side lies a little outside the facet that stands for it
_NEWTON_STEPS = 8  # each one doubles the digits of a point's place in a curved cell


def sample(frame: Snapshot, name: str, points: ArrayLike, allowed: float) -> np.ndarray:
    """A value for each point, or NaN for one that lies more than `allowed` outside every cell."""
    grid, row_shape = frame.grid, frame.row_shape(name)
    given = _checked(points, grid.dim)
    flat = given.reshape(-1, grid.dim)
    found, cells, nodes, barycentric = _locate(grid, flat, allowed)
    values = np.full((len(flat), *row_shape), np.nan)
    if name in frame.nodal:
        weights = shape_functions(barycentric, nodes.shape[1] > grid.dim + 1)
        values[found] = np.einsum("pn,pn...->p...", weights, frame.array(name)[nodes])
    else:
        values[found] = frame.array(name, cells)
    return values.reshape((*given.shape[:-1], *row_shape))


def _checked(points: ArrayLike, dim: int) -> np.ndarray:
    fault = InputError(f"points: give a point of {dim} finite numbers, or an array of shape (n, {dim}).")
    try:
        given = np.array(points, float)
    except (TypeError, ValueError):
        raise fault from None
    if given.shape == (0,):
        return given.reshape(0, dim)
    if given.ndim and given.shape[-1] == 3 and not given[..., dim:].any():  # as DOLFINx has points in 2D
        given = given[..., :dim]
    if not given.ndim or given.shape[-1] != dim or not np.isfinite(given).all():
        raise fault
    return given


def _locate(grid: Grid, points: np.ndarray, allowed: float) -> tuple[np.ndarray, ...]:
    """The points that lie in the mesh and, for each, its cell, that cell's nodes and its place in it."""
    tree, candidates = KDTree(points), []
    for start, cells in blocks(grid.cell_rows):
        point, row = _near(tree, grid.points[cells], allowed)
        barycentric = _barycentric(grid.points[cells[row]], points[point])
        close = barycentric.min(axis=1) >= -allowed
        candidates.append((point[close], start + row[close], cells[row[close]], barycentric[close]))
    point, cell, nodes, barycentric = map(np.concatenate, zip(*candidates, strict=True))
    outside = np.maximum(-barycentric.min(axis=1), ROUNDING)
    shared = len(np.unique(point)) < len(point)
    body = grid.bodies[cell] if shared else cell
    order = np.lexsort([cell, body, outside, point])
    best = order[np.unique(point[order], return_index=True)[1]]
    return point[best], cell[best], nodes[best], barycentric[best]


def _near(tree: KDTree, nodes: np.ndarray, allowed: float) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of a point and a cell whose ball holds it. `nodes` is (cells, nodes, dim)."""
    centres = nodes.mean(axis=1)
    # Moving each facet out by a share of its height enlarges the cell by dim + 1 times that share.
    # The tenth is for a curved edge, which passes a little beyond its nodes.
    growth = 1.1 + (nodes.shape[2] + 1) * allowed
    radii = growth * np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
    counts = tree.query_ball_point(centres, radii, return_length=True)
    hit = np.flatnonzero(counts)
    inside = tree.query_ball_point(centres[hit], radii[hit]) if len(hit) else []
    return np.concatenate([np.zeros(0, int), *inside]), np.repeat(hit, counts[hit])


def _barycentric(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, dim + 1): each point's place in its own cell, whose nodes are (n, nodes, dim)."""
    dim = points.shape[1]
    points, nodes = points - nodes[:, 0], nodes - nodes[:, :1]  # a mesh may lie far from the origin
    along = np.hstack([-np.ones((dim, 1)), np.eye(dim)])  # the edges from the first vertex
    place = np.eye(dim + 1)[0] + _solved(nodes[:, 1 : dim + 1], points) @ along
    if nodes.shape[1] == dim + 1:
        return place

    def position(place: np.ndarray) -> np.ndarray:
        return np.einsum("pn,pnd->pd", shape_functions(place, True), nodes)

    for _ in range(_NEWTON_STEPS):
        # Central differences are exact for a quadratic.
        tangents = np.stack(
            [position(place + step / 2) - position(place - step / 2) for step in along], axis=1
        )
        change = _solved(tangents, points - position(place)) @ along
        place = (
            np.eye(dim + 1)[0] + np.clip((place + change)[:, 1:], -1, 2) @ along
        )  # lest a far point diverge
    return np.where(np.abs(change).max(axis=1, keepdims=True, initial=0) < ROUNDING, place, -np.inf)


def _solved(tangents: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The multiples of the tangents (n, dim, dim) that add up to the offsets; NaN where they span nothing."""
    found, regular = np.full_like(offsets, np.nan), np.abs(np.linalg.det(np.nan_to_num(tangents))) > 0
    found[regular] = np.linalg.solve(tangents[regular].mT, offsets[regular, :, None])[..., 0]
    return found
