"""The nonsmooth problem of one step."""

from mpi4py import MPI  # noqa: F401  (its MPI library must load before DOLFINx or PETSc loads one)
