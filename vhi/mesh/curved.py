"""Moving new nodes onto the curved sides of a .geo without inverting cells."""

from dataclasses import replace

import numpy as np

from vhi.mesh.groups import Group
from vhi.mesh.readers.gmsh_files import nearest_points
from vhi.mesh.tables import STRAIGHT, Labels, Tables, signed_sizes

LEAST_SIZE_KEPT = 0.2  # the share of its size that a cell keeps when its nodes move
PUSHES = 60


def onto_geometry(tables: Tables, first_new: int) -> Tables:
    """Project the nodes from `first_new` on, each onto the patch of lowest dimension that it belongs to."""
    points = tables.points
    labels = tables.labels
    if labels.held_back:  # finer cells may have room for the nodes that stopped short
        first_new = 0
    if not (moved := new_nodes_by_patch(labels, first_new)):
        return tables
    free = np.ones(len(points), bool)
    for patch in labels.patches:
        free[patch.members] = False
    shifts = shifts_onto(labels, points, moved)
    held_back = not _make_room(points, tables.cells, shifts, free)
    return Tables(points + shifts, tables.cells, replace(labels, held_back=held_back))


def new_nodes_by_patch(labels: Labels, first_new: int) -> dict[Group, np.ndarray]:
    """The nodes to project onto each curved patch."""
    moved, taken = {}, np.empty(0, np.int64)
    for patch in sorted(labels.patches, key=lambda patch: patch.dim):
        new = np.setdiff1d(patch.members[patch.members >= first_new], taken)
        taken = np.r_[taken, new]
        if len(new) and not patch.name.startswith(STRAIGHT):
            moved[patch] = new
    return moved


def shifts_onto(labels: Labels, points: np.ndarray, moved: dict[Group, np.ndarray]) -> np.ndarray:
    """For each of the (n, dim) points, the shortest way to the patch that lists it in `moved`, or zero."""
    shifts = np.zeros_like(points)
    for body in labels.placements(points.shape[1]):
        patches = [patch for patch in moved if patch.body == body.name]
        if patches and body.geo is not None:
            nearest = nearest_points(body.geo, patches, [body.to_geometry(points[moved[p]]) for p in patches])
            nodes = np.concatenate([moved[patch] for patch in patches])
            shifts[nodes] = body.from_geometry(np.vstack(nearest)) - points[nodes]
    return shifts


def _make_room(points: np.ndarray, cells: np.ndarray, shifts: np.ndarray, free: np.ndarray) -> bool:
    """Change `shifts` until no cell is crushed. Returns whether moving free nodes was enough."""
    before = signed_sizes(points, cells)

    def crushed(least: float) -> np.ndarray:
        moving = shifts.any(axis=1)[cells].any(axis=1)
        return cells[moving][signed_sizes(points + shifts, cells[moving]) / before[moving] < least]

    for _ in range(PUSHES):
        bad = crushed(LEAST_SIZE_KEPT)
        if not free[bad].any():
            break
        # The free nodes of a crushed cell go along with its node that moves furthest.
        leaders = bad[np.arange(len(bad)), np.linalg.norm(shifts[bad], axis=2).argmax(axis=1)]
        rows, corners = np.nonzero(free[bad])
        followers = bad[rows, corners]
        shifts[followers] += 0.25 * (shifts[leaders[rows]] - shifts[followers])

    enough = True
    while len(bad := crushed(LEAST_SIZE_KEPT / 10)):
        shifts[np.unique(bad)] *= 0.7
        enough = False
    return enough
