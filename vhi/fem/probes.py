"""The displacement at chosen points."""

from collections.abc import Sequence

import numpy as np

from vhi.core.errors import InputError
from vhi.core.parallel import total
from vhi.mesh.domain import Domain


class Probes:
    def __init__(self, domain: Domain, points: Sequence[Sequence[float]]) -> None:
        self._comm, dim = domain.comm, domain.dim
        self._nodes = np.zeros((len(points), dim + 1), int)
        self._weights = np.zeros((len(points), dim + 1))
        cells, faults = domain.cell_nodes[: domain.owned_cells], []
        if len(points):
            corners = domain.points[:, :dim][cells.T]
            low, high = corners.min(axis=0), corners.max(axis=0)
            margin = (high - low) / 2
        for index, point in enumerate(np.array(points, float)):
            near = np.flatnonzero(((low - margin <= point) & (point <= high + margin)).all(axis=1))
            edges = (corners[1:, near] - corners[0, near]).transpose(1, 2, 0)
            local = np.linalg.solve(edges, (point - corners[0, near])[:, :, None])[:, :, 0]
            weights = np.c_[1 - local.sum(axis=1), local]
            depths = self._comm.allgather(weights.min(axis=1).max(initial=-np.inf))
            # A point on a curved side lies a little outside the facet that stands for it.
            if max(depths) < -(1e-6 if domain.is_box else 0.15):
                faults.append(f"output.probes[{index}]: {point.tolist()} is outside the body; move it inside")
            elif self._comm.rank == np.argmax(depths):
                best = weights.min(axis=1).argmax()
                self._nodes[index], self._weights[index] = cells[near[best]], weights[best]
        if faults:
            raise InputError(*faults)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        if not len(u):
            u = np.zeros((1, u.shape[1]))
        return total(self._comm, np.einsum("pn,pni->pi", self._weights, u[self._nodes]))
