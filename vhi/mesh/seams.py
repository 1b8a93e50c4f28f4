"""Finding where the boundary of a mesh lies on the mesh itself: an unmerged seam, a crack, or an overlap."""

import numpy as np

from vhi.mesh.locate import near_cells, within
from vhi.mesh.tables import Labels, Seam, position


def find_seam(points: np.ndarray, cells: np.ndarray, boundary: np.ndarray, rounding: float) -> Seam | None:
    """Look for boundary nodes, and centres of `boundary` facets, on or in a cell that they are no part of.

    Flat sides that coincide are found by their facets. Curved ones that do not match cross each other.
    """
    dim = points.shape[1]
    probes = np.vstack([boundary, np.repeat(np.unique(boundary)[:, None], dim, axis=1)])  # (probes, dim)
    places = points[probes].mean(axis=1)
    slack = max(1e-8 * float(np.linalg.norm(np.ptp(points, axis=0))), rounding)
    touching = np.zeros(len(probes), bool)
    for cell, probe in near_cells(points, cells, places, slack):
        own = (probes[probe][:, :, None] == cells[cell][:, None]).any(axis=2).all(axis=1)
        cell, probe = cell[~own], probe[~own]
        touching[probe[within(points, cells, cell, places[probe], slack)]] = True
    if not touching.any():
        return None
    found = probes[touching]
    middle = np.linalg.norm(places[touching] - places[touching].mean(axis=0), axis=1).argmin()
    facets = int(touching[: len(boundary)].sum())
    return Seam(facets, len(found) - facets, position(points, found[middle]))


def mesh_warnings(labels: Labels, *, paired: bool = False) -> list[str]:
    """What a user should know about a mesh before trusting a run on it.

    `paired` says that the case pairs sides that a file left apart, so that they are meant to touch.
    """
    if paired or (seam := labels.seam) is None:
        return list(labels.warnings)
    return [
        *labels.warnings,
        f"the mesh has coincident or overlapping sides that are not joined, near {seam.near} (facets:"
        f" {seam.facets}, nodes: {seam.nodes}). They carry no load and pass through each other. That is right"
        " for an open crack. For contact, pair them with `against`; for a seam, merge them (Coherence or"
        " BooleanFragments in Gmsh)",
    ]
