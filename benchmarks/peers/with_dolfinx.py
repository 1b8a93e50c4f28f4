"""DOLFINx as its tutorials use it: one form, NonlinearProblem, and a MUMPS factor at every iteration."""

from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from petsc4py import PETSc

from benchmarks.peers.job import Job

job = Job()
body = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [job.width, job.height]], job.cells)
space = fem.functionspace(body, ("Lagrange", 1, (2,)))
nodes = space.tabulate_dof_coordinates()
unknown, u_old, w = fem.Function(space), fem.Function(space), ufl.TestFunction(space)
traction = fem.Constant(body, [0.0, 0.0])

bottom, loaded = (mesh.locate_entities_boundary(body, 1, test) for test in (job.on_bottom, job.on_loaded))
sides = np.union1d(bottom, loaded)
ds = ufl.ds(body, subdomain_data=mesh.meshtags(body, 1, sides, np.isin(sides, loaded).astype(np.int32)))
conditions = [fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(space, job.on_clamp), space)]

if job.friction:
    u, v = u_old + job.k * unknown, unknown
    speed = ufl.max_value(abs(v[0]), job.friction["regularization"])
    contact = job.friction["bound"] * v[0] / speed * w[0]
    sliding = fem.locate_dofs_topological(space.sub(1), 1, bottom)
    conditions.append(fem.dirichletbc(0.0, sliding, space.sub(1)))
    method = {"snes_type": "newtonls", "snes_linesearch_type": "bisection"}
else:
    u, v = unknown, (unknown - u_old) / job.k
    contact = -sum(slope * ufl.max_value(-u[1] - start, 0) for start, slope in job.ramps) * w[1]
    method = {"snes_type": "vinewtonrsls", "snes_linesearch_type": "basic"}


def stress(moduli: np.ndarray, field: Any) -> Any:
    lam, mu = moduli.tolist()
    return lam * ufl.div(field) * ufl.Identity(2) + 2 * mu * ufl.sym(ufl.grad(field))


residual = (
    ufl.inner(stress(job.viscosity, v) + stress(job.elasticity, u), ufl.grad(w)) * ufl.dx
    + contact * ds(0, metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
    - ufl.dot(traction, w) * ds(1)
)
options = method | {
    "snes_atol": 1e-8,
    "snes_rtol": 1e-10,
    "snes_stol": 0,
    "snes_max_it": 200,
    "snes_error_if_not_converged": True,
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
}
problem = NonlinearProblem(
    residual, unknown, bcs=conditions, petsc_options_prefix="peer_", petsc_options=options
)
if not job.friction:
    lower, upper = (unknown.x.petsc_vec.duplicate() for _ in range(2))
    lower.set(PETSc.NINFINITY)
    upper.set(PETSc.INFINITY)
    lower.array.reshape(-1, 2)[job.on_bottom(nodes.T), 1] = -job.limit
    problem.solver.setVariableBounds(lower, upper)

for step in range(1, job.steps + 1):
    traction.value = job.traction(step)
    problem.solve()
    u_old.x.array[:] = u_old.x.array + job.k * unknown.x.array if job.friction else unknown.x.array
job.answer(nodes, u_old.x.array.reshape(-1, 2))
