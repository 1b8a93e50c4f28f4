"""Reading another program's XDMF mesh on all ranks at once, each its own block.

This serves a sound mesh of linear simplices with its data in HDF5, and gives what xdmf.py would. Anything
else is left to that reader on rank 0, which mends it or says what is wrong.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mpi4py import MPI

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import largest, total
from vhi.core.spread import block_of, fetch, rows_before, to_holders
from vhi.mesh.cell_groups import membership
from vhi.mesh.connected import piece_numbers
from vhi.mesh.distribute import Blocks, from_blocks
from vhi.mesh.domain import Domain
from vhi.mesh.groups import Group
from vhi.mesh.readers.attributes import is_tag, named_where_numbers_clash
from vhi.mesh.readers.opening import open_hdf5
from vhi.mesh.readers.pieces import in_order, rounding_of, sampling_step
from vhi.mesh.readers.shapes import Piece
from vhi.mesh.readers.xdmf import beside, grid_pieces
from vhi.mesh.seams import distributed_seam
from vhi.mesh.selector import Selector
from vhi.mesh.tables import Labels, faces, find_rows
from vhi.mesh.validity import facet_faults, facet_sides, flat_cells

if TYPE_CHECKING:
    import h5py

SIMPLICES = {"triangle": 2, "tetrahedron": 3}


class _Irregular(Exception):
    """Every rank raises it at once."""


def read_in_blocks(comm: MPI.Comm, path: Path, order: int) -> Domain | None:
    """None if the file is not of the kind that this serves. It is collective."""
    try:
        with ExitStack() as files:
            blocks, labels = _read(comm, path, files)
    except _Irregular:
        return None
    domain = from_blocks(comm, blocks, replace(labels, order=order))
    exterior = domain.facet_nodes(domain.facets(Selector("mesh")))
    pieces = int(largest(comm, piece_numbers(domain))) + 1
    domain.relabel(replace(domain.labels, pieces=pieces, seam=distributed_seam(domain, exterior)))
    return domain


def _require(comm: MPI.Comm, holds: bool | np.bool) -> None:
    if total(comm, not holds):
        raise _Irregular


def _together[T](comm: MPI.Comm, read: Callable[[], T]) -> T:
    found = []
    with suppress(InputError, ElementTree.ParseError, OSError, LookupError, ValueError, TypeError):
        found.append(read())
    _require(comm, bool(found))
    return found[0]


def _read(comm: MPI.Comm, path: Path, files: ExitStack) -> tuple[Blocks, Labels]:
    def dataset(parent: Element) -> "h5py.Dataset":
        (item,) = parent.findall("DataItem")
        if item.get("Format", "").upper() != "HDF" or item.get("ItemType", "Uniform") != "Uniform":
            raise ValueError
        name, _, inside = (item.text or "").strip().rpartition(":")
        return files.enter_context(open_hdf5(beside(name, path)))[inside]

    def own_rows(stored: "h5py.Dataset") -> np.ndarray:
        return stored[block_of(comm, len(stored))]

    dim, geometry, of_cells, of_faces = _together(comm, lambda: _grids(path))
    stored = _together(comm, lambda: dataset(geometry))
    count = len(stored)
    points, sample = _together(comm, lambda: (own_rows(stored), stored[:: sampling_step(count)]))
    _require(comm, points.ndim == 2 and dim <= points.shape[1] <= 3)
    _require(comm, np.isfinite(points).all() and not points[:, dim:].any())
    rounding = rounding_of(sample, largest(comm, points))
    points = np.ascontiguousarray(points[:, :dim], np.float64)

    listed = _together(comm, lambda: [own_rows(dataset(grid.findall("Topology")[0])) for grid in of_cells])
    for rows in listed:
        _require(comm, rows.shape[1:] == (dim + 1,) and ((rows >= 0) & (rows < count)).all())
    cells, *_ = listed = [np.sort(rows.astype(np.int64), axis=1) for rows in listed]
    _require_sound(comm, count, points, cells)
    cell_ids = rows_before(comm, len(cells)) + np.arange(len(cells))

    pieces = _together(comm, lambda: [piece for grid in of_faces for piece in grid_pieces(grid, path)])
    _require(comm, all(p.shape in ("point", "line", "triangle") and p.dim < dim for p in pieces))
    _require(comm, all(((p.nodes >= 0) & (p.nodes < count)).all() for p in pieces))
    for grid, rows in zip(of_cells, listed, strict=True):
        ids = cell_ids if rows is cells else _numbers_among(comm, count, rows, cells, cell_ids)
        pieces += _tagged_cells(comm, dim, grid, lambda parent: own_rows(dataset(parent)), ids, len(cells))
    labels = Labels(_groups(named_where_numbers_clash(pieces), dim), rounding=rounding)
    return Blocks(points, cells, membership(labels, dim, cell_ids)), labels


def _grids(path: Path) -> tuple[int, Element, list[Element], list[Element]]:
    """The dimension, the <Geometry>, the grids of cells, and the others."""
    grids = [grid for grid in ElementTree.parse(path).iter("Grid") if grid.find("Topology") is not None]
    geometries = [geometry for grid in grids for geometry in grid.findall("Geometry")]
    topologies = [grid.findall("Topology")[0] for grid in grids]
    kinds = [topology.get("TopologyType", topology.get("Type", "")).lower() for topology in topologies]
    dim = max(SIMPLICES.get(kind, 0) for kind in kinds)
    is_plain = (
        dim > 0
        and set(kinds) <= {*SIMPLICES, "polyvertex", "polyline"}
        and not any({"Order", "BaseOffset"} & set(topology.attrib) for topology in topologies)
        and len({geometry.findall("DataItem")[0].text for geometry in geometries}) == 1
        and geometries[0].get("GeometryType", geometries[0].get("Type", "XYZ")).upper() in ("XY", "XYZ")
    )
    if not is_plain:
        raise ValueError
    of_cells = [grid for grid, kind in zip(grids, kinds, strict=True) if SIMPLICES.get(kind) == dim]
    return dim, geometries[0], of_cells, [grid for grid in grids if grid not in of_cells]


def _require_sound(comm: MPI.Comm, count: int, points: np.ndarray, cells: np.ndarray) -> None:
    """Every node is used, and no cell is flat, crowds a facet or folds over."""
    used, local = np.unique(cells, return_inverse=True)
    (held,) = to_holders(comm, count, used, used)
    _require(comm, len(np.unique(held)) == len(points))
    corners, local = fetch(comm, count, points, used), local.reshape(cells.shape)
    _require(comm, not flat_cells(corners, local).any())
    facets = faces(cells, points.shape[1] - 1).reshape(-1, points.shape[1])
    facets, sides = to_holders(comm, count, facets[:, 0], facets, facet_sides(corners, local))
    _, crowded, folded = facet_faults(facets, sides)
    _require(comm, not crowded.any() and not folded.any())


def _numbers_among(
    comm: MPI.Comm, count: int, rows: np.ndarray, cells: np.ndarray, cell_ids: np.ndarray
) -> np.ndarray:
    """The number of the cell that each row lists. Both meet on the rank that holds their first node."""
    listed = total(comm, len(rows))
    row_ids = block_of(comm, listed).start + np.arange(len(rows))
    asked, row_ids = to_holders(comm, count, rows[:, 0], rows, row_ids)
    cells, cell_ids = to_holders(comm, count, cells[:, 0], cells, cell_ids)
    found = find_rows(asked, cells)
    _require(comm, (found >= 0).all())
    row_ids, numbers = to_holders(comm, listed, row_ids, row_ids, cell_ids[found])
    return numbers[np.argsort(row_ids)]


def _tagged_cells(
    comm: MPI.Comm,
    dim: int,
    grid: Element,
    read: Callable[[Element], np.ndarray],
    ids: np.ndarray,
    own_cells: int,
) -> Iterator[Piece]:
    """A piece for each value of each tag. In place of nodes it lists the cells of this rank's block."""
    shape, count = "triangle" if dim == 2 else "tetrahedron", total(comm, own_cells)
    attributes = {a.get("Name", ""): a for a in grid.findall("Attribute") if a.get("Center") == "Cell"}
    for name, attribute in attributes.items():
        values = _together(comm, partial(read, attribute))
        _require(comm, len(values) == len(ids))
        if values.shape[1:] in ((), (1,)) and not total(comm, not is_tag(name, values)):
            tagged, values = to_holders(comm, count, ids, ids, values.ravel())
            for value in np.unique(np.concatenate(comm.allgather(np.unique(values)))):
                yield Piece(shape, tagged[values == value, None], [(int(value), name)])


def _groups(pieces: list[Piece], dim: int) -> tuple[Group, ...]:
    members = defaultdict(list)
    for piece in pieces:
        for tag in piece.tags:
            rows = piece.nodes.ravel() if piece.dim == dim else np.sort(piece.corners, axis=1)
            members[piece.dim, *tag].append(rows)
    return in_order(members)
