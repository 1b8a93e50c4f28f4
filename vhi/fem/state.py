"""The old and the new state of a step, held apart."""

from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from vhi.fem.forms import rows, set_cells
from vhi.mesh.domain import Domain


class State:
    """A step writes only the new values, so one that fails or is rejected is simply tried again.

    The unknown is the increment of the displacement: a velocity keeps all its digits, however short the step.
    """

    def __init__(self, domain: Domain, damaged: bool) -> None:
        self.domain, mesh = domain, domain.mesh
        self.vectors = fem.functionspace(mesh, ("Lagrange", 1, (domain.dim,)))
        self.t, self.k = fem.Constant(mesh, 0.0), fem.Constant(mesh, 1.0)
        self.increment = fem.Function(self.vectors)
        self.u_old = fem.Function(self.vectors, name="displacement")
        self.v_old = fem.Function(self.vectors, name="velocity")
        self.damaged = damaged
        if damaged:
            self.z, self.z_old = fem.Function(domain.scalars), fem.Function(domain.scalars, name="damage")
            self.centroid_z, self.centroid_z_old = self.cell_field(), self.cell_field()
        self.time = 0.0  # of the old state

    def cell_field(self, shape: tuple[int, ...] = ()) -> Any:
        """A new field that is constant on each cell."""
        if shape not in self._cell_spaces:
            self._cell_spaces[shape] = fem.functionspace(self.domain.mesh, ("DG", 0, shape or None))
        return fem.Function(self._cell_spaces[shape])

    def owned(self, field: Any) -> np.ndarray:
        return field.x.array.reshape(len(self.domain.points), field.x.block_size)[: self.domain.owned_nodes]

    def set_damage(self, owned: np.ndarray) -> None:
        self.owned(self.z)[:] = owned
        self.z.x.scatter_forward()
        corners: Any = sum(self.z.x.array[nodes] for nodes in self._corners)
        set_cells(self.centroid_z, corners / len(self._corners))

    def advance(self) -> None:
        """Make the new state the old one."""
        rows(self.u_old)[:] += rows(self.increment)
        rows(self.v_old)[:] = rows(self.increment) / self.k.value
        self.time = float(self.t.value)
        if self.damaged:
            self.keep_damage()

    def keep_damage(self) -> None:
        self.z_old.x.array[:], self.centroid_z_old.x.array[:] = self.z.x.array, self.centroid_z.x.array

    @cached_property
    def _corners(self) -> np.ndarray:
        return np.ascontiguousarray(self.domain.cell_nodes.T, dtype=np.intp)

    @cached_property
    def _cell_spaces(self) -> dict[tuple[int, ...], Any]:
        return {}
