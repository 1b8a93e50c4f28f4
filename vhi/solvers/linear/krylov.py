"""A full-space system solved by a Krylov method, with a preconditioner that is kept while it serves.

With W the square root of the nodal mobility P, and dx = W y, the system becomes

    (c (I - P) + W K W) y = W^-1 rhs:

symmetric, and as well conditioned as K however stiff the laws are. The preconditioner is W B W, where B is a
multigrid cycle or a factor for K with springs in place of the laws.
"""

from functools import partial

import numpy as np
from petsc4py import PETSc

from vhi.contact.points import each_times
from vhi.core.errors import NotConverged
from vhi.core.plain_data import plain_data
from vhi.core.timing import phase
from vhi.fem.assembled import AssembledForm
from vhi.solvers.counts import Counts
from vhi.solvers.linear import matrices
from vhi.solvers.linear.coarsening import coarsen, set_near_null_space
from vhi.solvers.linear.full_space import FullSystem
from vhi.solvers.linear.ksp import LinearSolver, default_options
from vhi.solvers.linear.multigrid import Multigrid
from vhi.solvers.linear.system import Mobility
from vhi.solvers.snes import reason_name

# The stiffest spring in B, over c. For a multigrid it is weak: that still holds a node nearly as a constraint
# does, and a stiffer one would lock the coarse levels. From 1 to 4 the iterations hardly change.
_MULTIGRID_SPRING_CAP = 2.0
_FACTOR_SPRING_CAP = 30.0
_SET_UP_COST = 40  # in iterations: what a stale preconditioner may waste before it is rebuilt
_THOROUGH = {"ksp_gmres_cgs_refinement_type": "refine_always"}
_LEAST_MOBILITY = 1e-8  # a stiffer direction counts as held: it is solved node by node, and corrected later


@plain_data
class _Blocks:
    """Functions of the mobility, each (m, dim, dim). In a held direction W and W^-1 are zero."""

    moving: np.ndarray  # the projector on the directions that are not held
    W: np.ndarray
    W_inverse: np.ndarray
    W_inverse_P: np.ndarray
    held: np.ndarray  # c in the held directions, which keeps the operator regular
    slack: np.ndarray  # (I - P) / c: what W B W lacks where the laws are stiff
    springs: np.ndarray  # the laws' stiffness c (1 / P - 1), up to a cap

    @classmethod
    def of(cls, mobility: Mobility, c: np.ndarray, cap: float) -> "_Blocks":
        P = mobility.symmetric
        values, axes = (P[:, 0], np.ones_like(P)) if P.shape[1] == 1 else np.linalg.eigh(P)
        moves = values > _LEAST_MOBILITY
        values = np.where(moves, values, 1.0)

        def blocks(if_moving: np.ndarray | float, if_held: np.ndarray | float) -> np.ndarray:
            return (axes * np.where(moves, if_moving, if_held)[:, None, :]) @ axes.mT

        c = c[:, None]
        W_inverse = blocks(1 / np.sqrt(values), 0.0)
        return cls(
            moving=blocks(1.0, 0.0),
            W=blocks(np.sqrt(values), 0.0),
            W_inverse=W_inverse,
            W_inverse_P=W_inverse @ mobility.blocks,
            held=blocks(0.0, c),
            slack=blocks(np.maximum(1 - values, 0) / c, 1 / c),
            springs=blocks(c * np.clip(1 / values - 1, 0, cap), c * cap),
        )


class KrylovSystem(FullSystem):
    """CG, or GMRES where the matrix is not symmetric. PETSc calls `mult` and `apply`."""

    is_iterative = True

    def __init__(
        self,
        bulk: AssembledForm,
        free: np.ndarray,
        nodes: np.ndarray,
        counts: Counts,
        modes: np.ndarray | None = None,
        prefix: str = "",
        multigrid: bool = True,
    ) -> None:
        """Without `multigrid`, B is a Cholesky factor."""
        super().__init__(bulk, free, nodes, counts, modes, prefix)
        self._multigrid = multigrid
        self._users_choice = multigrid and "pc_type" in PETSc.Options(prefix or None)
        self._blocks = _Blocks.of(Mobility(np.ones((0, 1, 1))), np.ones(0), 0.0)  # of the present solve
        self._shift = 0.0
        self._B: Multigrid | LinearSolver | None = None
        self._ksp: PETSc.KSP | None = None
        self._wasted = 0.0  # iterations, since B was built
        self._rate: float | None = None  # the fewest iterations per digit since then
        self._thorough = False  # whether GMRES has stalled, as it can between very unlike materials
        self._symmetric_at: dict[int, bool] = {}  # by the version of K; only the last is kept

    def solve_shifted(
        self, x: np.ndarray, mobility: Mobility, rhs: np.ndarray, accuracy: float, shift: float
    ) -> np.ndarray:
        self.bulk.update_matrix(x)
        if shift > self._shift:  # B would be singular without it
            self._wasted = np.inf
        self._shift = shift
        cap = _MULTIGRID_SPRING_CAP if self._multigrid else _FACTOR_SPRING_CAP
        blocks = self._blocks = _Blocks.of(mobility, self.stiffness, cap)
        if self.bulk.version not in self._symmetric_at:
            self._symmetric_at = {self.bulk.version: self.bulk.is_symmetric()}

        # The nodes' own answer, as if their neighbours stood still, takes care of the held directions.
        local = np.zeros_like(rhs)
        own = rhs[self.nodes] / self.stiffness[:, None]
        local[self.nodes] = (own - each_times(blocks.moving, own)) * self.free[self.nodes]
        reduced = self._at_nodes(blocks.W_inverse, rhs) - self._scaled_product(local)
        symmetric = mobility.without_coupling is None and self._symmetric_at[self.bulk.version]
        y = self._iterate(reduced * self.free, accuracy, symmetric)
        return local + self._at_nodes(blocks.W, y) * self.free

    def _at_nodes(self, blocks: np.ndarray, vector: np.ndarray) -> np.ndarray:
        result = vector.copy()
        result[self.nodes] = each_times(blocks, vector[self.nodes])
        return result

    def _scaled_product(self, dx: np.ndarray) -> np.ndarray:
        """W^-1 (c (I - P) + P K) dx."""
        nodes, blocks = self.nodes, self._blocks
        product = self.times(dx)
        if self._shift:
            product += self._shift * self.bulk.diagonal * dx
        product *= self.free
        c_dx = self.stiffness[:, None] * dx[nodes]
        product[nodes] = each_times(blocks.W_inverse_P, product[nodes] - c_dx) + each_times(
            blocks.W_inverse, c_dx
        )
        return product

    def mult(self, matrix: PETSc.Mat, argument: PETSc.Vec, product: PETSc.Vec) -> None:
        """The operator, applied to y."""
        y = argument.array_r.reshape(self.free.shape)
        result = self._scaled_product(self._at_nodes(self._blocks.W, y))
        result[self.nodes] += each_times(self._blocks.held, y[self.nodes])
        product.array_w[:] = result.ravel()

    def apply(self, pc: PETSc.PC, argument: PETSc.Vec, product: PETSc.Vec) -> None:
        """The preconditioner, applied to a force."""
        assert self._B is not None
        W = self._blocks.W
        force = argument.array_r.reshape(self.free.shape)
        result = self._at_nodes(W, self._B.precondition(self._at_nodes(W, force)))
        result[self.nodes] += each_times(self._blocks.slack, force[self.nodes])
        product.array_w[:] = (result * self.free).ravel()

    def _iterate(self, rhs: np.ndarray, accuracy: float, symmetric: bool) -> np.ndarray:
        if self._B is None or self._wasted > _SET_UP_COST:
            with phase("setup"):
                self._rebuild()
        if isinstance(self._B, Multigrid):
            self._B.set_springs(self._blocks.springs)
        ksp = self._ksp = self._ksp or self._new_ksp()
        ksp.setType("cg" if symmetric else "gmres")
        ksp.setPCSide(PETSc.PC.Side.LEFT if symmetric else PETSc.PC.Side.RIGHT)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setGMRESRestart(400 if self._thorough else 100)
        digits = -np.log10(np.clip(accuracy, 1e-13, 0.1))
        last_try = self._rate is None and (symmetric or self._thorough)
        limit = 2000 if last_try else int((self._rate or 100) * digits) + 2 * _SET_UP_COST
        ksp.setTolerances(rtol=10**-digits, atol=0.0, divtol=1e30, max_it=limit)
        with default_options(self.prefix, _THOROUGH if self._thorough and not symmetric else {}):
            ksp.setFromOptions()
        solution, force = self.bulk.matrix.createVecs()
        force.array_w[:] = rhs.ravel()
        ksp.solve(force, solution)
        y = solution.array_r.reshape(rhs.shape).copy()
        solution.destroy()
        force.destroy()

        iterations = ksp.getIterationNumber()
        self.counts.linear += iterations
        if (reason := ksp.getConvergedReason()) < 0:
            self._wasted = np.inf
            if last_try:
                raise NotConverged(f"the linear solver stopped with {reason_name(PETSc.KSP, reason)}")
            self._thorough |= self._rate is None  # B was fresh
            return self._iterate(rhs, accuracy, symmetric)
        if iterations:  # up to 30 % above the best rate is ordinary scatter
            self._rate = min(self._rate or np.inf, iterations / digits)
            self._wasted += max(0.0, iterations - 1.3 * self._rate * digits - 1)
        return y

    def _new_ksp(self) -> PETSc.KSP:
        operator = PETSc.Mat().createPython(self.bulk.matrix.getSizes(), self, comm=self.comm)
        operator.setUp()
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOptionsPrefix(self.prefix or None)
        ksp.setOperators(operator)
        operator.destroy()  # the KSP keeps it
        pc = ksp.getPC()
        pc.setOptionsPrefix("vhi_private_")  # the user's -pc options are for B
        pc.setType("python")
        pc.setPythonContext(self)
        return ksp

    def _rebuild(self) -> None:
        self._wasted = 0.0
        self._rate = None
        matrix = matrices.symmetric_copy(self.bulk, ~self.free)
        if self._shift:
            matrices.add_diagonal(matrix, self._shift * self.bulk.diagonal)
        if self._multigrid and not self._users_choice:
            if self._B is None:
                levels = partial(coarsen, bulk=self.bulk, free=self.free, prefix=self.prefix)
                self._B = Multigrid(
                    matrix, levels, self.nodes, self._blocks.springs, self.counts, self.prefix
                )
            else:
                self._B.renew(matrix)
            return
        matrices.add_blocks(matrix, self.nodes, self._blocks.springs)  # these stay until the next rebuild
        if self._B is not None:
            self._B.renew(matrix)
        elif self._users_choice:
            set_near_null_space(matrix, self.bulk.near_null_space() * self.free)
            self._B = LinearSolver(matrix, self.counts, self.prefix).set_up()
        else:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            self._B = LinearSolver(matrix, self.counts, self.prefix).factor("cholesky", many_solves=True)

    def close(self) -> None:
        if self._B:
            self._B.close()
        if self._ksp:
            self._ksp.destroy()
        super().close()
