"""Storing a domain so that it returns on any number of ranks."""

from collections.abc import Mapping
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from vhi.core.errors import OutputError
from vhi.core.parallel import on_root
from vhi.mesh.build import build_domain
from vhi.mesh.distribute import distribute
from vhi.mesh.domain import Domain
from vhi.mesh.formats import is_geometry
from vhi.mesh.groups import Group
from vhi.mesh.sources import Bodies, MeshFile, MeshSource
from vhi.mesh.tables import HELD_BACK, Bulges, Labels, Placement, Tables

FORMAT_VERSION = 2  # version 1 has no bodies and no cuts, and keeps `held_back` as a note
NUMBERED, NAMED_ONLY = -1, -2  # stored in place of the axis, for groups that are no side of a box

ANOTHER_MESH = "The saved mesh is not the mesh of this case. Use that mesh, or start again."

type Arrays = Mapping[str, np.ndarray]


def mesh_arrays(domain: Domain) -> dict[str, np.ndarray] | None:
    """On rank 0, all that `restore_domain` needs, as arrays of numbers or text."""
    whole = domain.gather_mesh()
    labels, bulges = domain.labels, domain.labels.bulges
    if whole is None:
        return None
    return {
        "version": np.array(FORMAT_VERSION),
        "points": whole[0],
        "cells": whole[1],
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


def restore_domain(arrays: Arrays | None, source: MeshSource, comm: MPI.Comm) -> Domain:
    """The domain that gave `arrays`, which are read on rank 0 only."""
    stored = arrays or {}
    if on_root(comm, lambda: _refinements(stored)) or isinstance(source, MeshFile | Bodies):
        return distribute(comm, lambda: _tables(_upgraded(stored), source))
    domain = build_domain(source, comm)  # the very mesh again, since a user's UFL refers to it
    whole = domain.gather_mesh()
    if not comm.bcast(whole is not None and np.array_equal(whole[1], stored["cells"])):
        raise OutputError(ANOTHER_MESH)
    return domain


def _refinements(arrays: Arrays) -> int:
    if "version" not in arrays or arrays["version"] not in (1, FORMAT_VERSION):
        raise OutputError("The saved mesh has a format that this version of vhi does not know. Upgrade vhi.")
    return int(arrays["refinements"])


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


def _placements(arrays: Arrays, source: MeshSource) -> tuple[Placement, ...]:
    """The saved bodies, each with its geometry where the case now has that file."""
    bodies = source.bodies if isinstance(source, Bodies) else ()
    if [body.name for body in bodies] != arrays["body_names"].tolist():
        raise OutputError(ANOTHER_MESH)
    placements = []
    for body, origin, height in zip(bodies, arrays["body_origins"], arrays["body_heights"], strict=True):
        geo = None
        if isinstance(body.mesh, MeshFile) and is_geometry(body.mesh.path):
            geo = body.mesh.path.absolute()
        placements.append(Placement(body.name, tuple(origin.tolist()), geo, float(height)))
    return tuple(placements)


def _tables(arrays: Arrays, source: MeshSource) -> Tables:
    dim = arrays["points"].shape[1]
    labels = Labels(
        groups=_unpacked("group", arrays, dim),
        notes=tuple(arrays["notes"].tolist()),
        held_back=bool(arrays["held_back"]),
        pieces=int(arrays["pieces"]),
        bodies=_placements(arrays, source),
        cut_sides=_unpacked("side", arrays, dim),
        rounding=float(arrays["rounding"]),
        refinements=int(arrays["refinements"]),
        patches=_unpacked("patch", arrays, dim),
        height=float(arrays["height"]),
        halved=arrays["halved"],
        order=source.order,
        bulges=Bulges(arrays["bulge_edges"], arrays["bulge_offsets"]) if "bulge_edges" in arrays else None,
    )
    if labels.patches and isinstance(source, MeshFile):
        labels = replace(labels, geo=source.path.absolute())
    return Tables(arrays["points"], arrays["cells"], labels)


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
