"""The true normals of a domain's boundary: from its geometry where there is one, else reconstructed."""

from dataclasses import replace

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import collectively, total
from vhi.mesh.domain import Domain
from vhi.mesh.groups import Group
from vhi.mesh.readers.gmsh_files import patch_normals
from vhi.mesh.reconstruction import reconstruct, reconstruct_refined
from vhi.mesh.selector import Selector
from vhi.mesh.skin import Skin, VertexNormals, facet_normals, unit
from vhi.mesh.tables import Labels, find_rows

# What Gmsh finds is another place if it lies further from the node than this share of the facet's size, or
# if its normal is further from the facet's than this angle. A circle of three facets has 60 degrees.
FURTHEST = 0.5
STEEPEST = np.radians(75)


def vertex_normals(domain: Domain, facets: np.ndarray) -> VertexNormals:
    """The normals at `domain.facet_nodes(facets)`, for owned exterior facets. It is collective.

    Rank 0 works on the whole boundary in canonical order, so the number of ranks does not show.
    """
    comm = domain.comm
    if domain.is_box or not total(comm, len(facets)):
        return VertexNormals.of_flat(unit(facet_normals(domain, facets)))
    exterior = domain.facets(Selector("mesh"))
    nodes = domain.facet_nodes(exterior)
    order = np.argsort(domain.node_ids[nodes], axis=1)
    nodes = np.take_along_axis(nodes, order, axis=1)
    asked = np.searchsorted(exterior, facets)
    outwards = facet_normals(domain, exterior)
    pieces = comm.gather((domain.node_ids[nodes], domain.points[nodes], outwards, asked))
    with collectively(comm):
        answers = pieces and _answers(domain, pieces)
    found, notes = comm.scatter(answers)
    domain.notes += [note for note in notes if note not in domain.notes]
    at = np.arange(len(facets))[:, None], np.argsort(order[asked], axis=1)
    return replace(found, normal=found.normal[at], error=found.error[at], exact=found.exact[at])


def _answers(domain: Domain, pieces: list[tuple[np.ndarray, ...]]) -> list[tuple[VertexNormals, list[str]]]:
    """For each rank's piece of the boundary, the normals of the facets that it asks for, and notes."""
    dim = domain.dim
    labels = domain.labels
    nodes, points, outwards = (np.concatenate([piece[i] for piece in pieces]) for i in range(3))
    order = np.lexsort(nodes.T[::-1])
    points = points[order]
    # Computed again from the sorted vertices, so that it is rounded alike on any partition.
    edges = points[:, 1:] - points[:, :1]
    normal = unit(np.cross(edges[:, 0], [0, 0, 1] if dim == 2 else edges[:, 1])[:, :dim])
    normal *= np.sign(np.vecdot(normal, outwards[order]))[:, None]
    skin = Skin(nodes[order], points[..., :dim], normal, labels.rounding)

    places = np.split(np.argsort(order), np.cumsum([len(piece[0]) for piece in pieces])[:-1])
    asked = [place[piece[3]] for place, piece in zip(places, pieces, strict=True)]
    wanted = np.isin(np.arange(len(order)), np.concatenate(asked))
    notes: list[str] = []
    patches = [p for p in labels.patches if p.dim == dim - 1 and not p.name.startswith("Discrete")]
    if patches:
        found, notes = _from_geometry(skin, wanted, labels, patches)
    elif len(labels.halved):
        found = reconstruct_refined(skin, wanted, labels.halved, domain.num_nodes)
    else:
        found = reconstruct(skin, wanted)
    return [(found[facets], notes) for facets in asked]


def _from_geometry(
    skin: Skin, wanted: np.ndarray, labels: Labels, patches: list[Group]
) -> tuple[VertexNormals, list[str]]:
    """Gmsh's normals on curved patches, and reconstructed ones wherever it has none."""
    row = find_rows(skin.nodes, np.vstack([p.members for p in patches]))
    numbers = np.repeat(np.arange(len(patches)), [len(p.members) for p in patches])
    patch = np.where(row >= 0, numbers[row], -1)
    found = VertexNormals.of_flat(skin.normal)
    notes = []
    curved = []
    for number in np.unique(patch[wanted & (patch >= 0)]):
        on = patch == number
        if _is_flat(skin, on, patches[number], labels):
            found.exact[on] = True
        else:
            curved.append((patches[number], np.flatnonzero(on & wanted)))
    try:
        _ask_geometry(skin, labels, curved, found)
    except InputError as error:
        notes.append(f"the normals of curved sides come from the mesh, not from {labels.geo}: {error}")
    missing = wanted[:, None] & ~found.exact
    if missing.any():
        fitted = reconstruct(skin, missing.any(axis=1), patch)
        found.normal[missing], found.error[missing] = fitted.normal[missing], fitted.error[missing]
        found.flat[missing.all(axis=1)] = fitted.flat[missing.all(axis=1)]
    return found, notes


def _is_flat(skin: Skin, on: np.ndarray, patch: Group, labels: Labels) -> bool:
    """Gmsh's type does not always tell: its own kernel extrudes a line to a general surface."""
    if patch.name.startswith(("Line", "Plane")):
        return True
    if (np.linalg.norm(skin.normal[on] - skin.normal[on][0], axis=1) > skin.noise[on]).any():
        return False
    # An arc of one edge looks straight.
    arcs = [p for p in labels.patches if p.dim == 1 and len(p.members) == 1 and p.name != "Line"]
    return not any(np.isin(arc.members, patch.members).all() for arc in arcs)


def _ask_geometry(
    skin: Skin, labels: Labels, curved: list[tuple[Group, np.ndarray]], found: VertexNormals
) -> None:
    """Fill in the facets of each curved patch, in one call of Gmsh."""
    if not curved or labels.geo is None:
        return
    dim = skin.nodes.shape[1]
    points = []
    places = []
    for _, facets in curved:
        _, first, place = np.unique(skin.nodes[facets].ravel(), return_index=True, return_inverse=True)
        distinct = skin.points[facets].reshape(-1, dim)[first]
        points.append(np.pad(distinct, [(0, 0), (0, 3 - dim)], constant_values=labels.height))
        places.append(place.reshape(-1, dim))
    answers = patch_normals(labels.geo, [patch for patch, _ in curved], points)
    for (_, facets), place, answer in zip(curved, places, answers, strict=True):
        nearest = answer[place, 0, :dim]
        normal = answer[place, 1, :dim]
        facing = np.vecdot(normal, skin.normal[facets, None])
        near = np.linalg.norm(nearest - skin.points[facets], axis=2) < FURTHEST * skin.size[facets, None]
        found.normal[facets] = normal * np.sign(facing)[..., None]
        found.exact[facets] = near & (np.abs(facing) > np.cos(STEEPEST))
        found.flat[facets] = False
