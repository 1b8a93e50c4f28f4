"""Which side of an inner surface is its `on` side. In 2D the surface is a curve.

A sheet is a set of facets that hang together without branching. It has one `on` side throughout.
"""

import numpy as np

from vhi.mesh.tables import components, faces, set_numbers

# A component of a sheet's mean unit normal counts as zero below this, which files of 7 digits still meet.
NEGLIGIBLE = 1e-6


def on_side_normals(points: np.ndarray, facets: np.ndarray) -> np.ndarray | None:
    """(facets, dim): the outer normal of the `on` side, or None if a sheet has only one side.

    The nodes of each facet ascend. The first of these rules that decides holds for a whole sheet:
    1. The last nonzero component of the mean normal, weighted by area, is positive.
    2. The normals point away from the sheet's centre, so that a ring or a tube has its `on` side within.
    3. The last nonzero component of the normal of the sheet's first facet is positive.
    """
    count, dim = facets.shape
    corners = points[facets]
    edges = corners[:, 1:] - corners[:, :1]
    normals = edges[:, 0, ::-1] * [1, -1] if dim == 2 else np.cross(edges[:, 0], edges[:, 1])
    front, back = _connected_sides(facets)
    if (front == back).any():
        return None
    normals *= np.where(front < back, 1, -1)[:, None]
    _, first, sheet = np.unique(np.minimum(front, back), return_index=True, return_inverse=True)

    areas = np.linalg.norm(normals, axis=1)

    def sheet_means(weighted: np.ndarray) -> np.ndarray:
        sums = np.column_stack([np.bincount(sheet, column) for column in weighted.reshape(count, -1).T])
        return sums / np.bincount(sheet, areas)[:, None]

    centres = corners.mean(axis=1)
    offsets = centres - sheet_means(areas[:, None] * centres)[sheet]
    radii = sheet_means(areas * np.linalg.norm(offsets, axis=1))
    outwards = sheet_means(np.vecdot(offsets, normals)) / np.maximum(radii, np.finfo(float).tiny)
    votes = np.hstack([sheet_means(normals)[:, ::-1], outwards, (normals / areas[:, None])[first, ::-1]])
    deciding = votes[np.arange(len(votes)), (np.abs(votes) > NEGLIGIBLE).argmax(axis=1)]
    return normals * np.sign(deciding)[sheet, None]


def _connected_sides(facets: np.ndarray) -> np.ndarray:
    """(2, facets): a number for the front and the back of each facet, the same along one side of a sheet."""
    count, dim = facets.shape
    numbers = set_numbers(faces(facets, dim - 2).reshape(-1, dim - 1))
    order = np.argsort(numbers, kind="stable")
    joints = order[np.bincount(numbers)[numbers[order]] == 2].reshape(-1, 2)
    facet, place = np.divmod(joints, dim)
    # Two facets face the same way if they pass their joint in opposite senses. Places alternate in sense.
    alike = place.sum(axis=1) % 2 == 1
    left, right = facet.T
    beside_front = np.where(alike, right, right + count)
    beside_back = np.where(alike, right + count, right)
    return components(2 * count, np.r_[left, left + count], np.r_[beside_front, beside_back]).reshape(2, -1)
