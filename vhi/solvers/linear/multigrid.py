"""PETSc's V-cycle for K with springs at some nodes, where the springs change far more often than K.

With Q the interpolation from a level to those nodes, the springs s add Q' s Q to the level's operator. That
costs about one cycle, since the nodes are few. So every level knows the present active set.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from vhi.core.parallel import total
from vhi.solvers.counts import Counts
from vhi.solvers.linear import matrices
from vhi.solvers.linear.coarsening import Levels
from vhi.solvers.linear.ksp import LinearSolver, default_options

_OPTIONS = {
    "mg_levels_esteig_ksp_type": "cg",
    "mg_levels_esteig_ksp_max_it": 15,
    "mg_levels_pc_type": "jacobi",  # a small aggregate has a singular block
    "mg_fine_pc_type": "pbjacobi",
    "mg_coarse_pc_factor_zeropivot": 1e-300,  # the default is an absolute number
    "mg_coarse_redundant_pc_factor_zeropivot": 1e-300,
}
_SMOOTHED = (0.1, 1.1)  # the eigenvalues that Chebyshev's smoother damps, over the largest: PETSc's own range
_SMALL = 2_000_000  # entries of the matrix: about 45,000 linear or 25,000 quadratic unknowns in 3D
_SAME_SPRING = 0.2  # a relative change that is not worth following


class Multigrid:
    """It takes over the matrices K that it is given. Springs have shape (m, dim, dim), for the m `nodes`."""

    def __init__(
        self,
        K: PETSc.Mat,
        coarsen: Callable[[PETSc.Mat], Levels],
        nodes: np.ndarray,
        springs: np.ndarray,
        counts: Counts,
        prefix: str,
    ) -> None:
        self._comm = K.comm.tompi4py()
        self._nodes = nodes
        self._springs = springs
        self._counts = counts
        self._prefix = prefix
        # Springs on the diagonal cannot raise it, so on the finest level one estimate serves for all.
        top = _largest_eigenvalue(K)
        matrices.add_blocks(K, nodes, springs)
        levels = coarsen(K)
        self._interpolations = levels.interpolations
        # Aggregates coarsen less well than a lattice does. With a small matrix a third sweep pays for itself.
        is_small = K.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"] < _SMALL
        self._sweeps = 3 if is_small and not levels.follow_planes else 2
        self._traces: list[PETSc.Mat] = []  # Q of each coarse level
        for interpolation in self._interpolations:
            if self._traces:
                self._traces.append(self._traces[-1].matMult(interpolation))
            else:
                self._traces.append(matrices.rows_of(interpolation, matrices.rows_at(K, nodes)))
        self._operators: list[PETSc.Mat] = []
        self._cycle = self._new_cycle(levels, top)

    def renew(self, K: PETSc.Mat) -> None:
        """Take another K. The interpolations still serve."""
        self._release()
        top = _largest_eigenvalue(K)
        matrices.add_blocks(K, self._nodes, self._springs)
        levels = Levels([K], [])
        for interpolation in self._interpolations:
            levels.append(interpolation)
        self._cycle = self._new_cycle(levels, top)

    def set_springs(self, springs: np.ndarray) -> None:
        """Put these in the place of the present ones, unless they are much alike."""
        change = springs - self._springs
        # A soft spring may be all that holds a body, so each direction is measured against itself.
        differs = np.abs(change.diagonal(0, 1, 2)) > _SAME_SPRING * springs.diagonal(0, 1, 2)
        if not total(self._comm, np.count_nonzero(differs)):
            return
        self._springs = springs
        finest, *coarser = self._operators
        matrices.add_blocks(finest, self._nodes, change)
        size, dim = (change.shape[0] * change.shape[1], PETSc.DECIDE), change.shape[1]
        added = PETSc.Mat().createAIJ((size, size), nnz=(dim, 0), comm=self._comm)
        matrices.add_blocks(added, np.arange(len(change)), change)
        for operator, trace in zip(coarser, self._traces, strict=True):
            product = added.PtAP(trace)
            matrices.add_sparse(operator, product)
            product.destroy()
        added.destroy()

    def precondition(self, force: np.ndarray) -> np.ndarray:
        """One cycle."""
        return self._cycle.precondition(force)

    def _new_cycle(self, levels: Levels, top: float) -> LinearSolver:
        """`top` is the largest eigenvalue that the finest smoother meets."""
        *smoothed, coarsest = levels.operators
        self._operators = []
        for operator in smoothed:
            self._operators.append(matrices.in_blocks(operator))
            operator.destroy()
        self._operators.append(coarsest)
        cycle = LinearSolver(self._operators[0], self._counts, self._prefix)
        pc = cycle.ksp.getPC()
        if not smoothed:
            return cycle.factor("lu")
        pc.setType("mg")
        pc.setMGLevels(len(self._operators))
        for level, operator in enumerate(reversed(self._operators)):  # PETSc counts from the coarsest
            operator.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
            pc.getMGSmoother(level).setOperators(operator)
            if level:
                pc.setMGInterpolation(level, self._interpolations[-level])
        bounds = {"mg_fine_ksp_chebyshev_eigenvalues": ",".join(str(share * top) for share in _SMOOTHED)}
        with default_options(self._prefix, _OPTIONS | bounds | {"mg_levels_ksp_max_it": self._sweeps}):
            return cycle.set_up()

    def _release(self) -> None:
        self._cycle.close()
        for operator in self._operators:
            operator.destroy()

    def close(self) -> None:
        """Free the PETSc objects. It is collective."""
        self._release()
        for matrix in (*self._interpolations, *self._traces):
            matrix.destroy()


def _largest_eigenvalue(matrix: PETSc.Mat) -> float:
    """Of the matrix over its diagonal blocks, from ten iterations of CG."""
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("pbjacobi")
    ksp.setComputeSingularValues(True)
    ksp.setTolerances(rtol=1e-8, atol=0.0, divtol=1e30, max_it=10)
    solution, noise = matrix.createVecs()
    matrix.getDiagonal(noise)
    noise.array_w[:] = np.sqrt(noise.array_r) * np.random.default_rng(matrix.comm.rank).standard_normal(
        noise.local_size
    )
    ksp.solve(noise, solution)
    value = ksp.computeExtremeSingularValues()[0]
    for petsc_object in (ksp, solution, noise):
        petsc_object.destroy()
    return value
