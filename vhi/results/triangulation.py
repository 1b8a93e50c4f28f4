"""Triangles between the contact nodes of a result that stored no mesh."""

from contextlib import suppress

import numpy as np

from vhi.results.contact_table import vectors
from vhi.storage.tables import Table

_NEIGHBOURS = 24  # four times the usual number, to reach all round a node where the mesh is stretched
_SAME_SIDE = 0.5  # the least cosine between the normals of neighbours


def triangles_between(part: Table) -> np.ndarray:
    """(triangles, 3): rows of a part, joined by Delaunay's rule in the tangent plane. Some may overlap."""
    from scipy.spatial import KDTree

    points, normals = vectors(part), vectors(part, "normal_")
    if (normals @ normals[0] > _SAME_SIDE).all():
        triangles = _delaunay(points, normals[0])
    else:
        fans = []
        for node, near in enumerate(
            KDTree(points).query(points, range(1, min(_NEIGHBOURS, len(points)) + 1))[1]
        ):
            near = near[normals[near] @ normals[node] > _SAME_SIDE]
            around = near[_delaunay(points[near], normals[node])]
            fans.append(around[(around == node).any(axis=1)])
        triangles = np.unique(np.sort(np.concatenate(fans), axis=1), axis=0)
    sides = points[triangles[:, 1:]] - points[triangles[:, :1]]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    # A facet gives each corner a third of its area, so a much larger triangle spans a hole.
    return triangles[areas <= 6 * part["area"][triangles].min(axis=1, initial=np.inf)]


def _delaunay(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Of the points as they are seen along the normal."""
    from scipy.spatial import Delaunay, QhullError

    tangents = np.linalg.svd(normal[None])[2][1:]
    with suppress(QhullError):  # they lie on one line
        return Delaunay((points - points[0]) @ tangents.T).simplices
    return np.zeros((0, 3), int)
