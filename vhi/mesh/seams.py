"""Finding where the boundary of a mesh lies on the mesh itself: an unmerged seam, a crack, or an overlap."""

from itertools import chain

import numpy as np

from vhi.mesh.tables import Labels, Seam, position

CELLS_AT_ONCE = 20_000  # bounds the memory of the search
# However few digits a file has, a point that is this share of a cell's height outside it does not touch it.
MOST_SLACK = 1e-3


def find_seam(points: np.ndarray, cells: np.ndarray, boundary: np.ndarray, rounding: float) -> Seam | None:
    """Look for boundary nodes, and centres of `boundary` facets, on or in a cell that they are no part of.

    Flat sides that coincide are found by their facets. Curved ones that do not match cross each other.
    """
    from scipy.spatial import KDTree

    dim = points.shape[1]
    probes = np.vstack([boundary, np.repeat(np.unique(boundary)[:, None], dim, axis=1)])  # (probes, dim)
    places = points[probes].mean(axis=1)
    slack = max(1e-8 * float(np.linalg.norm(np.ptp(points, axis=0))), rounding)
    tree = KDTree(places)
    touching = np.zeros(len(probes), bool)
    for start in range(0, len(cells), CELLS_AT_ONCE):
        some = cells[start : start + CELLS_AT_ONCE]
        corners = points[some]  # (cells, dim + 1, dim)
        low, high = corners.min(axis=1) - slack, corners.max(axis=1) + slack

        # Pair each cell with the probes in its bounding box, other than its own nodes and facets.
        near = tree.query_ball_point((low + high) / 2, (high - low).max(axis=1) / 2, p=np.inf)
        cell = np.repeat(np.arange(len(some)), np.fromiter(map(len, near), np.int64))
        probe = np.fromiter(chain.from_iterable(near), np.int64)
        boxed = ((low[cell] <= places[probe]) & (places[probe] <= high[cell])).all(axis=1)
        cell, probe = cell[boxed], probe[boxed]
        own = (probes[probe][:, :, None] == some[cell][:, None]).any(axis=2).all(axis=1)
        cell, probe = cell[~own], probe[~own]
        touching[probe[_within(corners, cell, places[probe], slack)]] = True
    if not touching.any():
        return None
    found = probes[touching]
    middle = np.linalg.norm(places[touching] - places[touching].mean(axis=0), axis=1).argmin()
    facets = int(touching[: len(boundary)].sum())
    return Seam(facets, len(found) - facets, position(points, found[middle]))


def _within(corners: np.ndarray, cell: np.ndarray, places: np.ndarray, slack: float) -> np.ndarray:
    """Whether each place is in the simplex `corners[cell]`, or misses it by no more than `slack`."""
    needed, pair = np.unique(cell, return_inverse=True)
    # The gradients of the barycentric coordinates, of shape (cells, dim, dim + 1).
    gradients = np.linalg.inv(corners[needed, 1:] - corners[needed, :1])
    gradients = np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)
    allowed = np.minimum(slack * np.linalg.norm(gradients, axis=1), MOST_SLACK)
    coordinates = np.einsum("pi,pij->pj", places - corners[cell, 0], gradients[pair])
    coordinates[:, 0] += 1
    return (coordinates >= -allowed[pair]).all(axis=1)


def mesh_warnings(labels: Labels) -> list[str]:
    """What a user should know about a mesh before trusting a run on it."""
    if (seam := labels.seam) is None:
        return list(labels.warnings)
    return [
        *labels.warnings,
        f"the mesh has coincident or overlapping sides that are not joined, near {seam.near} (facets:"
        f" {seam.facets}, nodes: {seam.nodes}). They carry no load and pass through each other. That is right"
        " for an open crack; for a seam, merge them (Coherence or BooleanFragments in Gmsh)",
    ]
