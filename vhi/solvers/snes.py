"""PETSc's SNES, driven by NumPy functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from vhi.core.errors import NotConverged, VhiError


@dataclass
class Counts:
    nonlinear: int = 0
    linear: int = 0
    factorizations: int = 0
    fallbacks: int = 0


class Equations(Protocol):
    def residual(self, unknown: np.ndarray) -> np.ndarray: ...

    def newton_step(self) -> np.ndarray:
        """The step from the point of the last residual."""

    def converged(self, error: float) -> bool:
        """Judge the last residual by its norm. May raise NotConverged to give up."""


class _Callbacks:
    """Holds back exceptions, which would leave PETSc's vectors locked."""

    equations: Equations
    failure: BaseException | None = None

    def _guarded(self, call: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return otherwise if self.failure else call()
        except VhiError as failure:
            self.failure = failure
            return otherwise

    def function(self, snes: Any, x: Any, f: Any) -> None:
        f.array_w[:] = self.equations.residual(x.array_r)

    def apply(self, pc: Any, f: Any, y: Any) -> None:
        y.array_w[:] = -self._guarded(self.equations.newton_step, 0.0)

    def test(self, snes: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if self._guarded(lambda: self.equations.converged(norms[2]), False):
            return reasons.CONVERGED_FNORM_ABS
        return reasons.DIVERGED_INNER if self.failure else reasons.ITERATING


class Snes:
    """Newton's method, where the equations solve their own linear systems."""

    def __init__(self, comm: MPI.Comm, size: int, line_search: str, limit: int, prefix: str = "") -> None:
        sizes = (size, PETSc.DECIDE)
        self._callbacks = _Callbacks()
        self._x = PETSc.Vec().createMPI(sizes, comm=comm)
        self._f = self._x.duplicate()
        self._jacobian = PETSc.Mat().createConstantDiagonal((sizes, sizes), 1.0, comm=comm)  # never applied
        self._snes = snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix(prefix or None)
        snes.setFunction(self._callbacks.function, self._f)
        snes.setJacobian(lambda *_: None, self._jacobian)
        snes.setConvergenceTest(self._callbacks.test)
        snes.setTolerances(max_it=limit, stol=0.0)
        snes.setMaxFunctionEvaluations(10**9)
        search, ksp = snes.getLineSearch(), snes.getKSP()
        search.setType(line_search)
        search.setTolerances(minstep=1e-20, maxstep=1.0, rtol=1e-3, atol=0.0, ltol=1e-16, max_its=60)
        ksp.setOptionsPrefix("vhi_private_")  # the user's -ksp and -pc options are for the real solver
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self._callbacks)
        snes.setFromOptions()

    def solve(self, equations: Equations, start: np.ndarray, counts: Counts) -> np.ndarray:
        self._callbacks.equations, self._callbacks.failure = equations, None
        self._x.array_w[:] = start
        self._snes.solve(None, self._x)
        counts.nonlinear += self._snes.getIterationNumber()
        del self._callbacks.equations
        if (reason := self._snes.getConvergedReason()) <= 0:
            raise self._callbacks.failure or NotConverged(
                f"the iteration stopped with {reason_name(PETSc.SNES, reason)}"
            )
        return self._x.array_r.copy()

    def close(self) -> None:
        for petsc_object in (self._snes, self._jacobian, self._f, self._x):
            petsc_object.destroy()


def reason_name(solver: Any, reason: int) -> str:
    return next((name for name, code in vars(solver.ConvergedReason).items() if code == reason), str(reason))
