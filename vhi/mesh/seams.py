"""Finding where the boundary of a mesh lies on the mesh itself: an unmerged seam, a crack, or an overlap."""

import numpy as np

from vhi.mesh.domain import Domain
from vhi.mesh.locate import near_cells, within
from vhi.mesh.tables import Labels, Seam, position


def find_seam(points: np.ndarray, cells: np.ndarray, boundary: np.ndarray, rounding: float) -> Seam | None:
    """Look for boundary nodes, and centres of `boundary` facets, on or in a cell that they are no part of.

    Flat sides that coincide are found by their facets. Curved ones that do not match cross each other.
    """
    probes = _probes(boundary)
    places = points[probes].mean(axis=1)
    slack = max(1e-8 * float(np.linalg.norm(np.ptp(points, axis=0))), rounding)
    return _seam(places, _touching(points, cells, cells, probes, places, slack), len(boundary))


def distributed_seam(domain: Domain, exterior: np.ndarray) -> Seam | None:
    """The same, from the local nodes of each rank's exterior facets. It is collective."""
    comm, points = domain.comm, domain.points[:, : domain.dim]
    boundary = np.vstack(comm.allgather(domain.node_ids[exterior]))
    nodes, first = np.unique(boundary, return_index=True)
    positions = np.vstack(comm.allgather(points[exterior.ravel()]))[first]
    probes = _probes(np.unique(np.sort(boundary, axis=1), axis=0))
    places = positions[np.searchsorted(nodes, probes)].mean(axis=1)
    cells, slack = (
        domain.cell_nodes[: domain.owned_cells],
        max(1e-8 * domain.diameter, domain.labels.rounding),
    )
    touching = _touching(points, cells, domain.node_ids[cells], probes, places, slack)
    return _seam(places, comm.allreduce(touching.astype(int)) > 0, len(boundary))


def _probes(boundary: np.ndarray) -> np.ndarray:
    """(probes, dim): the facets, and then each of their nodes as a facet of no size."""
    return np.vstack([boundary, np.repeat(np.unique(boundary)[:, None], boundary.shape[1], axis=1)])


def _touching(
    points: np.ndarray,
    cells: np.ndarray,
    named: np.ndarray,
    probes: np.ndarray,
    places: np.ndarray,
    slack: float,
) -> np.ndarray:
    """Whether each probe lies in a cell that it is no part of. `named` are the cells in its numbers."""
    touching = np.zeros(len(probes), bool)
    for cell, probe in near_cells(points, cells, places, slack):
        own = (probes[probe][:, :, None] == named[cell][:, None]).any(axis=2).all(axis=1)
        cell, probe = cell[~own], probe[~own]
        touching[probe[within(points, cells, cell, places[probe], slack)]] = True
    return touching


def _seam(places: np.ndarray, touching: np.ndarray, facets: int) -> Seam | None:
    if not touching.any():
        return None
    found, on_facets = places[touching], int(touching[:facets].sum())
    found = found[np.lexsort(found.T)]
    middle = np.linalg.norm(found - found.mean(axis=0), axis=1).argmin()
    return Seam(on_facets, len(found) - on_facets, position(found, np.array([middle])))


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
