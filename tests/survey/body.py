"""A box that may be graded, bent into an arc, turned and moved."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

# The axis of each side, and whether it lies at the axis' far end.
SIDES = {"left": (0, False), "front": (1, False), "bottom": (-1, False), "top": (-1, True)}


@dataclass(frozen=True)
class Body:
    """Box coordinates run from 0 to `size`, and the last one is the height."""

    lines: list  # the box coordinates of the grid, for each axis
    radius: float | None  # of the bottom, which bulges outwards; None for a flat one
    rotation: np.ndarray
    origin: np.ndarray

    @property
    def dim(self):
        return len(self.lines)

    @property
    def size(self):
        return np.array([line[-1] for line in self.lines])

    def to_space(self, box):
        points = box.copy()
        if self.radius:
            angle, reach = (box[:, 0] - self.size[0] / 2) / self.radius, self.radius - box[:, -1]
            points[:, 0] = self.size[0] / 2 + reach * np.sin(angle)
            points[:, -1] = self.radius - reach * np.cos(angle)
        return self.origin + points @ self.rotation.T

    def to_box(self, points):
        box = (points[:, : self.dim] - self.origin) @ self.rotation
        if self.radius:
            along, down = box[:, 0] - self.size[0] / 2, self.radius - box[:, -1]
            box[:, 0] = self.size[0] / 2 + self.radius * np.arctan2(along, down)
            box[:, -1] = self.radius - np.hypot(along, down)
        return box

    def on(self, side, points):
        axis, far = SIDES[side]
        return abs(self.to_box(points)[:, axis] / self.size[axis] - (1 if far else 0)) < 1e-8

    def normals(self, side, points):
        """The true outer normals. The bending keeps the grid's lines at right angles."""
        axis, far = SIDES[side]
        step = 1e-3 * self.size[axis] * np.eye(self.dim)[axis] * (1 if far else -1)
        box = self.to_box(points)
        chords = self.to_space(box + step) - self.to_space(box - step)
        return chords / np.linalg.norm(chords, axis=1, keepdims=True)

    def normal_tolerance(self, points):
        """Second order in the angle that a facet spans, and first order at the two ends of the arc."""
        if not self.radius:
            return np.full(len(points), 1e-9)
        angle = np.diff(self.lines[0]).max() / self.radius
        at_an_end = abs(self.to_box(points)[:, 0] / self.size[0] - 0.5) > 0.5 - 1e-8
        return np.where(at_an_end, angle, angle**2)

    def mesh(self):
        cells = [len(line) - 1 for line in self.lines]
        create = dolfinx.mesh.create_unit_square if self.dim == 2 else dolfinx.mesh.create_unit_cube
        mesh = create(MPI.COMM_WORLD, *cells)
        indices = np.rint(mesh.geometry.x[:, : self.dim] * cells).astype(int)
        box = np.column_stack([line[index] for line, index in zip(self.lines, indices.T, strict=True)])
        mesh.geometry.x[:, : self.dim] = self.to_space(box)
        return mesh
