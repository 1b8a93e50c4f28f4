"""Groups of cells on a distributed mesh, where each rank lists only the members that it has."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from vhi.core.parallel import total
from vhi.mesh.groups import Group
from vhi.mesh.tables import Labels, checksum


def localised(labels: Labels, comm: MPI.Comm, dim: int, cell_ids: np.ndarray, owned: int) -> Labels:
    """The labels of a rank with these cells, of which the first are `owned`. It is collective."""

    def local(group: Group) -> Group:
        inside = np.isin(cell_ids, group.members)
        own = cell_ids[:owned][inside[:owned]]
        whole = total(comm, len(own)), total(comm, checksum(own[:, None])) % 2**64
        return replace(group, members=np.sort(cell_ids[inside]), whole=whole)

    return labels.with_parts([local(part) if part.dim == dim else part for part in labels.parts])


def membership(labels: Labels, dim: int, cell_ids: np.ndarray) -> np.ndarray:
    """(cells, bytes): for each of these cells, a bit for each group of cells."""
    groups = [part for part in labels.parts if part.dim == dim]
    bits = np.zeros((len(cell_ids), len(groups) // 8 + 1), np.uint8)
    for place, group in enumerate(groups):
        bits[np.isin(cell_ids, group.members), place // 8] |= 1 << place % 8
    return bits


def with_members(labels: Labels, dim: int, cell_ids: np.ndarray, bits: np.ndarray) -> Labels:
    """The reverse of `membership`."""
    parts = labels.parts
    for place, index in enumerate([index for index, part in enumerate(parts) if part.dim == dim]):
        members = cell_ids[bits[:, place // 8] & (1 << place % 8) > 0]
        parts[index] = replace(parts[index], members=members, whole=None)
    return labels.with_parts(parts)
