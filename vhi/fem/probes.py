"""The values of nodal fields at chosen points."""

from collections.abc import Sequence

import numpy as np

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
        self._boxes: tuple[np.ndarray, np.ndarray] | None = None  # around the cells, each (dim, cells)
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
        self._boxes = None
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
        """The owned cells within `padding` times the largest cell's size, and the point's place in each.

        For a few points, a search tree would cost more to build than it saves.
        """
        geometry, dim = self._discretisation.mesh.geometry, self._discretisation.dim
        nodes = geometry.dofmaps[0][: self._discretisation.domain.owned_cells]
        if not len(nodes):
            return np.zeros(0, np.int32), np.zeros((0, dim))
        if self._boxes is None:
            corners = geometry.x.T[:dim].take(nodes.T, axis=1)
            self._boxes = corners.min(axis=1), corners.max(axis=1)
        (lower, upper), position = self._boxes, np.array(point, float)[:, None]
        margin = max(padding, 1e-9) * np.linalg.norm((upper - lower).max(axis=1))
        cells = np.flatnonzero(((lower <= position + margin) & (upper >= position - margin)).all(axis=0))
        return cells, reference_places(geometry.x[nodes[cells], :dim], np.tile(position.T, (len(cells), 1)))
