"""Many runs of one case: convergence, sweeps, fits and scaling."""

from mpi4py import MPI  # noqa: F401  (its MPI library must load before DOLFINx or PETSc loads one)
