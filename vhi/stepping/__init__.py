"""Time grids, the state and the loop."""

from mpi4py import MPI  # noqa: F401  (its MPI library must load before DOLFINx or PETSc loads one)
