"""The problem of one time step. Read `algorithm.py` first; docs/algorithm.md is the map to the rest."""

from mpi4py import MPI  # noqa: F401  (its MPI library must load before DOLFINx or PETSc loads one)
