"""Selecting parts of boxes and of users' meshes, on any number of ranks."""

from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from mesh_checks import MESHES, area, build, on, volume, where
from processes import python

from vhi.core.errors import InputError
from vhi.core.memory import cgroup_limits
from vhi.mesh.selector import Selector
from vhi.mesh.sources import Box, UserMesh


@pytest.fixture(scope="module")
def inclusion():
    return build(MESHES / "inclusion.geo")


@pytest.mark.parametrize(("unit", "refine"), [(1e-9, 0), (1, 1), (1e9, 0)])
def test_the_sides_of_a_box_in_any_unit(unit, refine):
    domain = build(Box(np.array([1, 2, 3]) * unit, (2, 1, 3), refine=refine))
    for axis, names in enumerate([("left", "right"), ("front", "back"), ("bottom", "top")]):
        for end, name in enumerate(names):
            assert area(domain, name) / unit**2 == pytest.approx(6 / (axis + 1))
            assert domain.points[domain.nodes(on(name)), axis] / unit == pytest.approx(end * (axis + 1))


def test_where_needs_every_vertex_of_a_facet_and_the_centroid_of_a_cell():
    domain = build(Box((1, 1), (10, 2)))
    part = Selector("boundary[1]", ("bottom",), lambda x, slack: x[:, 0] <= 0.3 + slack)
    assert (len(domain.facets(part)), len(domain.nodes(part))) == (3, 4)
    assert len(domain.cells(where(lambda x, slack: x[:, 0] < 0.05))) == 2


@pytest.mark.parametrize(
    ("method", "part", "message"),
    [
        ("facets", on("held", "hold"), "on: .* no group 'hold'. Did you mean 'held'.* 'disc' \\(1\\)"),
        ("facets", on("interface"), "on: .* inside the body"),
        ("facets", on("disc"), "on: .* group of surfaces, and this needs curves"),
        ("cells", on("held"), "on: .* group of curves, and this needs surfaces"),
        ("nodes", where(lambda x, slack: x[:, 0] > 3), "where: no node .* x from -2 to 2"),
    ],
)
def test_a_selector_that_finds_nothing_says_why(inclusion, method, part, message):
    with pytest.raises(InputError, match=r"^boundary\[1\]\." + message):
        getattr(inclusion, method)(part)


def test_a_number_of_both_a_side_and_a_region_holds_the_side(inclusion):
    assert inclusion.points[inclusion.nodes(on(1)), 0] == pytest.approx(-2)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_users_mesh_is_kept_if_it_can_be(shape):
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4, dolfinx.mesh.CellType[shape])
    left = dolfinx.mesh.locate_entities(mesh, 1, lambda x: x[0] < 0.1)
    half = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[1] < 0.6)
    tags = [dolfinx.mesh.meshtags(mesh, 1, left, 3), dolfinx.mesh.meshtags(mesh, 2, half, 4)]
    domain = build(UserMesh(mesh, tags, {"wall": 3}))
    assert (domain.mesh is mesh) == (shape == "triangle") == (not domain.notes)
    assert [area(domain, "wall"), volume(domain, 4)] == pytest.approx([1, 0.5])
    assert domain.points[domain.cell_nodes[domain.cells(on(4))], 1].max() == 0.5


@pytest.mark.parametrize(
    ("box", "key"), [(Box((1, 1, 1), (10**5,) * 3), "cells"), (Box((1, 1), (2, 2), refine=10**4), "refine")]
)
def test_a_mesh_that_cannot_fit_is_refused(box, key):
    with pytest.raises(InputError, match=f"^mesh.{key}: .* GB"):
        build(box)


def test_the_limit_of_an_enclosing_cgroup_counts(tmp_path):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "job/memory.max").write_text("1000\n")
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    assert cgroup_limits(tmp_path / "cgroup", tmp_path) == [1000]


def test_nothing_depends_on_the_number_of_ranks():
    one, three = (
        python(Path(__file__).parents[1] / "helpers" / "mesh_survey.py", ranks=n, seconds=200) for n in (1, 3)
    )
    assert (one.returncode, three.returncode) == (0, 0), one.stderr + three.stderr
    assert len(one.stdout.splitlines()) == 9
    assert one.stdout == three.stdout
