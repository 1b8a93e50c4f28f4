"""Linear simplices in NumPy, so that the certificate shares no assembly with vhi."""

from itertools import combinations
from math import factorial

import numpy as np


class Elements:
    """Nodal fields have the shape (nodes, components), and tensors in cells (cells, dim^2)."""

    def __init__(self, points, cells):
        self.points, self.cells, self.dim = points, cells, points.shape[1]
        edges = points[cells[:, 1:]] - points[cells[:, :1]]
        self.volumes = abs(np.linalg.det(edges)) / factorial(self.dim)
        others = np.linalg.inv(edges).swapaxes(1, 2)
        self.gradients = np.concatenate([-others.sum(1, keepdims=True), others], 1)  # (cells, corners, dim)

    def at_centroids(self, field):
        return field[self.cells].mean(axis=1)

    def gradient(self, field):
        return np.einsum("cai,caj->cij", field[self.cells], self.gradients)

    def strain(self, u):
        gradient = self.gradient(u)
        return (gradient + gradient.swapaxes(1, 2)).reshape(len(gradient), -1) / 2

    def against_gradients(self, flux):
        """(flux, grad w) for each basis function w."""
        flux = flux.reshape(len(flux), -1, self.dim)
        return self._assembled(np.einsum("cij,caj->cai", flux, self.gradients))

    def against_values(self, field):
        """(field, w), for a nodal field."""
        corners = field[self.cells]
        return self._assembled((corners + corners.sum(1, keepdims=True)) / (self.dim + 1) / (self.dim + 2))

    def shared_out(self, density):
        """(density, w), for a density that is constant on each cell."""
        return self._assembled(np.repeat(density[:, None], self.dim + 1, axis=1) / (self.dim + 1))

    def areas(self, on_side):
        """Each node's share of the side whose nodes these are."""
        facets = np.vstack(
            [self.cells[:, corners] for corners in combinations(range(self.dim + 1), self.dim)]
        )
        facets = facets[on_side[facets].all(axis=1)]
        edges = self.points[facets[:, 1:]] - self.points[facets[:, :1]]
        areas = np.sqrt(np.linalg.det(edges @ edges.swapaxes(1, 2))) / factorial(self.dim - 1)
        return np.bincount(facets.ravel(), np.repeat(areas / self.dim, self.dim), len(self.points))

    def nearest(self, points):
        return np.linalg.norm(points[:, None] - self.points, axis=2).argmin(axis=1)

    def _assembled(self, means):
        nodal = np.zeros((len(self.points), means.shape[2]))
        np.add.at(nodal, self.cells, self.volumes[:, None, None] * means)
        return nodal
