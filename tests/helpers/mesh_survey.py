"""Prints facts about meshes that must be the same on any number of ranks."""

from hashlib import sha256

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from mesh_checks import MESHES, area, build, mesh_arrays, on, restore_domain, volume

from vhi.core.errors import InputError
from vhi.mesh.connected import piece_numbers
from vhi.mesh.domain import scatter_rows
from vhi.mesh.overlap import overlapping_pieces
from vhi.mesh.refine import refined
from vhi.mesh.sources import Bodies, Body, Box, MeshFile, UserMesh

comm = MPI.COMM_WORLD


def survey(domain, side, part):
    held = np.zeros(len(domain.points), bool)
    held[domain.nodes(on(part))] = True
    whole = domain.gather_nodal(held)
    assert np.array_equal(scatter_rows(comm, domain.node_ids, whole), held)
    cell_ids = domain.gather_cellwise(domain.cell_ids)
    assert np.array_equal(scatter_rows(comm, domain.cell_ids, cell_ids), domain.cell_ids)
    assert domain.ghosted
    if domain.num_cells > 100:
        assert domain.owned_cells < 1.3 * domain.num_cells / comm.size
    facts, mesh = f"{area(domain, side):.9f} {volume(domain):.9f}", domain.gather_mesh()
    if comm.rank == 0:
        print(facts, sha256(b"".join(array.tobytes() for array in (whole, *mesh))).hexdigest())


square = dolfinx.mesh.create_unit_square(comm, 5, 4)
left = dolfinx.mesh.meshtags(square, 1, dolfinx.mesh.locate_entities(square, 1, lambda x: x[0] < 0.1), 1)
for source, side, part in [
    (Box((2, 1), (1, 1)), "top", "left"),
    (Box((1, 2, 3), (3, 2, 2)), "back", "top"),
    (UserMesh(square, [left]), 1, 1),
    (MeshFile(MESHES / "inclusion.geo"), "held", "disc"),
]:
    domain = restore_domain(mesh_arrays(build(source)), source, comm)
    survey(domain, side, part)
    survey(refined(domain, np.flatnonzero(domain.cell_ids[: domain.owned_cells] % 3 == 0)), side, part)

lid = Body("lid", Box((1, 1), (2, 3)), origin=(0, 2))
source = Bodies([lid, Body("plate", MeshFile(MESHES / "inclusion.geo"))], split=["plate.interface"])
parts = restore_domain(mesh_arrays(build(source)), source, comm)
parts = refined(parts, np.flatnonzero(parts.cell_ids[: parts.owned_cells] % 3 == 0))
survey(parts, "plate.interface", "lid")
inner, outer = parts.sides(on("plate.interface"))
in_disc = np.isin(np.arange(len(parts.points)), parts.nodes(on("plate.disc")))
assert in_disc[parts.facet_nodes(inner)].all() and not in_disc[parts.facet_nodes(outer)].any()
assert comm.allreduce(len(inner)) and comm.allreduce(len(outer))
overlaps = overlapping_pieces(parts, np.outer(piece_numbers(parts) == 0, [0, -0.01]))
assert [pair[0] for pair in overlaps].count(0) == 1

# A refusal that reached only some ranks would hang the others.
with pytest.raises(InputError, match="no file"):
    build(MESHES / "absent.msh")
with pytest.raises(InputError, match="inside the body"):
    domain.facets(on("interface"))
