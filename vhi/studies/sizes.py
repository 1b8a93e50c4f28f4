"""Finer and coarser versions of a case's mesh and steps, as changes to its keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, prod
from typing import Any

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.mesh.build import dimension
from vhi.mesh.formats import is_geometry
from vhi.mesh.sources import Box, MeshFile
from vhi.problem.time import MAX_STEPS
from vhi.running.inputs import problem_on_mesh
from vhi.stepping.clock import time_levels


@dataclass(frozen=True)
class MeshSize:
    """A mesh, as the changes to the case that give it."""

    changes: dict[str, Any]
    label: str
    dofs: float  # a forecast


class Sizes:
    """`case` is the given one without adaptivity, and with its steps written out."""

    def __init__(self, case: Case, comm: MPI.Comm | None) -> None:
        given = case.problem()
        self.notes = [
            f"{key} is left out: the study sets the {what} itself"
            for key, what, present in (
                ("[adapt]", "meshes", given.adapt),
                ("time.tolerance", "steps", given.time.tolerance),
            )
            if present
        ]
        self.timeless = "time" not in case
        changes: dict[str, Any] = {"adapt": None}
        if given.time.tolerance:
            changes |= {"time.tolerance": None, "time.steps": given.time.steps}
        self.case = case.replace(changes)
        self.problem = self.case.problem()
        self.source = given.mesh
        self.steps = given.time.steps
        self.is_geo = isinstance(self.source, MeshFile) and is_geometry(self.source.path)
        self._comm = comm

    @cached_property
    def _measured(self) -> tuple[int, int]:
        """The dimension and the unknowns, which take building the mesh."""
        domain = problem_on_mesh(self.case, self._comm)[1]
        return domain.dim, domain.dim * domain.num_nodes

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension(self.source) or self._measured[0]

    def halved(self, times: int, doubled_first: int = 0) -> MeshSize:
        """The mesh with h halved so many times, after at most `mesh_doublings` doublings."""
        source = self.source
        start = self.source.refine - doubled_first
        refine = start + times
        if isinstance(source, Box) and (start < 0 or not source.refine):
            return self.box([round(count * 2.0**start) * 2**times for count in source.cells])
        if isinstance(source, Box):
            label = f"{self.box(source.cells).label}, refine = {refine}"
            return MeshSize({"mesh.refine": refine}, label, self.box(source.cells, 2**refine).dofs)
        dofs = self._measured[1] * 2.0 ** (self.dim * (times - doubled_first))
        if isinstance(source, MeshFile) and source.h:
            h = source.h * 2 ** max(-refine, 0)
            label = f"h = {h:g}, refine = {refine}" if refine > 0 else f"h = {h:g}"
            return MeshSize({"mesh.h": h, "mesh.refine": max(refine, 0)}, label, dofs)
        return MeshSize({"mesh.refine": refine}, f"refine = {refine}", dofs)

    def mesh_doublings(self, evenly: bool) -> int:
        """How often h can double and leave a mesh worth solving on. `evenly` rounds no count of cells."""
        source = self.source
        times = 0
        if isinstance(source, Box):
            coarser = np.array(source.cells) / 2
            while coarser.min() >= 1.5 and not (evenly and (coarser % 1).any()):
                times += 1
                coarser /= 2
        elif isinstance(source, MeshFile) and source.h:
            while self.halved(0, source.refine + times + 1).dofs >= 100 * self.dim:
                times += 1
        return source.refine + times

    def box(self, cells: Sequence[int], split: int = 1) -> MeshSize:
        """A box of these cells, each split so many times along every axis."""
        assert isinstance(self.source, Box)
        nodes = prod(count * split + 1.0 for count in cells)
        if self.source.diagonal == "crossed":
            nodes += prod(count * split for count in cells)
        changes = {"mesh.cells": list(cells), "mesh.refine": None}
        return MeshSize(changes, " x ".join(map(str, cells)) + " cells", self.dim * nodes)

    def with_cells(self, along_x: int, flag: str) -> MeshSize:
        """A box with cells of the case's own shape."""
        if not isinstance(self.source, Box):
            fix = f"give {flag.replace('cells', 'h')}" if self.is_geo else "give --levels"
            raise InputError(f"{flag}: is for a box, and this mesh is not one; {fix}")
        own = self.source.cells
        return self.box([max(1, round(min(along_x, 10**12) * count / own[0])) for count in own])

    def with_h(self, h: float, flag: str) -> MeshSize:
        """A box or a geometry with elements of this size. `flag` is what a refusal names."""
        source = self.source
        if not 1e-30 < h < np.inf:
            raise InputError(f"{flag}: an element size must be positive, not {h:g}")
        if isinstance(source, Box):
            return self.box([max(1, ceil(length / h - 1e-6)) for length in source.size])
        if not (isinstance(source, MeshFile) and self.is_geo):
            raise InputError(f"{flag}: is for a box or a .geo, and this mesh is neither; give --levels")
        # Where the .geo sets its own size, only meshing tells how many unknowns another size gives.
        dofs = self._measured[1] * (source.h / 2**source.refine / h) ** self.dim if source.h else 0.0
        return MeshSize({"mesh.h": h, "mesh.refine": None}, f"h = {h:g}", dofs)

    def with_steps(self, steps: int) -> dict[str, Any]:
        """Listed times keep their grading: a multiple of their steps splits each one evenly."""
        time = self.problem.time
        if steps > MAX_STEPS:
            raise InputError(
                f"--steps: a run of {steps:,} steps is past the limit of {MAX_STEPS:,}; give fewer --levels,"
                " or fewer steps"
            )
        if steps == self.steps:
            return {}
        if time.times is None:
            return {"time.end": time.end, "time.steps": steps}
        places = np.arange(steps + 1) * self.steps / steps
        return {"time.times": np.interp(places, np.arange(self.steps + 1), time_levels(time)).tolist()}
