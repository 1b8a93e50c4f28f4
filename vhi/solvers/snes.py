"""PETSc's SNES, as the loop of every Newton iteration here.

SNES repeats: evaluate the residual, test it, and add a correction, with a line search if one is asked for.
The equations solve their own linear systems, so SNES is given an identity for a Jacobian, and their
`correction` as its preconditioner. That keeps `-snes_monitor` and the other `-snes_*` options at work.
"""

from collections.abc import Callable
from typing import Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.core.errors import NotConverged, VhiError
from vhi.solvers.counts import Counts


class Linearisation(Protocol):
    """All that the equations know of one iterate."""

    @property
    def residual(self) -> np.ndarray:
        """Flat, and as long as the unknown."""


class Equations[L: Linearisation](Protocol):
    """A nonlinear system."""

    def linearise(self, unknown: np.ndarray) -> L:
        """Evaluate the equations at an iterate."""

    def judge(self, at: L, error: float) -> bool:
        """Note an iterate and the norm of its residual; True if it is the answer. NotConverged gives up."""

    def correction(self, at: L) -> np.ndarray:
        """What Newton's method adds to the iterate that was judged last."""


class _Callbacks[L: Linearisation]:
    """What PETSc calls during one solve. It holds back errors, which would leave PETSc's vectors locked."""

    def __init__(self, equations: Equations[L]) -> None:
        self._equations = equations
        self.latest: L | None = None
        self.failure: VhiError | None = None

    def _guarded[T](self, call: Callable[[L], T], otherwise: T) -> T:
        assert self.latest is not None
        try:
            return otherwise if self.failure else call(self.latest)
        except VhiError as failure:
            self.failure = failure
            return otherwise

    def residual(self, unknown: np.ndarray) -> np.ndarray:
        self.latest = self._equations.linearise(unknown.copy())
        return self.latest.residual

    def correction(self) -> np.ndarray:
        return self._guarded(self._equations.correction, np.zeros(1))

    def reason(self, error: float) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if self._guarded(lambda at: self._equations.judge(at, error), False):
            return reasons.CONVERGED_FNORM_ABS
        return reasons.DIVERGED_INNER if self.failure else reasons.ITERATING


class _Relay:
    """Passes PETSc's calls on to the present solve, since a SNES is made once and serves many."""

    def __init__(self) -> None:
        self.callbacks: _Callbacks | None = None

    def function(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        assert self.callbacks is not None
        f.array_w[:] = self.callbacks.residual(x.array_r)

    def apply(self, pc: PETSc.PC, f: PETSc.Vec, y: PETSc.Vec) -> None:
        assert self.callbacks is not None
        y.array_w[:] = -self.callbacks.correction()

    def test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        assert self.callbacks is not None
        return self.callbacks.reason(norms[2])


class Snes:
    """Newton's method on `size` local unknowns, with at most `limit` iterations."""

    def __init__(self, comm: MPI.Comm, size: int, line_search: str, limit: int, prefix: str = "") -> None:
        sizes = (size, PETSc.DECIDE)
        self._relay = _Relay()
        self._x = PETSc.Vec().createMPI(sizes, comm=comm)
        self._f = self._x.duplicate()
        self._jacobian = PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm=comm)  # never applied
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix(prefix or None)
        snes.setFunction(self._relay.function, self._f)
        snes.setJacobian(lambda *_: None, self._jacobian)
        snes.setConvergenceTest(self._relay.test)
        snes.setTolerances(max_it=limit, stol=0.0)
        snes.setMaxFunctionEvaluations(10**9)
        search = snes.getLineSearch()
        search.setType(line_search)
        search.setTolerances(minstep=1e-20, maxstep=1.0, rtol=1e-3, atol=0.0, ltol=1e-16, max_its=60)
        ksp = snes.getKSP()
        ksp.setOptionsPrefix("vhi_private_")  # the user's -ksp and -pc options are for the real solver
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self._relay)
        snes.setFromOptions()

    def solve[L: Linearisation](self, equations: Equations[L], start: np.ndarray, counts: Counts) -> L:
        """The linearisation at the answer. Raises NotConverged if there is none."""
        callbacks = self._relay.callbacks = _Callbacks(equations)
        self._x.array_w[:] = start
        self._snes.solve(None, self._x)
        self._relay.callbacks = None
        counts.nonlinear += self._snes.getIterationNumber()
        if (reason := self._snes.getConvergedReason()) <= 0:
            raise callbacks.failure or NotConverged(
                f"the iteration stopped with {reason_name(PETSc.SNES, reason)}"
            )
        assert callbacks.latest is not None
        return callbacks.latest

    def close(self) -> None:
        for petsc_object in (self._snes, self._jacobian, self._f, self._x):
            petsc_object.destroy()


def reason_name(solver: type[PETSc.SNES] | type[PETSc.KSP], reason: int) -> str:
    """PETSc's name for the code with which a solver stopped."""
    return next((name for name, code in vars(solver.ConvergedReason).items() if code == reason), str(reason))
