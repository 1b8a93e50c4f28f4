"""MUMPS as the factor of a PETSc preconditioner: its settings, and the failure that no retry mends."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from vhi.core.errors import InputError

# The values of INFOG(1), in the MUMPS users' guide, for a failed allocation or too small a work array.
_OUT_OF_MEMORY = (-5, -7, -8, -9, -11, -12, -13, -14, -15, -17, -19, -20)


def use_mumps(pc: PETSc.PC, ordering: int) -> PETSc.Mat:
    """Give an LU or Cholesky `pc` a MUMPS factor with this ICNTL(7), and return the factor."""
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    factor = pc.getFactorMatrix()
    factor.setOptionsPrefix(pc.getOptionsPrefix())  # or it keeps that of the matrix's last factor
    factor.setMumpsIcntl(7, ordering)
    factor.setMumpsIcntl(14, 100)  # room for delayed pivots
    return factor


@contextmanager
def naming_lack_of_memory(pc: PETSc.PC) -> Iterator[None]:
    """Raise InputError if MUMPS runs out of memory in the block: a shorter step would need as much."""
    try:
        yield
    except PETSc.Error:
        _require_memory(pc)
        raise
    if pc.getFailedReason():
        _require_memory(pc)


def _require_memory(pc: PETSc.PC) -> None:
    if pc.getType() not in ("lu", "cholesky") or pc.getFactorSolverType() != "mumps":
        return
    try:
        factor = pc.getFactorMatrix()
    except PETSc.Error:  # it failed before there was one
        return
    if (code := factor.getMumpsInfog(1)) not in _OUT_OF_MEMORY:  # the same on every rank
        return
    option = f"-{pc.getOptionsPrefix() or ''}mat_mumps_icntl"
    if limit := factor.getMumpsIcntl(23):
        fix = f"Raise or remove {option}_23, which allows it {limit} MB"
    elif code in (-5, -7, -13):  # the system refused an allocation
        fix = "Give the job more memory or more machines"
    else:
        fix = f"Raise {option}_14, its spare room in per cent, above {factor.getMumpsIcntl(14)}"
    raise InputError(
        f"MUMPS ran out of memory on a matrix of {factor.getSize()[0]:,} unknowns (its error {code}). {fix},"
        ' or set solver.method = "multigrid", which needs less'
    ) from None
