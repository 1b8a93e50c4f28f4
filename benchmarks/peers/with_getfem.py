"""GetFEM with MUMPS: its nodal contact brick for the limit, an Alart-Curnier multiplier for friction."""

import getfem as gf
import numpy as np

from benchmarks.peers.job import Job

BOTTOM, LOADED, CLAMP = 1, 2, 3

job = Job()
gf.util_trace_level(0)
gf.util_warning_level(0)
nodes, triangles, _ = job.triangulation()
body = gf.Mesh("empty", 2)
body.add_convex(gf.GeoTrans("GT_PK(2,1)"), nodes[triangles].T)
for region, test in {BOTTOM: job.on_bottom, LOADED: job.on_loaded, CLAMP: job.on_clamp}.items():
    body.set_region(region, body.faces_from_pid(np.flatnonzero(test(body.pts()))))
vectors, scalars = gf.MeshFem(body, 2), gf.MeshFem(body, 1)
for space in vectors, scalars:
    space.set_classical_fem(1)
centroid, vertex = (gf.MeshIm(body, gf.Integ(rule)) for rule in ("IM_TRIANGLE(1)", "IM_NC(2,1)"))


def work(moduli: np.ndarray, field: str) -> str:
    lam, mu = moduli.tolist()
    return f"({lam}) * Div_{field} * Div_Test_x + ({2 * mu}) * Sym(Grad_{field}) : Grad_Test_x"


model = gf.Model("real")
model.add_fem_variable("x", vectors)
model.add_fem_data("old", vectors)
model.add_initialized_data("traction", job.traction(1))
model.add_source_term(centroid, "traction . Test_x", LOADED)
model.add_Dirichlet_condition_with_simplification("x", CLAMP)
if job.friction:  # x is the velocity
    model.add_linear_term(centroid, work(job.viscosity + job.k * job.elasticity, "x"), -1, 1, 1)
    model.add_source_term(centroid, work(-job.elasticity, "old"))
    model.add_linear_term(vertex, "1e14 * x(2) * Test_x(2)", BOTTOM, 1, 1)
    places = scalars.basic_dof_nodes()
    rubbing = np.flatnonzero(job.on_bottom(places) & ~job.on_clamp(places)).astype(np.int32)
    model.add_fem_variable("f", gf.MeshFem("partial", scalars, rubbing))
    projected = "min(max(f + 100 * x(1), -{0}), {0})".format(job.friction["bound"])
    model.add_nonlinear_term(
        vertex, f"{projected} * Test_x(1) + ({projected} - f) / 100 * Test_f", BOTTOM, 1, 0
    )
else:  # x is the displacement
    model.add_linear_term(centroid, work(job.viscosity / job.k + job.elasticity, "x"), -1, 1, 1)
    model.add_source_term(centroid, work(job.viscosity / job.k, "old"))
    pressure = " + ".join(f"({slope}) * pos_part(-x(2) - {start})" for start, slope in job.ramps)
    model.add_nonlinear_term(vertex, f"-({pressure}) * Test_x(2)", BOTTOM, 1, 0)
    model.add_variable("reaction", job.cells[0] + 1)
    model.add_initialized_data("weight", [1000.0])
    model.add_nodal_contact_with_rigid_obstacle_brick(
        vertex, "x", "reaction", "weight", BOTTOM, f"y + {job.limit}", 1
    )

u = np.zeros(vectors.nbdof())
for step in range(1, job.steps + 1):
    if job.friction:
        model.set_variable("traction", job.traction(step))
    if not model.solve("max_res", 1e-9, "max_iter", 200, "lsolver", "mumps")[1]:
        raise SystemExit(f"step {step} did not converge")
    u = u + job.k * model.variable("x") if job.friction else model.variable("x")
    model.set_variable("old", u)
job.answer(vectors.basic_dof_nodes()[:, ::2].T, u.reshape(-1, 2))
