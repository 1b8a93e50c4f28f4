"""NGSolve, tuned: the bulk is assembled once, and each Newton iteration refactors numerically only.

The rigid limit is a penalty of 1e10. With friction, the step is halved until the energy falls.
"""

from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing

from benchmarks.peers.job import Job

job = Job()
ng.SetNumThreads(1)
nodes, triangles, edges = job.triangulation()
grid = meshing.Mesh(dim=2)
grid.AddPoints(np.pad(nodes, ((0, 0), (0, 1))))
grid.AddElements(2, grid.AddRegion("body", dim=2), triangles, base=0)
for name, test in {"bottom": job.on_bottom, "loaded": job.on_loaded, "clamp": job.on_clamp}.items():
    grid.AddElements(1, grid.AddRegion(name, dim=1), edges[test(nodes.T)[edges].all(axis=1)], base=0)
space = ng.VectorH1(ng.Mesh(grid), dirichletx="clamp", dirichlety="clamp|bottom" if job.friction else "clamp")
trial, w = space.TnT()


def stiffness(moduli: np.ndarray) -> Any:
    lam, mu = moduli.tolist()
    e, f = ng.Sym(ng.Grad(trial)), ng.Sym(ng.Grad(w))
    density = lam * ng.Trace(e) * ng.Trace(f) + 2 * mu * ng.InnerProduct(e, f)
    return ng.BilinearForm(density * ng.dx, symmetric=True).Assemble().mat


# The unknown x solves K x + contact(x) = load + history u_old.
if job.friction:  # x is the velocity
    K, history = stiffness(job.viscosity + job.k * job.elasticity), stiffness(-job.elasticity)
    speed, small = ng.IfPos(trial[0], trial[0], -trial[0]), job.friction["regularization"]
    potential = job.friction["bound"] * ng.IfPos(speed - small, speed - small / 2, speed * speed / small / 2)
    tolerance = 1e-8
else:  # x is the displacement
    K, history = stiffness(job.viscosity / job.k + job.elasticity), stiffness(job.viscosity / job.k)
    depths = [(-trial[1] - start, slope) for start, slope in [*job.ramps, (job.limit, 1e10)]]
    potential = sum(ng.IfPos(depth, slope / 2 * depth * depth, 0) for depth, slope in depths)
    tolerance = 1e-6  # the penalty's rounding allows no less
contact = ng.BilinearForm(space, symmetric=True)
trapezoid = {ng.SEGM: ng.IntegrationRule([(0,), (1,)], [0.5, 0.5])}
contact += ng.Variation(potential.Compile() * ng.ds("bottom", intrules=trapezoid))
unit_loads = [ng.LinearForm(w[axis] * ng.ds("loaded")).Assemble().vec for axis in range(2)]

x, u_old, load, bulk, residual, step, moved = (K.CreateColVector() for _ in range(7))
x[:] = u_old[:] = 0
contact.AssembleLinearization(x)
keys = [np.ravel_multi_index(np.array(matrix.COO()[:2]), K.shape) for matrix in (K, contact.mat)]
shared_entries, jacobian = np.searchsorted(*keys), K.CreateMatrix()
free, factor = ng.Projector(space.FreeDofs(), True), None


def step_length() -> float:
    moved.data = K * step
    slope, curvature, before = ng.InnerProduct(bulk, step), ng.InnerProduct(moved, step), contact.Energy(x)
    for length in (0.5**halvings for halvings in range(47)):
        moved.data = x - length * step
        if contact.Energy(moved) - before + length * (length * curvature / 2 - slope) <= 1e-14:
            break
    return length


for number in range(1, job.steps + 1):
    along_x, along_y = job.traction(number)
    load.data = along_x * unit_loads[0] + along_y * unit_loads[1] + history * u_old
    for _ in range(200):
        bulk.data = K * x - load
        contact.Apply(x, residual)
        residual.data += bulk
        free.Project(residual)
        if residual.Norm() < tolerance:
            break
        contact.AssembleLinearization(x)
        jacobian.AsVector().data = K.AsVector()
        jacobian.AsVector().FV().NumPy()[shared_entries] += contact.mat.AsVector().FV().NumPy()
        if factor is None:
            factor = jacobian.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            factor.Update()
        step.data = factor * residual
        x.data -= (step_length() if job.friction else 1.0) * step
    else:
        raise SystemExit(f"step {number} did not converge")
    u_old.data = u_old + job.k * x if job.friction else x
job.answer(nodes, u_old.FV().NumPy().reshape(2, -1).T)
