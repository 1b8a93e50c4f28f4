"""Storing a domain so that it returns on any number of ranks, and telling one mesh from another."""

import hashlib
from dataclasses import replace

import numpy as np

from vhi.core.errors import OutputError
from vhi.core.parallel import total
from vhi.core.spread import block_of
from vhi.mesh.distribute import whole_mesh
from vhi.mesh.domain import Domain
from vhi.mesh.packing import FORMAT_VERSION, Arrays, unpacked_domain, unpacked_labels
from vhi.mesh.sources import Bodies, MeshFile, MeshSource
from vhi.mesh.tables import checksum

ANOTHER_MESH = "The saved mesh is not the mesh of this case. Use that mesh, or start again."
_DIGITS = 1234567.891  # a fingerprint rounds positions to the diameter over this, which is no round number


def restore_domain(arrays: Arrays, source: MeshSource, first: Domain) -> Domain:
    """The domain that was `packed` into these arrays. `first` is that of the source."""
    if "version" not in arrays or arrays["version"] not in (1, FORMAT_VERSION):
        raise OutputError("The saved mesh has a format that this version of vhi does not know. Upgrade vhi.")
    comm, labels = first.comm, unpacked_labels(arrays)
    if [body.name for body in labels.bodies] != [body.name for body in first.labels.bodies]:
        raise OutputError(ANOTHER_MESH)
    if labels.refinements or isinstance(source, MeshFile | Bodies):
        # The geometries are where the case has them now.
        labels = replace(labels, order=source.order, geo=first.labels.geo, bodies=first.labels.bodies)
        return unpacked_domain(comm, arrays, labels)
    cells = first.spread_mesh()[1]
    if total(comm, not np.array_equal(cells.block(), arrays["cells"][block_of(comm, len(arrays["cells"]))])):
        raise OutputError(ANOTHER_MESH)
    return first  # the very mesh, since a user's UFL refers to it


def fingerprint(domain: Domain) -> str:
    """Text that changes with the mesh or its groups, and not with the ranks. It is collective."""
    points, cells, _ = domain.spread_mesh()
    rounded = np.rint(points.rows / domain.diameter * _DIGITS).astype(np.int64)
    own = checksum(np.c_[points.ids, rounded]) + checksum(np.c_[cells.ids, cells.rows])
    groups = [g.whole or checksum(np.unique(g.members)[:, None]) for g in domain.labels.groups]
    return hashlib.sha256(repr((total(domain.comm, own) % 2**64, groups)).encode()).hexdigest()


def fingerprint_of_format_1(domain: Domain) -> str:
    """As a checkpoint of format 1 has it. Rank 0 takes the whole mesh."""
    digest, whole = hashlib.sha256(), whole_mesh(domain)
    if domain.comm.rank == 0:
        tables = whole()
        points = np.rint(tables.points / domain.diameter * _DIGITS)
        for numbers in (points, tables.cells, *(np.unique(group.members) for group in tables.labels.groups)):
            digest.update(numbers.astype("<i8").tobytes())
    return domain.comm.bcast(digest.hexdigest())
