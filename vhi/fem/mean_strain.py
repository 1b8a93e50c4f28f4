"""The mean strain of each cell, for the fields of a result. It needs no form, and so no compiling."""

import numpy as np


class MeanStrain:
    """A linear map from a displacement's nodal array to (cells, 3, 3). In a plane problem, e33 is zero."""

    def __init__(
        self, control_points: np.ndarray, cell_nodes: np.ndarray, basis: np.ndarray, axisymmetric: bool
    ) -> None:
        """`control_points` are (nodes, dim), and `basis` is that of `fem.nodes` at the quadrature points."""
        shapes = control_points[cell_nodes]  # (cells, nodes of a cell, dim)
        slopes = basis[1:].swapaxes(0, 1)  # (points, dim, nodes of a cell)
        gradients = sum(np.linalg.inv(slope @ shapes) @ slope for slope in slopes) / len(slopes)
        # With the cells on the last axis, each product below runs through contiguous memory.
        self._gradients = np.ascontiguousarray(np.transpose(gradients, (1, 2, 0)))
        self._nodes = np.ascontiguousarray(cell_nodes.T, dtype=np.intp)
        self._over_radius = None
        if axisymmetric:
            self._over_radius = basis[0].T @ (1 / (basis[0] @ shapes[:, :, 0].T)) / len(slopes)

    def __call__(self, displacement: np.ndarray) -> np.ndarray:
        dim = len(self._gradients)
        u = np.ascontiguousarray(displacement.T).take(self._nodes, axis=1)  # (dim, nodes of a cell, cells)
        gradient = np.einsum("inc,jnc->ijc", u, self._gradients)
        strain = np.zeros((self._nodes.shape[1], 3, 3))
        strain[:, :dim, :dim] = (gradient + gradient.swapaxes(0, 1)).T / 2
        if self._over_radius is not None:
            strain[:, 2, 2] = (u[0] * self._over_radius).sum(axis=0)
        return strain
