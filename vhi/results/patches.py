"""The contact parts at one time, as pieces of the mesh, and how much their displacement may be magnified."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.results.contact_table import facets_of, nodes_of, parts, touching, vectors
from vhi.results.grid import Grid
from vhi.results.setting import Setting, Side
from vhi.results.simplices import normals, straight
from vhi.storage.tables import Table

_FLAT = 1e-6  # radians, and of the body's size


@plain_data
class Patch:
    """One entry's rows of the contact table, with the displacement (nodes, dim) of the whole mesh."""

    side: Side
    table: Table
    grid: Grid
    nodes: np.ndarray  # of the rows
    own: np.ndarray  # (rows, dim): their displacement
    other: np.ndarray  # and that of the other side, which is 0 for an obstacle

    @classmethod
    def each(cls, table: Table, grid: Grid, moved: np.ndarray, setting: Setting) -> Iterator[Self]:
        """For each part of the table. `moved` is the displacement of all nodes."""
        for entry, part in parts(table).items():
            side, nodes = setting.boundary(entry), nodes_of(part, grid)
            other = _across(part, grid, moved) if side.paired else np.zeros((len(nodes), grid.dim))
            yield cls(side, part, grid, nodes, moved[nodes], other)

    @cached_property
    def facets(self) -> np.ndarray:
        """(facets, dim): rows of the table."""
        return facets_of(self.table, self.grid)

    @property
    def normals(self) -> np.ndarray:
        """(rows, dim): towards the other side."""
        return vectors(self.table, "normal_")

    @property
    def depth(self) -> np.ndarray:
        """How far the mesh has entered the other side. It keeps the material that has worn away."""
        return self.table["penetration"] + np.nan_to_num(self.table.get("wear", 0.0))

    @property
    def gap(self) -> np.ndarray:
        """From the undeformed nodes to the other side; NaN where that is not known."""
        gap = np.vecdot(self.own - self.other, self.normals) - self.depth
        return np.where(np.isfinite(gap), gap, np.nan)

    @property
    def one_way(self) -> bool:
        """Whether all its nodes have one normal."""
        return bool(np.ptp(self.normals, axis=0).max() < _FLAT)

    @property
    def flat(self) -> bool:
        """Whether it lies in a plane, across that normal."""
        return self.one_way and np.ptp(vectors(self.table) @ self.normals[0]) < _FLAT * self.grid.size

    @property
    def stands_out(self) -> bool:
        """Whether it is ahead of the rest of the boundary, so that a plane obstacle may be wider."""
        rest = np.setdiff1d(self.grid.skin.facets, self.nodes)
        ahead = (vectors(self.table) @ self.normals[0]).max() - _FLAT * self.grid.size
        return bool((self.grid.points[rest] @ self.normals[0] < ahead).all())

    def misfit(self, scale: float) -> float:
        """How far a magnified body would pass through the other side, or part from it where it touches."""
        gap, r = self.gap, self.depth
        false = np.where(
            touching(self.table), (scale - 1) * np.abs(gap), scale * np.minimum(r, 0) + (scale - 1) * gap
        )
        if self.side.paired:  # a soft obstacle may be entered, but another body not
            false = false + (scale - 1) * np.maximum(r, 0)
        return float(np.nan_to_num(false, posinf=0).max(initial=0))


def _across(part: Table, grid: Grid, moved: np.ndarray) -> np.ndarray:
    """(rows, dim): the displacement of the boundary that lies nearest to each node and faces it."""
    from scipy.spatial import KDTree

    facets, _ = straight(grid.skin.facets, grid.dim - 1)
    corners, points = grid.points[facets], vectors(part)
    lever = 0.2 * grid.size  # the distance that counts as much as a radian between the normals
    tree = KDTree(np.hstack([corners.mean(axis=1), -lever * normals(corners)]))
    nearest = tree.query(np.hstack([points, lever * vectors(part, "normal_")]))[1]
    corners = corners[nearest]
    along = np.vecdot(np.linalg.pinv(corners[:, 1:] - corners[:, :1]).mT, (points - corners[:, 0])[:, None])
    weights = np.c_[1 - along.sum(axis=1), along].clip(0)
    return np.einsum("pn,pnd->pd", weights / weights.sum(axis=1, keepdims=True), moved[facets[nearest]])


def zone(patches: Sequence[Patch]) -> list[np.ndarray]:
    """For each patch, whether each row is in the contact zone. With no contact, the nearest nodes are."""
    chosen = [touching(patch.table) for patch in patches]
    if any(map(np.any, chosen)):
        return chosen
    depths = [np.nan_to_num(patch.table["penetration"], nan=-np.inf) for patch in patches]
    deepest = max((depth.max() for depth in depths), default=0.0)
    return [depth >= deepest - _FLAT * patch.grid.size for patch, depth in zip(patches, depths, strict=True)]
