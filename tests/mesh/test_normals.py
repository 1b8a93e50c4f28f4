"""Normals of curved sides, from a geometry and from a mesh alone."""

from dataclasses import replace
from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
from curved_shapes import OCC, OTHERS, RING, ROUND, SHAPES, written
from mesh_checks import mesh_arrays, refined_everywhere, restore_domain

from vhi.contact.surface import Surface
from vhi.fem.discretisation import Discretisation
from vhi.mesh import normals
from vhi.mesh.build import build_domain
from vhi.mesh.distribute import distribute
from vhi.mesh.domain import Domain
from vhi.mesh.refine import refined
from vhi.mesh.selector import Selector
from vhi.mesh.skin import facet_normals, unit
from vhi.mesh.sources import Box, MeshFile
from vhi.mesh.tables import Labels, Tables
from vhi.stepping.saving import _last_row_repeated

QUICK = ("cam", "ruled", "sphere")


def marked(names):
    return [name if name in QUICK else pytest.param(name, marks=pytest.mark.long) for name in names]


@pytest.fixture(scope="module")
def meshed(tmp_path_factory):
    @cache
    def mesh(text, h=None):
        return build_domain(MeshFile(written(tmp_path_factory.mktemp("shape"), text), h), MPI.COMM_WORLD)

    return mesh


def without_geometry(domain):
    return Domain(domain.mesh, replace(domain.labels, geo=None, patches=()))


def surface_on(domain, facets=None):
    facets = domain.facets(Selector("mesh")) if facets is None else facets
    return Surface(Discretisation(domain), {0: facets}, {}, np.ones((domain.owned_nodes, domain.dim), bool))


def misses(domain, shape):
    """The error of each contact point's normal on the shape's side, and its estimate."""
    facets = domain.facets(Selector("mesh", where=lambda points, _: shape.where(points.T)))
    centres = domain.points[domain.facet_nodes(facets)].mean(axis=1)[:, : domain.dim]
    surface = surface_on(
        domain, facets[np.vecdot(unit(facet_normals(domain, facets)), shape.normal(centres)) > 0.5]
    )
    assert len(np.unique(surface.node)) == len(surface.node)
    true = shape.normal(domain.points[surface.node, : domain.dim])
    return np.linalg.norm(surface.points.frame[:, 0] - true, axis=1), surface.normal_error


@pytest.mark.parametrize("name", marked(SHAPES))
def test_a_geometry_gives_its_own_normals(meshed, name):
    error, estimate = misses(meshed(SHAPES[name].text), SHAPES[name])
    assert error.max() < 1e-10
    assert not estimate.any()


@pytest.mark.parametrize("name", marked(ROUND))
def test_a_mesh_alone_gives_those_of_lines_circles_cylinders_and_spheres(meshed, name):
    """Up to the ends of each arc: at a corner, on a line and on another arc."""
    domain = without_geometry(meshed(ROUND[name].text))
    error, estimate = misses(domain, ROUND[name])
    assert max(error.max(), estimate.max()) < 1e-11


def test_refining_a_mesh_alone_keeps_a_circles_normals_through_a_restart(meshed):
    domain = refined_everywhere(without_geometry(meshed(RING)))
    domain = refined(domain, np.arange(0, domain.owned_cells, 3))
    domain = restore_domain(mesh_arrays(domain), MeshFile("ring.msh"), MPI.COMM_WORLD, domain)
    assert misses(domain, ROUND["ring"])[0].max() < 1e-12


def test_refining_a_mesh_alone_keeps_a_cylinders_normals(meshed):
    domain = refined_everywhere(without_geometry(meshed(ROUND["ruled"].text)))
    assert misses(domain, ROUND["ruled"])[0].max() < 1e-12


@pytest.mark.parametrize("name", ["ellipse", pytest.param("ellipsoid", marks=pytest.mark.long)])
def test_other_shapes_converge_at_second_order_within_the_estimate(meshed, name):
    shape, sizes = OTHERS[name], (0.2, 0.1) if name == "ellipse" else (0.3, 0.15)
    coarse, fine = (misses(without_geometry(meshed(shape.text, h)), shape) for h in sizes)
    assert np.mean(coarse[0] ** 2) > 3.3**2 * np.mean(fine[0] ** 2)
    assert np.mean(fine[0] <= fine[1]) > 0.95
    assert fine[1].mean() < 10 * fine[0].mean()


def polygon(points):
    """A fan of triangles around the origin."""
    around = np.arange(len(points))
    cells = np.c_[around, np.roll(around, 1), np.full(len(points), len(points))]
    return distribute(MPI.COMM_WORLD, lambda: Tables(np.r_[points, [[0.0, 0.0]]], cells, Labels()))


def test_flat_sides_of_a_mesh_keep_their_normals_up_to_a_shallow_kink():
    x = np.array([-3, -2.5, -1, 0, 0.5, 2, 3])
    domain = polygon(np.r_[np.c_[x, 0.1 * x.clip(0) - 1], [[0, 2]]])
    facets = domain.facets(Selector("mesh", where=lambda points, _: points[:, 1] == -1))
    surface = surface_on(domain, facets)
    assert np.array_equal(surface.points.frame[:, 0], [[0, -1]] * 4)
    assert not surface.normal_error.any()
    assert len(surface_on(domain).points) == 8 + 3


def test_a_geometry_knows_its_corners_however_coarse_the_mesh(meshed):
    domain = meshed(RING + "Transfinite Curve{1:8} = 2;")
    surface = surface_on(domain)
    assert len(surface.points) == 8
    radial = unit(domain.points[surface.node, :2])
    assert np.allclose(abs(np.vecdot(surface.points.frame[:, 0], radial)), 1, atol=1e-14)


ROOF = """Point(1) = {0,0,0}; Point(2) = {1,-0.1,0}; Point(3) = {2,0,0}; Point(4) = {1,1,0};
Line(1) = {1,2}; Line(2) = {2,3}; Line(3) = {3,4}; Line(4) = {4,1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Extrude{0,0,1}{Surface{1};}"""


def test_flat_patches_need_no_gmsh_and_meet_at_corners_of_any_angle(meshed, monkeypatch):
    domain = meshed(ROOF)
    monkeypatch.delattr(normals, "patch_normals")
    sharp, blunt = surface_on(domain), surface_on(without_geometry(domain))
    on_ridge = np.isclose(domain.points[:, 1], -0.1).sum()
    assert len(sharp.points) == len(blunt.points) + on_ridge
    # What was stored with one point on the ridge goes to both.
    stored = _last_row_repeated(blunt.by_node(1.0 + blunt.node[:, None]))
    assert np.array_equal(sharp.by_point(stored)[:, 0], 1 + sharp.node)


def test_a_box_needs_no_look_at_its_boundary(monkeypatch):
    monkeypatch.delattr(normals, "_answers")
    assert len(surface_on(build_domain(Box([1, 1], [2, 2], refine=1), MPI.COMM_WORLD)).points) == 20


def test_a_geometry_that_is_gone_leaves_its_patches_and_a_note(meshed, tmp_path):
    domain = meshed(RING)
    domain = Domain(domain.mesh, replace(domain.labels, geo=tmp_path / "gone.geo"))
    assert misses(domain, ROUND["ring"])[0].max() < 1e-12
    assert "gone.geo" in domain.notes[0]


@pytest.mark.long
def test_the_tip_of_a_cone_has_normals_within_their_error_of_those_that_a_cone_allows(meshed):
    domain = meshed(OCC + "Cone(1) = {0,0,0,0,0,0.5,1,0}; Mesh.MeshSizeMax = 0.2;")
    for each in (domain, without_geometry(domain)):
        surface = surface_on(each)
        tip = np.isclose(each.points[surface.node, 2], 0.5)
        from_axis = np.arccos(surface.points.frame[tip, 0, 2])
        assert tip.any()
        assert (from_axis <= np.arctan(0.5) + surface.normal_error[tip]).all()


def test_a_fitted_normal_lies_in_a_plane_of_symmetry():
    angles = np.pi * (np.linspace(0, 1, 25) ** 1.2 - 0.5)
    domain = polygon(np.c_[2 * np.cos(angles) - 0.1, np.sin(angles)])
    facets = domain.facets(Selector("mesh", where=lambda points, _: points[:, 1] < 0))
    on_plane = np.isclose(domain.points[:, 0], -0.1)
    surface = Surface(Discretisation(domain), {0: facets}, {}, np.c_[~on_plane, np.ones_like(on_plane)])
    assert np.array_equal(surface.points.frame[on_plane[surface.node], 0], [[0, -1]])
