"""Meshes that the ranks read, refine and write together."""

import json
from pathlib import Path

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import processes
import pytest
from cases import assert_same, reference, solve
from curved_shapes import RING, written
from mesh_checks import area, build, volume

import vhi
from vhi.mesh import refine
from vhi.mesh.saved import fingerprint
from vhi.mesh.sources import Box, MeshFile
from vhi.storage.mesh_file import write_mesh

SCRIPT = Path(__file__).parents[1] / "helpers" / "mesh_facts.py"
MESHES = Path(__file__).parents[1] / "meshes"


def from_dolfinx(path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 4, 3, 3)
    mesh.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
        file.write_mesh(mesh)
        for dim, name, inside in (3, "cells", lambda x: x[0] <= 0.5), (2, "facets", lambda x: x[2] == 0):
            found = dolfinx.mesh.locate_entities(mesh, dim, inside)
            tags = dolfinx.mesh.meshtags(mesh, dim, found, (1 + found % 2).astype(np.int32))
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)


def from_meshio(path, spare_node=False):
    """Two squares that touch without sharing nodes."""
    points, cells = build(Box((1, 1), (4, 4))).gather_mesh()
    points = np.vstack([points, np.add(points, [1, 0]), np.full((int(spare_node), 2), 9)])
    cells = np.vstack([cells, cells + 25])
    data = {"part": [np.repeat([3, 5], 32)], "size": [np.linspace(0.1, 1, 64)]}
    meshio.write(path, meshio.Mesh(points, [("triangle", cells)], cell_data=data))


def test_three_ranks_read_and_refine_as_one_does(tmp_path):
    from_dolfinx(tmp_path / "cube.xdmf")
    from_meshio(tmp_path / "two.xdmf")
    from_meshio(tmp_path / "spare.xdmf", spare_node=True)
    write_mesh(build(MeshFile(written(tmp_path, RING))), tmp_path / "ring.xdmf")
    names = "cube.xdmf", "two.xdmf:1", "spare.xdmf", "ring.xdmf", "box"
    one, three = (processes.python(SCRIPT, *names, ranks=n, cwd=tmp_path, seconds=120) for n in (1, 3))
    assert one.returncode == three.returncode == 0, one.stderr + three.stderr
    one, three = json.loads(one.stdout), json.loads(three.stdout)
    assert one["facts"] == three["facts"] and three["read on one rank"] == ["spare.xdmf"]
    assert "Seam" in three["facts"]["two.xdmf:1"][0][5]


@pytest.mark.parametrize("name", ["box", "inclusion.geo"])
def test_refining_together_keeps_the_groups_and_follows_the_geometry(name, monkeypatch):
    source = Box((2, 1, 1), (3, 2, 2), refine=1) if name == "box" else MeshFile(MESHES / name, refine=1)
    alone = build(source)
    monkeypatch.setattr(refine, "REFINED_TOGETHER_FROM", 0)
    together = build(source)
    assert together.num_cells == alone.num_cells and volume(together) == pytest.approx(volume(alone))
    assert_same(together.gather_mesh()[0], alone.gather_mesh()[0], 1e-14)
    for ours, theirs in zip(together.labels.parts, alone.labels.parts, strict=True):
        assert np.array_equal(ours.members, theirs.members)
    if name == "box":  # no two edges of a face tie for the longest
        assert fingerprint(together) == fingerprint(alone)
        assert area(together, "top") == pytest.approx(2)


@pytest.mark.parametrize("example", ["frictional-crack", pytest.param("pin-in-lug", marks=pytest.mark.long)])
def test_a_written_mesh_gives_the_same_answer(example, tmp_path):
    ranks = 1 if example == "frictional-crack" else 2
    done = processes.vhi("mesh", example, "-o", "stored/a.xdmf", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    case = vhi.Case.load(example)
    stored = solve(case, body=None, mesh={"file": tmp_path / "stored" / "a.xdmf"})
    assert_same(stored.array("displacement"), solve(case).array("displacement"), 1e-10)


def test_a_written_mesh_outlives_its_geometry_and_tells_of_its_own_faults(tmp_path):
    geo, path = written(tmp_path, RING), tmp_path / "ring.xdmf"
    first = build(MeshFile(geo))
    write_mesh(first, path)
    assert build(MeshFile(path)).labels.geo == geo
    geo.write_text("// another\n")
    stored = build(MeshFile(path))
    assert stored.labels.geo is None and "has moved or changed" in stored.notes[0]
    assert fingerprint(stored) == fingerprint(first)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        assert file.read_mesh().topology.index_map(2).size_global == first.num_cells
    (tmp_path / "ring.h5").write_bytes((tmp_path / "ring.h5").read_bytes()[:2000])
    with pytest.raises(vhi.InputError, match=r"ring\.h5 is damaged"):
        build(MeshFile(path))
    (tmp_path / "ring.h5").unlink()
    with pytest.raises(vhi.InputError, match="Keep the two files together"):
        build(MeshFile(path))


@pytest.mark.long
def test_a_large_run_is_written_by_all_ranks_read_when_asked_and_resumed_on_others(tmp_path):
    case = reference("bodies/punch", body__0__cells=[260, 100], time__steps=2, boundary__2__friction=None)
    (tmp_path / "case.toml").write_text(case.to_toml())
    first_half = "--set", "time.end=0.5", "--set", "time.steps=1"
    for ranks, flags in (3, first_half), (2, ["--resume"]):
        done = processes.vhi("run", "case.toml", "-o", "out", *flags, ranks=ranks, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    resumed, whole = vhi.Result.load(tmp_path / "out"), vhi.run(case, tmp_path / "whole", quiet=True)
    assert not isinstance(whole.frame().sources["stress"], np.ndarray)
    vhi.run(reference("bodies/punch"), tmp_path / "whole", overwrite=True, quiet=True)
    assert np.array_equal(resumed.cells, whole.cells) and np.array_equal(resumed.points, whole.points)
    for name in whole.fields:
        assert_same(resumed.array(name), whole.array(name), 1e-6)
