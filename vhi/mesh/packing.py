"""A mesh with its labels as named arrays of numbers or text, for a checkpoint or a mesh file."""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

from vhi.core.spread import Spread, block_of
from vhi.mesh.cell_groups import with_members
from vhi.mesh.distribute import Blocks, distribute, from_blocks
from vhi.mesh.domain import Domain
from vhi.mesh.groups import Group
from vhi.mesh.tables import HELD_BACK, Bulges, Labels, Placement, Tables

# Version 1 has no bodies and no cuts, keeps `held_back` as a note, and lists the members of groups of cells.
FORMAT_VERSION = 2
NUMBERED, NAMED_ONLY = -1, -2  # stored in place of the axis, for groups that are no side of a box

type Arrays = Mapping[str, np.ndarray]  # a large one may still be in its file, and be read by slices


def packed(domain: Domain) -> dict[str, np.ndarray | Spread]:
    """All that `unpacked_labels` and `unpacked_domain` need."""
    points, cells, bits = domain.spread_mesh()
    labels = with_members(domain.labels, domain.dim, bits.ids[:0], bits.rows[:0])
    bulges = labels.bulges
    return {
        "version": np.array(FORMAT_VERSION),
        "points": points,
        "cells": cells,
        "membership": bits,
        "notes": np.array(labels.notes, str),
        "held_back": np.array(labels.held_back),
        "pieces": np.array(labels.pieces),
        "body_names": np.array([body.name for body in labels.bodies], str),
        "body_origins": np.array([body.origin for body in labels.bodies], float),
        "body_heights": np.array([body.height for body in labels.bodies], float),
        "rounding": np.array(labels.rounding),
        "height": np.array(labels.height),
        "refinements": np.array(labels.refinements),
        "halved": labels.halved,
        **({"bulge_edges": bulges.edges, "bulge_offsets": bulges.offsets} if bulges else {}),
        **_packed("group", labels.groups),
        **_packed("patch", labels.patches),
        **_packed("side", labels.cut_sides),
    }


def unpacked_labels(stored: Arrays) -> Labels:
    """With no geometry, and of order 1."""
    arrays = _upgraded(stored)
    dim = arrays["points"].shape[1]
    bodies = zip(
        *(arrays[f"body_{column}"].tolist() for column in ("names", "origins", "heights")), strict=True
    )
    return Labels(
        groups=_unpacked("group", arrays, dim),
        notes=tuple(arrays["notes"].tolist()),
        held_back=bool(arrays["held_back"]),
        pieces=int(arrays["pieces"]),
        bodies=tuple(Placement(name, tuple(origin), None, height) for name, origin, height in bodies),
        cut_sides=_unpacked("side", arrays, dim),
        rounding=float(arrays["rounding"]),
        refinements=int(arrays["refinements"]),
        patches=_unpacked("patch", arrays, dim),
        height=float(arrays["height"]),
        halved=np.array(arrays["halved"]),
        bulges=Bulges(arrays["bulge_edges"], arrays["bulge_offsets"]) if "bulge_edges" in arrays else None,
    )


def unpacked_tables(arrays: Arrays, labels: Labels) -> Tables:
    """The whole mesh, on one rank."""
    points, cells = np.array(arrays["points"][:]), np.array(arrays["cells"][:])
    if "membership" in arrays:
        labels = with_members(labels, points.shape[1], np.arange(len(cells)), arrays["membership"][:])
    return Tables(points, cells, labels)


def unpacked_domain(comm: MPI.Comm, arrays: Arrays, labels: Labels) -> Domain:
    """Each rank reads its own block, unless rank 0 must curve the cells. It is collective."""
    if "membership" not in arrays or labels.may_curve_cells:
        return distribute(comm, lambda: unpacked_tables(arrays, labels))
    names = "points", "cells", "membership"
    blocks = [np.array(arrays[name][block_of(comm, len(arrays[name]))]) for name in names]
    return from_blocks(comm, Blocks(*blocks), labels)


def _upgraded(arrays: Arrays) -> Arrays:
    """The arrays in the present format."""
    if arrays["version"] == FORMAT_VERSION:
        return arrays
    notes = arrays["notes"].tolist()
    return {
        "halved": Labels().halved,
        **arrays,
        "notes": np.array([note for note in notes if note != HELD_BACK], str),
        "held_back": np.array(HELD_BACK in notes),
        "pieces": np.array(1),
        **{f"body_{column}": np.empty(0) for column in ("names", "origins", "heights")},
        **{f"{kind}_bodies": np.full(len(arrays[f"{kind}_names"]), "") for kind in ("group", "patch")},
        **_packed("side", ()),
    }


def _packed(kind: str, groups: tuple[Group, ...]) -> dict[str, np.ndarray]:
    """A side of a box has an axis and a coordinate, and no number."""
    planes = [group.plane or (NAMED_ONLY if group.number is None else NUMBERED, 0.0) for group in groups]
    table = [
        (g.dim, g.number or 0, axis, g.members.size) for g, (axis, _) in zip(groups, planes, strict=True)
    ]
    return {
        f"{kind}_table": np.array(table, np.int64).reshape(-1, 4),
        f"{kind}_names": np.array([group.name for group in groups], str),
        f"{kind}_bodies": np.array([group.body for group in groups], str),
        f"{kind}_coordinates": np.array([coordinate for _, coordinate in planes], float),
        f"{kind}_members": np.concatenate([np.empty(0, np.int64), *(g.members.ravel() for g in groups)]),
    }


def _unpacked(kind: str, arrays: Arrays, mesh_dim: int) -> tuple[Group, ...]:
    groups = []
    rest = arrays[f"{kind}_members"]
    columns = (arrays[f"{kind}_{column}"].tolist() for column in ("table", "names", "bodies", "coordinates"))
    for (dim, number, axis, size), name, body, coordinate in zip(*columns, strict=True):
        members = rest[:size]
        rest = rest[size:]
        if axis >= 0:
            groups.append(Group(dim, None, name, plane=(axis, coordinate)))
        else:
            rows = members if dim == mesh_dim else members.reshape(-1, dim + 1)
            groups.append(Group(dim, number if axis == NUMBERED else None, name, rows, body=body))
    return tuple(groups)
