"""The levels of a multigrid: from quadratic elements to linear ones, then by a box's planes or by GAMG."""

from dataclasses import replace

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.fem.assembled import AssembledForm
from vhi.fem.basis import JumpBasis
from vhi.fem.nodes import linear_parents, nodal_space
from vhi.fem.rigid import rigid_modes
from vhi.solvers.linear import matrices
from vhi.solvers.linear.ksp import default_options
from vhi.solvers.linear.lattice import Lattice

_COARSEST = 500  # unknowns that are few enough to factor at every change of the active set
_GAMG_OPTIONS = {"pc_gamg_threshold": -1, "pc_gamg_coarse_eq_limit": _COARSEST}


@plain_data
class Levels:
    """From fine to coarse. Each operator is the Galerkin product of the one before."""

    operators: list[PETSc.Mat]
    interpolations: list[PETSc.Mat]  # to each level from the next
    follow_planes: bool = False  # of a lattice, or else they are aggregates

    def append(self, interpolation: PETSc.Mat) -> None:
        """Add a coarser level."""
        self.interpolations.append(interpolation)
        self.operators.append(self.operators[-1].PtAP(interpolation))


def coarsen(matrix: PETSc.Mat, bulk: AssembledForm, free: np.ndarray, prefix: str) -> Levels:
    """Levels for a symmetric matrix on the unknowns of this form."""
    levels, space, dim = Levels([matrix], []), bulk.space, free.shape[1]
    is_quadratic = space.ufl_element().degree > 1
    if is_quadratic:
        space = nodal_space(space.mesh, 1, (dim,) if dim > 1 else None)
        levels.append(_from_linear(space, bulk))
    points = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local, : space.mesh.geometry.dim]
    # Between bodies, aggregates may span the interface. Levels of each body's own would lock where it sticks.
    if isinstance(bulk.basis, JumpBasis) or (lattice := Lattice.of(bulk.comm, points)) is None:
        _aggregate(levels, rigid_modes(space) if is_quadratic else bulk.near_null_space() * free, prefix)
        return levels
    while lattice.can_coarsen and (not levels.interpolations or levels.operators[-1].size[0] > _COARSEST):
        lattice, interpolation = lattice.coarsened(dim)
        levels.append(interpolation)
    return replace(levels, follow_planes=True)


def _from_linear(linear: fem.FunctionSpace, bulk: AssembledForm) -> PETSc.Mat:
    """The interpolation of linear fields to the unknowns of a form on quadratic elements."""
    rows, dim = bulk.shape
    index_map = linear.dofmap.index_map
    parents = index_map.local_to_global(linear_parents(bulk.space, linear)[:rows].ravel()).reshape(rows, 2)
    weights = np.where(parents[:, :1] == parents[:, 1:], [1.0, 0.0], 0.5)
    nodal = matrices.nodal_map(
        bulk.comm, parents, weights, (index_map.size_local, index_map.size_global), dim
    )
    if not isinstance(bulk.basis, JumpBasis):
        return nodal
    jumps = bulk.basis.T_inverse.matMult(nodal)
    nodal.destroy()
    return jumps


def set_near_null_space(matrix: PETSc.Mat, modes: np.ndarray) -> None:
    """Tell an algebraic multigrid the fields of little energy, (modes, owned nodes, dim)."""
    flat = modes.reshape(len(modes), matrix.local_size[0])
    values, axes = np.linalg.eigh(total(matrix.comm.tompi4py(), flat @ flat.T))
    kept = values > 1e-12 * values[-1]
    vectors = [matrix.createVecRight() for _ in values[kept]]
    for vector, mode in zip(vectors, (axes[:, kept] / np.sqrt(values[kept])).T @ flat, strict=True):
        vector.array_w[:] = mode
    near_null = PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(near_null)
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    for petsc_object in (near_null, *vectors):
        petsc_object.destroy()


def _aggregate(levels: Levels, modes: np.ndarray, prefix: str) -> None:
    """Add the levels of GAMG's smoothed aggregation."""
    matrix = levels.operators[-1]
    set_near_null_space(matrix, modes)
    pc = PETSc.PC().create(matrix.comm)
    pc.setOptionsPrefix(prefix or None)
    pc.setOperators(matrix)
    pc.setType("gamg")
    with default_options(prefix, _GAMG_OPTIONS):
        pc.setFromOptions()
        pc.setUp()
    for level in range(pc.getMGLevels() - 1, 0, -1):  # PETSc counts from the coarsest
        levels.interpolations.append(pc.getMGInterpolation(level))
        levels.operators.append(pc.getMGSmoother(level - 1).getOperators()[1])
    pc.destroy()
