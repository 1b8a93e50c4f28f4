"""A further field across the contact: the flux that the surface laws give it, and the ties that join it."""

import numpy as np
from petsc4py import PETSc

from vhi.contact.foundation import Foundation
from vhi.contact.surface_laws import Inflow
from vhi.fem.basis import IDENTITY, Basis, JumpBasis, petsc_matrix
from vhi.fem.discretisation import Discretisation


class Exchange:
    """With J the jump at the points, a their areas and h the conductance, it adds J' a h J to the matrix.

    A tie whose laws give the field no flux makes it continuous: the unknown of a tied node is then its jump,
    which is fixed at zero. Vectors have shape (owned nodes, components). Every call is collective.

    Attributes:
        basis: of the unknowns.
        joined: (owned nodes,), those whose unknown is such a jump.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        foundation: Foundation,
        free: np.ndarray,
        with_flux: frozenset[int],
    ) -> None:
        """`free` are the components that no boundary value fixes, and `with_flux` the parts that have one."""
        self._comm = discretisation.comm
        self._foundation = foundation
        self._node = foundation.surface.node
        self._area = foundation.points.area
        self._nodes = discretisation.owned_nodes
        self.basis: Basis = IDENTITY
        self.joined = np.zeros(self._nodes, bool)
        self._jump: PETSc.Mat | None = None  # J, on the unknowns; None if no point faces a body
        if (opposite := foundation.surface.opposite) is None:
            return
        from scipy.sparse import csr_array, eye_array, kron

        points = np.arange(len(self._node))
        ties = [
            part
            for part, pair in foundation.interfaces.pairs.items()
            if pair.entry.tied and part not in with_flux
        ]
        if ties:
            area = self._area * np.isin(foundation.points.part, ties) * free[self._node, 0]
            whole = np.bincount(self._node, area, self._nodes)
            self.joined = whole > 0
            shares = area / np.where(self.joined, whole, 1.0)[self._node]
            means = (
                csr_array((shares, (self._node, points)), shape=(self._nodes, len(points))) @ opposite.weights
            )
            self.basis = JumpBasis(
                self._comm, csr_array(kron(means, eye_array(free.shape[1]))), free.shape[1]
            )
        if with_flux:
            columns = self._node + discretisation.scalars.dofmap.index_map.local_range[0]
            own = csr_array((np.ones(len(points)), (points, columns)), shape=opposite.weights.shape)
            self._jump = petsc_matrix(self._comm, own - opposite.weights, self._nodes)
            if isinstance(self.basis, JumpBasis):
                self._jump = self._jump.matMult(self.basis.T)

    def residual(self, y: np.ndarray, inflow: Inflow) -> np.ndarray:
        """Less what flows into each node, for the unknowns y."""
        return -self.basis.forces(
            inflow.at_nodes(self._foundation, self.basis.displacement(y)[:, 0])[:, None]
        )

    def add_to(self, matrix: PETSc.Mat, conductance: np.ndarray) -> None:
        """Add the derivative of that residual."""
        if self._jump is None:
            diagonal = matrix.createVecLeft()
            diagonal.array_w[:] = np.bincount(self._node, self._area * conductance, self._nodes)
            matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
            diagonal.destroy()
            return
        weights, weighted = self._jump.createVecLeft(), self._jump.copy()
        weights.array_w[:] = self._area * conductance
        weighted.diagonalScale(L=weights)
        product = self._jump.transposeMatMult(weighted)
        matrix.axpy(1.0, product, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        for petsc_object in (weights, weighted, product):
            petsc_object.destroy()

    def close(self) -> None:
        """Free the PETSc objects."""
        if self._jump is not None:
            self._jump.destroy()
