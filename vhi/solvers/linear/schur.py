"""The Schur complement of a sparse matrix on a few unknowns."""

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from vhi.core.errors import NotConverged
from vhi.solvers.linear.mumps import naming_lack_of_memory, use_mumps


def schur_complement(matrix: Any, dofs: np.ndarray) -> np.ndarray:
    """On rank 0, which alone names the global `dofs`, for a symmetric matrix.

    MUMPS gives it for the price of one factorisation. petsc4py does not wrap that part of PETSc's
    interface, so it is called through ctypes.
    """
    library = ctypes.CDLL(PETSc.__file__)

    def call(name: str, *arguments: Any) -> None:
        if code := getattr(library, name)(*arguments):
            raise PETSc.Error(code)

    pc, chosen = PETSc.PC().create(matrix.comm), PETSc.IS().createGeneral(dofs, comm=matrix.comm)
    try:
        pc.setOptionsPrefix("schur_")
        pc.setOperators(matrix)
        pc.setType("cholesky")
        factor = use_mumps(pc, ordering=0)  # minimum degree, the one that is quick with a Schur block
        factor.setMumpsIcntl(31, 1)  # drop the factors as they come
        handle = ctypes.c_void_p(factor.handle)
        call("MatFactorSetSchurIS", handle, ctypes.c_void_p(chosen.handle))
        with naming_lack_of_memory(pc):
            pc.setUp()
        if pc.getFailedReason():
            raise NotConverged("the body's matrix is singular; is some piece of the mesh not held?")
        if not len(dofs):
            return np.zeros((0, 0))
        dense, values = ctypes.c_void_p(), ctypes.POINTER(ctypes.c_double)()
        call("MatFactorGetSchurComplement", handle, ctypes.byref(dense), None)
        call("MatDenseGetArrayRead", dense, ctypes.byref(values))
        upper = np.triu(np.ctypeslib.as_array(values, (len(dofs), len(dofs))))
        call("MatDenseRestoreArrayRead", dense, ctypes.byref(values))
        return upper + np.triu(upper, 1).T
    finally:
        pc.destroy()
        chosen.destroy()
