"""The values of nodal fields at chosen points."""

from collections.abc import Sequence

import numpy as np
from dolfinx import geometry

from vhi.core.errors import Fault, InputError
from vhi.core.parallel import total
from vhi.fem.discretisation import Discretisation
from vhi.fem.nodes import reference_places
from vhi.mesh.sources import Bodies, Box
from vhi.problem.problem import Problem

# How far a point may lie outside a cell, as a share of the cell's height.
ROUNDING = 1e-6
BULGE = 0.15  # a point on a curved side lies a little outside the facet that stands for it


class Probes:
    """The case's probes, each read in the first cell that holds it. Every call is collective."""

    def __init__(self, problem: Problem, discretisation: Discretisation) -> None:
        self._comm = discretisation.comm
        self._discretisation = discretisation
        self._trees: dict[float, geometry.BoundingBoxTree] = {}  # by padding
        points = problem.output.probes
        self._nodes = np.zeros((len(points), discretisation.cell_nodes.shape[1]), int)
        self._weights = np.zeros(self._nodes.shape)
        source = problem.mesh
        meshes = [body.mesh for body in source.bodies] if isinstance(source, Bodies) else [source]
        allowed = ROUNDING if all(isinstance(mesh, Box) for mesh in meshes) else BULGE
        faults = [
            Fault(f"output.probes[{index}]", f"{list(map(float, point))} is outside the body; move it inside")
            for index, point in enumerate(points)
            if self._locate(index, point) < -allowed
        ]
        self._trees.clear()
        if faults:
            raise InputError(*faults)

    def __call__(self, nodal: np.ndarray) -> np.ndarray:
        """A row for each probe, from a row for each local node."""
        if not len(nodal):
            nodal = np.zeros((1, *nodal.shape[1:]))
        return total(self._comm, np.einsum("pn,pn...->p...", self._weights, nodal[self._nodes]))

    def _locate(self, index: int, point: Sequence[float]) -> float:
        """Set a probe's nodes and weights, and give its depth: its least barycentric coordinate."""
        discretisation = self._discretisation
        for padding in (0.0, 0.5):
            cells, reference = self._near(point, padding)
            depths = np.minimum(reference.min(axis=1), 1 - reference.sum(axis=1))
            by_rank = self._comm.allgather(depths.max(initial=-np.inf))
            if max(by_rank) >= -ROUNDING:
                break
        # The first of the cells that hold it, since the cells are numbered body after body.
        holding = depths >= min(max(by_rank), 0.0) - 1e-9
        ids = np.where(holding, discretisation.domain.cell_ids[cells], discretisation.domain.num_cells)
        if min(self._comm.allgather(ids.min(initial=discretisation.domain.num_cells))) in ids[holding]:
            best = ids.argmin()
            basis = discretisation.scalars.element.basix_element.tabulate(0, reference[[best]])
            self._nodes[index] = discretisation.cell_nodes[cells[best]]
            self._weights[index] = basis.ravel()
        return max(by_rank)

    def _near(self, point: Sequence[float], padding: float) -> tuple[np.ndarray, np.ndarray]:
        """The owned cells within `padding` times the largest cell's size, and the point's place in each."""
        mesh, dim = self._discretisation.mesh, self._discretisation.dim
        owned = np.arange(self._discretisation.domain.owned_cells, dtype=np.int32)
        if not len(owned):
            return owned, np.zeros((0, dim))
        if padding not in self._trees:
            margin = padding and padding * mesh.h(dim, owned).max()
            self._trees[padding] = geometry.bb_tree(mesh, dim, padding=margin, entities=owned)
        position = np.zeros((1, 3))
        position[0, :dim] = point
        cells = np.sort(geometry.compute_collisions_points(self._trees[padding], position).links(0))
        shapes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells]][:, :, :dim]
        return cells, reference_places(shapes, np.repeat(position[:, :dim], len(cells), axis=0))
