"""Joining the meshes of several bodies into one mesh, in which they share no node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.mesh.groups import Group, folded
from vhi.mesh.sources import Body
from vhi.mesh.tables import Bulges, Labels, Placement, Seam, Tables, faces


def check_names(bodies: Sequence[Body]) -> None:
    """Refuse names with which NAME.GROUP would not tell the body."""
    if not bodies:
        raise InputError(Fault("body", "there is none. Give at least one [[body]], or a [mesh]."))
    names = [folded(body.name) for body in bodies]
    for index, body in enumerate(bodies):
        key = f"body[{index}].name"
        if not names[index] or "." in names[index]:
            problem = f"{body.name!r} cannot stand before the dot of NAME.GROUP. Give a name with no dot."
            raise InputError(Fault(key, problem))
        if (first := names.index(names[index])) < index:
            raise InputError(Fault(key, f"{body.name!r} is the name of body[{first}] too. Rename one."))


def join_bodies(bodies: Sequence[Body], meshes: Sequence[Tables]) -> Tables:
    """One mesh from that of each body, which is moved by its origin.

    Cells and nodes keep their order, body after body. Only the nodes that `halved` describes come last.
    """
    dim = _common_dimension(bodies, meshes)
    numbers = _node_numbers(meshes)
    points = np.empty((sum(map(len, numbers)), dim))
    cells, halved, groups, patches, placements = [], [], [], [], []
    first_cell = 0
    for body, mesh, number in zip(bodies, meshes, numbers, strict=True):
        labels = _with_sides_listed(mesh) if mesh.labels.is_box else mesh.labels
        origin = (0.0,) * dim if body.origin is None else tuple(map(float, body.origin))
        points[number] = mesh.points + origin
        cells.append(number[mesh.cells])
        halved.append(number[labels.halved])
        placements.append(Placement(body.name, origin, labels.geo, labels.height))
        groups.append(Group(dim, None, body.name, first_cell + np.arange(len(mesh.cells)), body=body.name))
        for group in labels.groups:
            members = first_cell + group.members if group.dim == dim else number[group.members]
            name = f"{body.name}.{group.name}" if group.name else ""
            groups.append(replace(group, name=name, members=members, body=body.name))
        patches += [replace(p, members=number[p.members], body=body.name) for p in labels.patches]
        first_cell += len(mesh.cells)

    own = {body.name: mesh.labels for body, mesh in zip(bodies, meshes, strict=True)}
    pieces = sum(labels.pieces for labels in own.values())
    joined = Labels(
        groups=tuple(groups),
        patches=tuple(patches),
        bodies=tuple(placements),
        halved=np.vstack(halved),
        rounding=max(labels.rounding for labels in own.values()),
        refinements=max(labels.refinements for labels in own.values()),
        held_back=any(labels.held_back for labels in own.values()),
        pieces=pieces if pieces > len(bodies) else 1,
        order=meshes[0].labels.order,
        bulges=_all_bulges(meshes, numbers),
        seam=_seam_within_bodies(own),
        notes=tuple(f"body {name!r}: {text}" for name, labels in own.items() for text in labels.notes),
        warnings=tuple(f"body {name!r}: {text}" for name, labels in own.items() for text in labels.warnings),
    )
    return Tables(points, np.vstack(cells), joined)


def _common_dimension(bodies: Sequence[Body], meshes: Sequence[Tables]) -> int:
    dim = meshes[0].points.shape[1]
    for index, (body, mesh) in enumerate(zip(bodies, meshes, strict=True)):
        if mesh.points.shape[1] != dim:
            problem = (
                f"{body.name!r} is {mesh.points.shape[1]}D, and {bodies[0].name!r} is {dim}D. "
                "Give all bodies the same dimension."
            )
            raise InputError(Fault(f"body[{index}]", problem))
        if body.origin is not None and (len(body.origin) != dim or not np.isfinite(body.origin).all()):
            problem = f"{body.name!r} is {dim}D, so give {dim} finite numbers, not {list(body.origin)}."
            raise InputError(Fault(f"body[{index}].origin", problem))
    return dim


def _node_numbers(meshes: Sequence[Tables]) -> list[np.ndarray]:
    """For each body, the number of each of its nodes in the joined mesh."""
    comes_last = np.concatenate(
        [np.arange(len(mesh.points)) >= len(mesh.points) - len(mesh.labels.halved) for mesh in meshes]
    )
    numbers = np.argsort(np.argsort(comes_last, kind="stable"))
    return np.split(numbers, np.cumsum([len(mesh.points) for mesh in meshes])[:-1])


def _all_bulges(meshes: Sequence[Tables], numbers: Sequence[np.ndarray]) -> Bulges | None:
    own = [(mesh.labels.bulges, number) for mesh, number in zip(meshes, numbers, strict=True)]
    given = [(number[bulges.edges], bulges.offsets) for bulges, number in own if bulges is not None]
    return Bulges(*map(np.vstack, zip(*given, strict=True))) if given else None


def _with_sides_listed(box: Tables) -> Labels:
    """The labels of a box whose sides list their facets, since other bodies may reach into their planes."""
    dim = box.points.shape[1]
    sides = []
    for side in box.labels.groups:
        assert side.plane is not None
        axis, coordinate = side.plane
        # The nearest node off the plane is a whole cell away, so this only allows for rounding.
        on_plane = np.abs(box.points[:, axis] - coordinate) <= 1e-10 * np.ptp(box.points[:, axis])
        facets = faces(box.cells[on_plane[box.cells].sum(axis=1) == dim], dim - 1).reshape(-1, dim)
        sides.append(replace(side, plane=None, members=facets[on_plane[facets].all(axis=1)]))
    patches = [replace(side, name="Line" if dim == 2 else "Plane") for side in sides]
    return replace(box.labels, groups=tuple(sides), patches=tuple(patches))


def _seam_within_bodies(own: dict[str, Labels]) -> Seam | None:
    """The seams that the bodies have in themselves. Between two bodies, sides are meant to touch."""
    seams = {name: labels.seam for name, labels in own.items() if labels.seam}
    if not seams:
        return None
    return Seam(
        facets=sum(seam.facets for seam in seams.values()),
        nodes=sum(seam.nodes for seam in seams.values()),
        near=" and ".join(f"{seam.near} in the file of the body {name!r}" for name, seam in seams.items()),
    )
