"""Cutting a mesh open along groups of inner facets.

The cut divides the cells round a node into sectors, and each sector gets its own copy of the node.
At a crack's front the cells still form one sector, so the front stays joined.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.mesh.bulges import of_open_mesh
from vhi.mesh.groups import Group, find_groups
from vhi.mesh.sheets import on_side_normals
from vhi.mesh.subdivide import bisect
from vhi.mesh.tables import Tables, components, edge_lengths, faces, find_rows, set_numbers

KEY = "mesh.split"


def cut_open(tables: Tables, names: Sequence[str | int]) -> Tables:
    """The mesh cut open along these groups. Nodes keep their numbers, and their copies follow."""
    if not (names := [name for name in names if not _is_open(tables, name)]):
        return tables
    notes = [note for name in names for note in _check(tables, name)]
    nodes_before = len(tables.points)
    # This ends within three rounds: a node on an inner edge of the cut always gets a copy.
    while True:
        sheets = [_inner(tables.cells, _facets_of(tables, name)) for name in names]
        cut = np.unique(np.vstack(sheets), axis=0)
        cells, original = _copy_nodes(tables.cells, cut)
        glued = _glued_edges(tables.points, cells, original, cut)
        if not len(glued):
            break
        tables = bisect(tables, glued)
    if added := len(tables.points) - nodes_before:
        notes.append(f"{KEY} halved edges that run from front to front ({added}), so that the crack can open")

    labels = tables.labels.with_parts(_copied(tables.labels.parts, cells, original))
    if labels.bulges is not None:
        labels = replace(labels, bulges=of_open_mesh(labels.bulges, cells, original))
    halved = labels.halved
    if labels.keeps_halved:
        copied = original[len(tables.points) :]
        halved = np.vstack([halved, np.column_stack([copied, copied])])
    sides = _sides(tables.points, cells, original, dict(zip(names, sheets, strict=True)))
    labels = replace(labels, halved=halved, cut_sides=sides, notes=(*labels.notes, *notes))
    return Tables(tables.points[original], cells, labels)


def _is_open(tables: Tables, name: str | int) -> bool:
    """Whether the mesh was stored with this cut in it. It cannot take another."""
    if not (sides := tables.labels.cut_sides):
        return False
    if (find_rows(_facets_of(tables, name), sides[0].members) < 0).all():
        problem = f"the stored mesh is already cut, but not along {name!r}. Run `vhi mesh` with all the cuts."
        raise InputError(Fault(KEY, problem))
    return True


def _facets_of(tables: Tables, name: str | int) -> np.ndarray:
    """(n, dim): the facets that a name selects, each with its nodes ascending. A side of a box has none."""
    dim = tables.points.shape[1]
    groups = find_groups(tables.labels.groups, name, dim - 1, KEY)
    return np.unique(np.sort(np.vstack([g.members.reshape(-1, dim) for g in groups]), axis=1), axis=0)


def _check(tables: Tables, name: str | int) -> list[str]:
    """Refuse a group that cannot be cut. Returns a note if only a part of it can."""
    facets = _facets_of(tables, name)
    cells_at = _cells_at(tables.cells, facets)
    if not tables.labels.is_box and not (len(facets) and cells_at.all()):
        problem = (
            f"the group {name!r} cannot be split: the cells do not follow it. "
            "In Gmsh, embed it (Curve In Surface, Surface In Volume), or use BooleanFragments."
        )
        raise InputError(Fault(KEY, problem))
    if not (cells_at == 2).any():
        problem = (
            f"the group {name!r} cannot be split: it lies on the boundary, not inside the body. "
            "Remove it from the list; sides that are apart already need only `against`."
        )
        raise InputError(Fault(KEY, problem))
    if outer := np.count_nonzero(cells_at == 1):
        return [f"{KEY} leaves the facets of {name!r} that lie on the boundary ({outer}) as they are"]
    return []


def _faces_near(cells: np.ndarray, nodes: np.ndarray, dim: int) -> np.ndarray:
    """(n, dim + 1): the faces of the cells that have one of `nodes`, once for each such cell."""
    return faces(cells[np.isin(cells, nodes).any(axis=1)], dim).reshape(-1, dim + 1)


def _cells_at(cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """How many cells have each of these distinct facets."""
    found = find_rows(_faces_near(cells, facets, facets.shape[1] - 1), facets)
    return np.bincount(found[found >= 0], minlength=len(facets))


def _inner(cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
    return facets[_cells_at(cells, facets) == 2]


def _copy_nodes(cells: np.ndarray, cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells with a node for each sector, and the original of every node."""
    dim = cut.shape[1]
    near = np.flatnonzero(np.isin(cells, cut).any(axis=1))
    corners = np.sort(cells[near], axis=1).ravel()

    # Two cells with a facet that is not cut keep sharing its nodes. A place is an index into `corners`.
    places = faces(np.arange(len(corners)).reshape(-1, dim + 1), dim - 1).reshape(-1, dim)
    places = places[find_rows(corners[places], cut) < 0]
    numbers = set_numbers(corners[places])
    order = np.argsort(numbers, kind="stable")
    shared = places[order[np.bincount(numbers)[numbers[order]] == 2]].reshape(-1, 2, dim)
    sector = components(len(corners), shared[:, 0].ravel(), shared[:, 1].ravel())

    # The first sector at each node keeps the node's number.
    on_cut = np.isin(corners, cut)
    sectors, which = np.unique(np.column_stack([corners, sector])[on_cut], axis=0, return_inverse=True)
    node = sectors[:, 0]
    is_copy = np.diff(node, prepend=-1) == 0
    count = cells.max() + 1
    corners[on_cut] = np.where(is_copy, count + np.cumsum(is_copy) - 1, node)[which]
    opened = cells.copy()
    opened[near] = corners.reshape(-1, dim + 1)
    return opened, np.r_[np.arange(count), node[is_copy]]


def _glued_edges(points: np.ndarray, cells: np.ndarray, original: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """(n, 2): edges that need a node in the middle, since both sides of the cut still share their ends."""
    dim = cut.shape[1]
    facets = _faces_near(cells, np.flatnonzero(np.isin(original, cut)), dim - 1)
    numbers = set_numbers(facets)
    is_shared = np.bincount(numbers)[numbers] == 2
    is_cut = find_rows(original[facets], cut) >= 0
    if dim == 3:
        # An edge of an open surface has two exterior facets. One that holds two sides together has more.
        exterior = is_cut | ~is_shared
        edges = faces(facets[exterior], 1).reshape(-1, 2)
        numbers = set_numbers(edges)
        crowded = (np.bincount(numbers)[numbers] > 2) & np.repeat(is_cut[exterior], 3)
        if crowded.any():
            return np.unique(np.sort(original[edges[crowded]], axis=1), axis=0)
    edges = np.sort(faces(original[facets[is_cut & is_shared]], 1), axis=2)
    return np.unique(edges[np.arange(len(edges)), edge_lengths(points, edges).argmax(axis=1)], axis=0)


def _copied(groups: Sequence[Group], cells: np.ndarray, original: np.ndarray) -> list[Group]:
    """The groups on the open mesh: a point, an edge or a facet gives way to all its copies."""
    has_copy = np.bincount(original) > 1
    doubled = np.flatnonzero(has_copy[original])
    near = [
        np.unique(np.sort(_faces_near(cells, doubled, d), axis=1), axis=0) for d in range(cells.shape[1] - 1)
    ]
    result = []
    for group in groups:
        if group.members.ndim == 2 and (touched := has_copy[group.members].any(axis=1)).any():
            copies = near[group.dim][find_rows(original[near[group.dim]], group.members[touched]) >= 0]
            group = replace(group, members=np.vstack([group.members[~touched], copies]))
        result.append(group)
    return result


def _sides(
    points: np.ndarray, cells: np.ndarray, original: np.ndarray, sheets: dict[str | int, np.ndarray]
) -> tuple[Group, Group]:
    """The facets of the `on` sides, and those of the others. Where groups overlap, the first decides."""
    dim = points.shape[1]
    normals = []
    for name, facets in sheets.items():
        normal = on_side_normals(points, facets)
        if normal is None:
            problem = f"the group {name!r} cannot be split: it has only one side. Divide it into two groups."
            raise InputError(Fault(KEY, problem))
        normals.append(normal)
    cut, first = np.unique(np.vstack(list(sheets.values())), axis=0, return_index=True)

    near = cells[np.isin(original[cells], cut).sum(axis=1) >= dim]
    facets = faces(near, dim - 1).reshape(-1, dim)
    outwards = points[original[facets[:, 0]]] - np.repeat(
        points[original[near]].mean(axis=1), dim + 1, axis=0
    )
    row = find_rows(original[facets], cut)
    is_on = np.vecdot(outwards, np.vstack(normals)[first][row]) > 0
    return (
        Group(dim - 1, None, "on", facets[(row >= 0) & is_on]),
        Group(dim - 1, None, "other", facets[(row >= 0) & ~is_on]),
    )
