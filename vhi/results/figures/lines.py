"""Many segments as one broken line, which draws far faster than many lines."""

import numpy as np

from vhi.results.figures.raster import ranges
from vhi.results.simplices import faces, normals, twins

_SHARP = 0.7  # the cosine of the least angle, 45 degrees, between two facets that makes an edge


def strokes(segments: np.ndarray) -> np.ndarray:
    """(points, dim), with NaN between the segments (n, 2, dim)."""
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, segments.shape[2])


def joined(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Like `strokes`, but edges that meet run on, so that dashes show however short the edges are."""
    neighbours: dict[int, set[int]] = {}
    for one, other in [*edges.tolist(), *edges[:, ::-1].tolist()]:
        neighbours.setdefault(one, set()).add(other)
    path = []
    for start, left in neighbours.items():
        while left:
            path.append(start)
            while ahead := neighbours[path[-1]]:
                path.append(ahead.pop())
                neighbours[path[-1]].remove(path[-2])
            path.append(-1)
    return np.vstack([points, np.full(points.shape[1], np.nan)])[np.array(path, int)]


def divided(line: np.ndarray, step: float) -> np.ndarray:
    """The same line, with its points at most `step` apart."""
    ahead = np.nan_to_num(np.diff(line, axis=0, append=line[-1:]))
    counts = np.ceil(np.linalg.norm(ahead, axis=1) / step).clip(1, 1000).astype(int)
    segment, number = ranges(np.zeros_like(counts), counts)
    return line[segment] + ahead[segment] * (number / counts[segment])[:, None]


def rim(triangles: np.ndarray) -> np.ndarray:
    """The edges that only one triangle has."""
    edges = faces(triangles, 2, 1).reshape(-1, 2)
    return edges[twins(edges) < 0]


def creases(points: np.ndarray, triangles: np.ndarray, eye: np.ndarray) -> np.ndarray:
    """The edges that outline a surface in space: its rim, its sharp edges and its silhouette."""
    edges, outer = faces(triangles, 2, 1).reshape(-1, 2), normals(points[triangles])
    twin = twins(edges)
    once = np.flatnonzero(twin < np.arange(len(edges)))
    one, other = outer[once // 3], outer[twin[once] // 3]
    turns = (one @ eye > 1e-9) != (other @ eye > 1e-9)
    return edges[once[(twin[once] < 0) | turns | (np.vecdot(one, other) < _SHARP)]]
