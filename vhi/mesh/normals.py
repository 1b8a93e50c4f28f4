"""The true normals of a domain's boundary: from its geometry where there is one, else reconstructed."""

from collections.abc import Iterator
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
from vhi.mesh.tables import Labels, Placement, find_rows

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
    found = VertexNormals.of_flat(skin.normal)
    notes: list[str] = []
    for facets, patches in _layers(skin, labels):
        if not wanted[facets].any():
            continue
        layer = Skin(skin.nodes[facets], skin.points[facets], skin.normal[facets], skin.rounding)
        if patches:
            of_layer, more_notes = _from_geometry(layer, wanted[facets], labels, patches)
            notes += more_notes
        elif len(labels.halved):
            of_layer = reconstruct_refined(layer, wanted[facets], labels.halved, domain.num_nodes)
        else:
            of_layer = reconstruct(layer, wanted[facets])
        found.normal[facets] = of_layer.normal
        found.error[facets] = of_layer.error
        found.flat[facets] = of_layer.flat
        found.exact[facets] = of_layer.exact
    return [(found[facets], list(dict.fromkeys(notes))) for facets in asked]


def _layers(skin: Skin, labels: Labels) -> Iterator[tuple[np.ndarray, list[Group]]]:
    """Masks of the facets whose normals are found together, each with the patches of a geometry, if any.

    The two sides of a cut meet back to back at its front, so neither may see the other.
    """
    dim = skin.nodes.shape[1]
    patches = [p for p in labels.patches if p.dim == dim - 1 and not p.name.startswith("Discrete")]
    is_drawn = np.full(len(skin.nodes), bool(patches))
    if patches and labels.bodies:
        is_drawn = find_rows(skin.nodes, np.vstack([patch.members for patch in patches])) >= 0
    layers = [find_rows(skin.nodes, side.members) >= 0 for side in labels.cut_sides]
    outer = ~(layers[0] | layers[1]) if layers else np.ones(len(skin.nodes), bool)
    for layer in (outer, *layers):
        yield layer & is_drawn, patches
        yield layer & ~is_drawn, []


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
    for body in labels.placements(skin.nodes.shape[1]):
        try:
            _ask_geometry(skin, body, [entry for entry in curved if entry[0].body == body.name], found)
        except InputError as error:
            notes.append(f"the normals of curved sides come from the mesh, not from {body.geo}: {error}")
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
    # An arc of one edge looks straight. A cut along it lists that edge twice.
    most_edges = 2 if labels.cut_sides else 1
    arcs = [p for p in labels.patches if p.dim == 1 and len(p.members) <= most_edges and p.name != "Line"]
    return not any(np.isin(arc.members, patch.members).all(axis=1).any() for arc in arcs)


def _ask_geometry(
    skin: Skin, body: Placement, curved: list[tuple[Group, np.ndarray]], found: VertexNormals
) -> None:
    """Fill in the facets of each curved patch, in one call of Gmsh."""
    if not curved or body.geo is None:
        return
    dim = skin.nodes.shape[1]
    points = []
    places = []
    for _, facets in curved:
        _, first, place = np.unique(skin.nodes[facets].ravel(), return_index=True, return_inverse=True)
        distinct = skin.points[facets].reshape(-1, dim)[first]
        points.append(body.to_geometry(distinct))
        places.append(place.reshape(-1, dim))
    answers = patch_normals(body.geo, [patch for patch, _ in curved], points)
    for (_, facets), place, answer in zip(curved, places, answers, strict=True):
        nearest = body.from_geometry(answer[place, 0])
        normal = answer[place, 1, :dim]
        facing = np.vecdot(normal, skin.normal[facets, None])
        near = np.linalg.norm(nearest - skin.points[facets], axis=2) < FURTHEST * skin.size[facets, None]
        found.normal[facets] = normal * np.sign(facing)[..., None]
        found.exact[facets] = near & (np.abs(facing) > np.cos(STEEPEST))
        found.flat[facets] = False
