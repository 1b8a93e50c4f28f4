"""Finer and coarser versions of a case's mesh and steps, as changes to its keys."""

from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.case.objects import Written
from vhi.core.errors import InputError
from vhi.fem.discretisation import Discretisation
from vhi.mesh.build import dimension
from vhi.mesh.sources import Box
from vhi.problem.time import MAX_STEPS
from vhi.running.inputs import problem_on_mesh
from vhi.stepping.clock import time_levels
from vhi.studies.mesh_parts import Resized, mesh_parts


@dataclass(frozen=True)
class MeshSize:
    """A mesh, as the changes to the case that give it."""

    changes: dict[str, Written]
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
        changes: dict[str, Written] = {"adapt": None}
        if given.time.tolerance:
            changes |= {"time.tolerance": None, "time.steps": given.time.steps}
        self.case = case.replace(changes)
        self.problem = self.case.problem()
        self.source = given.mesh
        self.steps = given.time.steps
        self.parts = mesh_parts(self.source)
        self._comm = comm

    @cached_property
    def _measured(self) -> tuple[int, float]:
        """The dimension and the unknowns, which take building the mesh."""
        domain = problem_on_mesh(self.case, self._comm)[1]
        return domain.dim, Discretisation(domain).num_dofs

    @property
    def dim(self) -> int:
        """2 or 3."""
        return dimension(self.source) or self._measured[0]

    def halved(self, times: int, doubled_first: int = 0) -> MeshSize:
        """The mesh with h halved so many times, after at most `mesh_doublings` doublings."""
        return self._joined(
            [part.halved(times, doubled_first) for part in self.parts], 2.0 ** (times - doubled_first)
        )

    def mesh_doublings(self, evenly: bool) -> int:
        """How often h can double and leave a mesh worth solving on. `evenly` rounds no count of cells."""
        most = min(part.doublings(evenly) for part in self.parts)
        if all(isinstance(part.source, Box) for part in self.parts):
            return most
        times = min(part.refine for part in self.parts)
        while times < most and self.halved(0, times + 1).dofs >= 100 * self.dim * len(self.parts):
            times += 1
        return times

    def with_cells(self, along_x: int, flag: str, split: int = 1) -> MeshSize:
        """Boxes with cells of the case's own shapes, the first with so many, and each then split evenly."""
        boxes = [part.source for part in self.parts if isinstance(part.source, Box)]
        if len(boxes) < len(self.parts):
            fix = f"give {flag.replace('cells', 'h')}" if self._resizable else "give --levels"
            raise InputError(f"{flag}: is for a box, and this mesh is not one; {fix}")
        first = boxes[0].cells[0] * 2 ** self.parts[0].refine
        return self._joined(
            [
                part.box(
                    [
                        split * max(1, round(min(along_x, 10**12) * 2**part.refine * n / first))
                        for n in box.cells
                    ]
                )
                for part, box in zip(self.parts, boxes, strict=True)
            ]
        )

    def with_h(self, h: float, flag: str) -> MeshSize:
        """Boxes or geometries, the first with elements of this size. `flag` is what a refusal names."""
        if not 1e-30 < h < np.inf:
            raise InputError(f"{flag}: an element size must be positive, not {h:g}")
        if not self._resizable:
            raise InputError(f"{flag}: is for a box or a .geo, and this mesh is neither; give --levels")
        first = self.parts[0].h
        resized = [part.with_h(h * (part.h / first) if first and part.h else h) for part in self.parts]
        # Where a .geo sets its own size, only meshing tells how many unknowns another size gives.
        return self._joined(resized, first / h if first else 0.0)

    @property
    def _resizable(self) -> bool:
        return all(isinstance(part.source, Box) or part.is_geometry for part in self.parts)

    def _joined(self, resized: list[Resized], finer: float = 0.0) -> MeshSize:
        """The whole mesh. Unless it is made of boxes, its unknowns grow with `finer`, the ratio of the h."""
        changes: dict[str, Written] = {"mesh.refine": None}
        for part, new in zip(self.parts, resized, strict=True):
            changes |= {f"{part.table}.{key}": value for key, value in new.keys.items()}
        labels = [f"{part.name} {new.label}".strip() for part, new in zip(self.parts, resized, strict=True)]
        if all(new.nodes for new in resized):
            dofs = self.dim * sum(new.nodes for new in resized)
        else:
            dofs = finer and self._measured[1] * finer**self.dim
        return MeshSize(changes, "; ".join(labels), dofs)

    def with_steps(self, steps: int) -> dict[str, Written]:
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
