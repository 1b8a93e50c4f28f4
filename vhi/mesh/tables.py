"""A whole mesh as plain arrays on one rank, and the row operations that work on such arrays."""

from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from vhi.mesh.groups import Group

HELD_BACK = "some new nodes stop short of a curved side, where cells would invert. Start from a smaller h"


@dataclass(frozen=True)
class Seam:
    """Where the boundary lies on or in the mesh without being joined to it, as the mesh was read."""

    facets: int
    nodes: int
    near: str  # one such place, for messages


@dataclass(frozen=True)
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
    halved: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # A saved mesh has neither of these: its run has kept the warnings.
    seam: Seam | None = None
    warnings: tuple[str, ...] = ()

    @property
    def is_box(self) -> bool:
        """Whether the whole mesh is one rectangle or box, given by its size and its cells."""
        return any(group.plane for group in self.groups)

    def all_notes(self) -> list[str]:
        """The notes from reading the mesh, and those on its present state."""
        return [*self.notes, HELD_BACK] if self.held_back else list(self.notes)


@dataclass(frozen=True)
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
