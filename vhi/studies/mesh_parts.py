"""A case's one mesh, or that of each of its bodies, and the keys that resize it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from vhi.case.objects import Written
from vhi.mesh.formats import is_geometry
from vhi.mesh.sources import Bodies, Box, MeshFile, MeshSource, UserMesh

_ANY = 64  # doublings: more than any mesh can take


@dataclass(frozen=True)
class Resized:
    """A part at another size."""

    keys: dict[str, Written]  # of its table; None removes one
    label: str
    nodes: float = 0.0  # known only for a box


@dataclass(frozen=True)
class MeshPart:
    """`refine` counts a body's own refinements and those of [mesh] together."""

    table: str  # the dotted key of its table
    name: str  # of a body
    source: Box | MeshFile | UserMesh
    refine: int
    order: int

    @property
    def is_geometry(self) -> bool:
        """Whether Gmsh meshes it, at any size."""
        return isinstance(self.source, MeshFile) and is_geometry(self.source.path)

    @property
    def h(self) -> float | None:
        """Its element size, if the case states one."""
        source = self.source
        if isinstance(source, Box):
            return float(np.max(np.divide(source.size, source.cells))) / 2**self.refine
        return source.h / 2**self.refine if isinstance(source, MeshFile) and source.h else None

    def halved(self, times: int, doubled_first: int) -> Resized:
        """With h doubled so many times, and then halved. The meshes of one `doubled_first` are nested."""
        source = self.source
        start = self.refine - doubled_first
        refine = start + times
        if isinstance(source, Box) and (start < 0 or not self.refine):
            return self.box([round(count * 2.0**start) * 2**times for count in source.cells])
        if isinstance(source, Box):
            label = f"{self.box(source.cells).label}, refine = {refine}"
            return Resized({"refine": refine}, label, self.box([n * 2**refine for n in source.cells]).nodes)
        if isinstance(source, MeshFile) and source.h:
            h = source.h * 2 ** max(-refine, 0)
            label = f"h = {h:g}, refine = {refine}" if refine > 0 else f"h = {h:g}"
            return Resized({"h": h, "refine": max(refine, 0)}, label)
        return Resized({"refine": refine}, f"refine = {refine}")

    def doublings(self, evenly: bool) -> int:
        """How often its keys let h double. `evenly` rounds no count of cells."""
        if not isinstance(self.source, Box):
            return _ANY if self.h else self.refine
        times = 0
        coarser = np.array(self.source.cells) / 2
        while coarser.min() >= 1.5 and not (evenly and (coarser % 1).any()):
            times += 1
            coarser /= 2
        return self.refine + times

    def box(self, cells: Sequence[int]) -> Resized:
        """A box of these cells."""
        assert isinstance(self.source, Box)
        spans = [self.order * count for count in cells]
        nodes = prod(count + 1.0 for count in spans) + (self.source.diagonal == "crossed") * prod(spans)
        return Resized({"cells": list(cells), "refine": None}, " x ".join(map(str, cells)) + " cells", nodes)

    def with_h(self, h: float) -> Resized:
        """A box or a geometry with elements of this size."""
        if isinstance(self.source, Box):
            return self.box([max(1, ceil(length / h - 1e-6)) for length in self.source.size])
        return Resized({"h": h, "refine": None}, f"h = {h:g}")


def mesh_parts(source: MeshSource) -> list[MeshPart]:
    """One for each [[body]], or the one of [mesh]."""
    if not isinstance(source, Bodies):
        return [MeshPart("mesh", "", source, source.refine, source.order)]
    return [
        MeshPart(f"body.{index}", body.name, body.mesh, body.mesh.refine + source.refine, source.order)
        for index, body in enumerate(source.bodies)
    ]
