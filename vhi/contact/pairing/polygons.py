"""Convex parts of a facet, in its barycentric coordinates: segments in 2D, and polygons in 3D.

An array of them has shape (polygons, vertices, dim). One with fewer vertices repeats its last.
"""

import numpy as np


def whole(count: int, dim: int) -> np.ndarray:
    """The facet itself, `count` times."""
    return np.tile(np.eye(dim), (count, 1, 1))


def values_at_vertices(polygons: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """(polygons, vertices): a linear function on each, given by its values (polygons, dim) on the facet."""
    return np.einsum("pkv,pv->pk", polygons, linear)


def clipped(polygons: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The part of each polygon where its linear function is not negative (Sutherland and Hodgman)."""
    count, vertices, dim = polygons.shape
    here = values_at_vertices(polygons, linear)
    ahead, following = np.roll(here, -1, axis=1), np.roll(polygons, -1, axis=1)
    inside = here >= 0
    crosses = inside != (ahead >= 0)
    along = np.divide(here, here - ahead, out=np.zeros_like(here), where=crosses)
    crossings = polygons + along[..., None] * (following - polygons)
    if dim == 2:
        ends = np.where(inside[..., None], polygons, crossings)
        return np.where(inside.any(axis=1)[:, None, None], ends, polygons[:, :1])

    # Each edge gives its start if that is inside, and then its crossing if it has one.
    offered = np.stack([polygons, crossings], axis=2).reshape(count, 2 * vertices, dim)
    distinct = (polygons != following).any(axis=2)
    taken = np.stack([inside & distinct, crosses], axis=2).reshape(count, 2 * vertices)
    counts = taken.sum(axis=1)
    slots = np.minimum(np.arange(counts.max(initial=dim)), np.maximum(counts - 1, 0)[:, None])
    chosen = np.take_along_axis(np.argsort(~taken, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(offered, chosen[..., None], axis=1)


def joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Several arrays of polygons as one."""
    slots = np.arange(max(array.shape[1] for array in arrays))
    return np.concatenate([array[:, np.minimum(slots, array.shape[1] - 1)] for array in arrays])


def simplices(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each polygon as a fan: the corners (polygons, simplices, dim, dim), and their shares of the facet."""
    _, vertices, dim = polygons.shape
    fan = [[0, *range(first, first + dim - 1)] for first in range(1, vertices - dim + 2)]
    corners = polygons[:, fan]
    edges = corners[:, :, 1:, 1:] - corners[:, :, :1, 1:]
    if dim == 2:
        return corners, np.abs(edges[..., 0, 0])
    return corners, np.abs(edges[..., 0, 0] * edges[..., 1, 1] - edges[..., 0, 1] * edges[..., 1, 0])


def fractions(polygons: np.ndarray) -> np.ndarray:
    """(polygons,) the share of its facet that each takes up."""
    return simplices(polygons)[1].sum(axis=1)


def centres(polygons: np.ndarray) -> np.ndarray:
    """(polygons, dim) the centroids of polygons that are not empty."""
    corners, sizes = simplices(polygons)
    return np.einsum("ps,psv->pv", sizes, corners.mean(axis=2)) / sizes.sum(axis=1)[:, None]
