"""A whole mesh as plain arrays on one rank, and the row operations that work on such arrays."""

from collections.abc import Sequence
from dataclasses import field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.mesh.groups import Group

HELD_BACK = "some new nodes stop short of a curved side, where cells would invert. Start from a smaller h"
STRAIGHT = ("Point", "Line", "Plane", "Discrete")  # the kinds of patch that Gmsh need not be asked about
REDUCED = "second-order (or higher) cells were reduced to their corners"


@plain_data
class Bulges:
    """The curved edges of a mesh."""

    edges: np.ndarray  # (n, 2) their nodes
    offsets: np.ndarray  # (n, dim) from the middle of the straight edge to that of the curved one

    def of(self, edges: np.ndarray) -> np.ndarray:
        """The offsets of any (m, 2) edges: zero for those that are straight."""
        return np.pad(self.offsets, [(0, 1), (0, 0)])[find_rows(edges, self.edges)]


@plain_data
class Seam:
    """Where the boundary lies on or in the mesh without being joined to it, as the mesh was read."""

    facets: int
    nodes: int
    near: str  # one such place, for messages


@plain_data
class Placement:
    """Where a body stands, and the geometry that its patches refer to."""

    name: str
    origin: tuple[float, ...]
    geo: Path | None  # a .geo or a CAD file
    height: float  # the z of a plane .geo

    def to_geometry(self, points: np.ndarray) -> np.ndarray:
        """(n, 3): points of the mesh, (n, dim), in the coordinates of the geometry."""
        return np.pad(points - self.origin, [(0, 0), (0, 3 - len(self.origin))], constant_values=self.height)

    def from_geometry(self, points: np.ndarray) -> np.ndarray:
        """(..., dim): points of the geometry, (..., 3), in the coordinates of the mesh."""
        return points[..., : len(self.origin)] + self.origin


@plain_data
class Labels:
    """What every rank knows about a mesh besides its cells."""

    groups: tuple[Group, ...] = ()
    notes: tuple[str, ...] = ()
    rounding: float = 0.0  # how far the digits of a file may have moved a node
    spacing: float = np.inf  # the shortest edge
    refinements: int = 0
    held_back: bool = False  # whether some new nodes stopped short of the geometry
    geo: Path | None = None  # a .geo or a CAD file
    height: float = 0.0  # the z of a plane .geo
    # The points, curves and surfaces of the .geo: Gmsh's tag as the number and its type as the name.
    patches: tuple[Group, ...] = ()
    # (n, 2) the edges whose middles are the last n nodes, kept where no geometry gives the normals.
    # The copy that a cut makes of a node has that node at both ends.
    halved: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    bodies: tuple[Placement, ...] = ()  # of several named bodies, which have no common `geo` or `height`
    cut_sides: tuple[Group, ...] = ()  # of a mesh that was cut open: the `on` sides, and the others
    pieces: int = 1  # the unconnected pieces, if a file had more than one
    order: int = 1  # of the elements
    bulges: Bulges | None = None  # as a file of second order gave them; a geometry is asked anew each time
    flattened: int = 0  # the curved edges that stop short of their side
    # A saved mesh has neither of these: its run has kept the warnings.
    seam: Seam | None = None
    warnings: tuple[str, ...] = ()

    @property
    def is_box(self) -> bool:
        """Whether the whole mesh is one rectangle or box, given by its size and its cells."""
        return any(group.plane for group in self.groups)

    @property
    def keeps_halved(self) -> bool:
        """Whether some body has no geometry, so that its normals need to know where new nodes came from."""
        drawn = {patch.body for patch in self.patches if not patch.name.startswith(("Point", "Discrete"))}
        names = {body.name for body in self.bodies} or {""}
        return not self.is_box and not names <= drawn

    @property
    def may_curve_cells(self) -> bool:
        """Whether the elements are quadratic, and a geometry or a file may have curved sides."""
        has_arcs = not all(patch.name.startswith(STRAIGHT) for patch in self.patches)
        return self.order == 2 and (self.bulges is not None or has_arcs)

    @property
    def parts(self) -> list[Group]:
        """All that lists nodes or cells, and so must follow when the mesh changes."""
        return [*self.groups, *self.patches, *self.cut_sides]

    def with_parts(self, parts: Sequence[Group]) -> "Labels":
        """These labels with other `parts`, in the same order."""
        first_patch = len(self.groups)
        first_side = first_patch + len(self.patches)
        return replace(
            self,
            groups=tuple(parts[:first_patch]),
            patches=tuple(parts[first_patch:first_side]),
            cut_sides=tuple(parts[first_side:]),
        )

    def placements(self, dim: int) -> tuple[Placement, ...]:
        """One for each body. A mesh from one source is a body with no name, at the origin."""
        return self.bodies or (Placement("", (0.0,) * dim, self.geo, self.height),)

    def pieces_note(self) -> str:
        """The note for a file that has unconnected pieces."""
        return (
            f"the mesh was read as {self.pieces} unconnected pieces, which touch only where `against` pairs "
            "their sides. To join them, use Coherence or BooleanFragments in Gmsh"
        )

    def all_notes(self) -> list[str]:
        """The notes from reading the mesh, and those on its present state."""
        notes = list(self.notes)
        if self.pieces > 1:
            notes.append(self.pieces_note())
        if self.held_back:
            notes.append(HELD_BACK)
        if self.flattened:
            notes.append(
                f"curved edges ({self.flattened}) were flattened, where cells would invert. Use a finer mesh"
            )
        return notes


@plain_data
class Tables:
    """Linear simplices in canonical order."""

    points: np.ndarray  # (nodes, dim)
    cells: np.ndarray  # (cells, dim + 1)
    labels: Labels


def faces(cells: np.ndarray, dim: int) -> np.ndarray:
    """The nodes of each simplex's faces of dimension `dim`, of shape (cells, faces, dim + 1)."""
    return cells[:, list(combinations(range(cells.shape[1]), dim + 1))]


def edge_lengths(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The lengths of edges whose two nodes are on the last axis."""
    return np.linalg.norm(points[edges[..., 0]] - points[edges[..., 1]], axis=-1)


def signed_sizes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The Jacobian determinant of each simplex."""
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


def position(points: np.ndarray, nodes: np.ndarray) -> str:
    """The mean of some nodes, for a message."""
    return f"({', '.join(f'{value:g}' for value in points[nodes].mean(axis=0))})"


def set_numbers(rows: np.ndarray) -> np.ndarray:
    """Number the rows from 0 in lexical order, so that rows with the same nodes get the same number."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T[::-1])
    numbers = np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return numbers


def find_rows(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """For each row, the index of a row of `table` with the same nodes, or -1."""
    numbers = set_numbers(np.vstack([table, rows]))
    index = np.full(len(numbers), -1)
    index[numbers[: len(table)]] = np.arange(len(table))
    return index[numbers[len(table) :]]


def checksums(rows: np.ndarray) -> np.ndarray:
    """A scrambled 64-bit number for each row of whole numbers. The constants are those of SplitMix64."""
    mixed = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        mixed += column.astype(np.int64).view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed


def checksum(rows: np.ndarray) -> int:
    """Of all the rows, in any order. Those of several ranks add up, modulo 2^64."""
    return int(checksums(rows).sum())


def components(count: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A number for each of `count` things, the same for those that the pairs connect."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    links = csr_array((np.ones(len(left)), (left, right)), shape=(count, count))
    return connected_components(links, directed=False)[1]
