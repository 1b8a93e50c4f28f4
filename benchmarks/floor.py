"""The least that the layer job could cost: the imports, one factorisation, and two solves a step."""

from mpi4py import MPI

import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

from benchmarks.peers.job import Job

job = Job()
body = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [job.width, job.height]], job.cells)
space = fem.functionspace(body, ("Lagrange", 1, (2,)))
e, f = (ufl.sym(ufl.grad(field)) for field in (ufl.TrialFunction(space), ufl.TestFunction(space)))
lam, mu = (job.viscosity / job.k + job.elasticity).tolist()
form = fem.form((lam * ufl.tr(e) * ufl.tr(f) + 2 * mu * ufl.inner(e, f)) * ufl.dx)
clamp = fem.dirichletbc(fem.Function(space), fem.locate_dofs_geometrical(space, job.on_clamp))
matrix = assemble_matrix(form, bcs=[clamp])
matrix.assemble()

factor = PETSc.PC().create()
factor.setOperators(matrix)
factor.setType("cholesky")
factor.setFactorOrdering("nd")
solution, load = matrix.createVecs()
load.set(1.0)
for _ in range(2 * job.steps):
    factor.apply(load, solution)
