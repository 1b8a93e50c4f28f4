"""A cut opens everywhere but at a crack's front, and has two sides that last."""

from dataclasses import replace

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from mesh_checks import (
    MESHES,
    area,
    build,
    measure,
    mesh_arrays,
    on,
    refined_everywhere,
    restore_domain,
    volume,
    written,
)

from vhi.core.errors import InputError
from vhi.mesh.connected import piece_numbers
from vhi.mesh.distribute import distribute, whole_mesh
from vhi.mesh.normals import vertex_normals
from vhi.mesh.refine import refined
from vhi.mesh.seams import mesh_warnings
from vhi.mesh.sheets import on_side_normals
from vhi.mesh.skin import facet_normals, unit
from vhi.mesh.sources import Bodies, Body, Box, MeshFile, UserMesh
from vhi.mesh.split import cut_open
from vhi.mesh.tables import faces, set_numbers


def grid(dim, *tests):
    """The box from 0 to 4 with cells of size 1, split along the facets that pass each test."""
    create = dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box
    mesh = create(MPI.COMM_WORLD, [np.zeros(dim), np.full(dim, 4.0)], [4] * dim)
    tags = [
        dolfinx.mesh.meshtags(mesh, dim - 1, dolfinx.mesh.locate_entities(mesh, dim - 1, test), number)
        for number, test in enumerate(tests, 1)
    ]
    return UserMesh(mesh, tags, split=range(1, len(tests) + 1))


def between(x, low, high):
    return (low <= x) & (x <= high)


def assert_open(domain, name, size):
    """Both sides have this size, and no edge holds two sides together."""
    for side in domain.sides(on(name)):
        assert measure(domain, domain.facet_nodes(side)) == pytest.approx(size)
    assert area(domain, name) == pytest.approx(2 * size)
    ridges = faces(domain.facet_nodes(domain.facets(on())), domain.dim - 2).reshape(-1, domain.dim - 1)
    assert set(np.bincount(set_numbers(ridges))) == {2}


CUTS = {
    "interface": (2, [lambda x: x[1] == 2], 4, 2),
    "edge crack": (2, [lambda x: (x[1] == 2) & (x[0] <= 2)], 2, 1),
    "crack of one edge": (2, [lambda x: (x[1] == 2) & between(x[0], 1, 2)], 1, 1),
    "cross": (2, [lambda x: x[0] == 2, lambda x: x[1] == 2], 4, 4),
    "tee": (2, [lambda x: x[1] == 2, lambda x: (x[0] == 2) & (x[1] >= 2)], 4, 3),
    "solid interface": (3, [lambda x: x[0] == 2], 16, 2),
    "solid cross": (3, [lambda x: x[1] == 2, lambda x: (x[2] == 2) & between(x[0], 1, 2)], 16, 2),
    "strip": (3, [lambda x: (x[2] == 2) & between(x[0], 1, 2) & (x[1] <= 3)], 3, 1),
    "one triangle": (3, [lambda x: (x[2] == 2) & (x[1] >= 1) & (x[1] <= x[0]) & (x[0] <= 2)], 0.5, 1),
}


@pytest.mark.parametrize(("dim", "tests", "size", "pieces"), CUTS.values(), ids=CUTS)
def test_a_flat_cut_stays_open_when_it_is_refined_and_saved(dim, tests, size, pieces):
    source = grid(dim, *tests)
    first = build(source)
    finer = refined(first, np.arange(0, first.owned_cells, 5))
    for domain in (first, restore_domain(mesh_arrays(finer), source, MPI.COMM_WORLD)):
        assert_open(domain, 1, size)
        assert domain.is_split(1) and not domain.is_split("absent") and not mesh_warnings(domain.labels)
        assert piece_numbers(domain).max() + 1 == pieces
        assert volume(domain) == pytest.approx(4**dim)
        for side, sign in zip(domain.sides(on(1)), (1, -1), strict=True):
            assert vertex_normals(domain, side).normal.sum(axis=2) == pytest.approx(sign)


def test_only_the_front_of_a_crack_stays_joined():
    domain = build(replace(grid(2, lambda x: (x[1] == 2) & (x[0] <= 2)), refine=1))
    joined = np.intersect1d(*map(domain.facet_nodes, domain.sides(on(1))))
    assert domain.points[joined].tolist() == [[2, 2, 0]]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_any_set_of_facets_can_be_cut(seed):
    dim = 2 + seed % 2
    mesh = grid(dim).mesh
    mesh.topology.create_entities(dim - 1)
    chosen = np.random.default_rng(seed).random(mesh.topology.index_map(dim - 1).size_local) < 0.15
    tags = dolfinx.mesh.meshtags(mesh, dim - 1, np.flatnonzero(chosen).astype(np.int32), 1)
    whole = build(UserMesh(mesh, [tags]))
    inner = measure(whole, np.argsort(whole.node_ids)[whole.labels.groups[0].members]) - area(whole, 1)
    domain = refined_everywhere(build(UserMesh(mesh, [tags], split=[1])))
    assert area(domain) == pytest.approx(area(whole) + 2 * inner)
    sides = [measure(domain, domain.facet_nodes(side)) for side in domain.sides(on(1))]
    assert sides == pytest.approx([inner, inner])


def test_an_inclusion_of_a_body_is_the_on_side_and_stays_round():
    plate = Body("plate", MeshFile(MESHES / "inclusion.geo"), (3, 1))
    source = Bodies([Body("box", Box((1, 1), (1, 1))), plate], split=["plate.interface"])
    domain = restore_domain(mesh_arrays(build(source)), source, MPI.COMM_WORLD)
    domain = refined(domain, domain.cells(on("plate.disc")))
    assert piece_numbers(domain).max() == 2
    for side, sign in zip(domain.sides(on("plate.interface")), (1, -1), strict=True):
        rays = domain.points[domain.facet_nodes(side), :2] - [3, 1]
        assert vertex_normals(domain, side).normal == pytest.approx(sign * rays, abs=1e-7)
    assert area(domain, "plate.held") == pytest.approx(8)


CAP = """SetFactory("OpenCASCADE"); Box(1) = {-2, -2, -1, 4, 4, 3};
Sphere(2) = {0, 0, 0, 1, 0.5, Pi / 2}; Delete{Volume{2};} Recursive Delete{Surface{8};}
Surface{7} In Volume{1}; Physical Surface("crack") = {7}; Physical Volume(1) = {1};
Mesh.MeshSizeFromCurvature = 16; Mesh.MeshSizeExtendFromBoundary = 0;"""


@pytest.mark.long
def test_a_curved_crack_has_true_normals_with_and_without_its_geometry(tmp_path):
    tables = whole_mesh(build(written(tmp_path / "cap.geo", CAP)))()
    bare = replace(tables, labels=replace(tables.labels, geo=None, patches=()))
    for mesh, error in ((tables, 1e-6), (bare, 1e-2)):
        domain = distribute(MPI.COMM_WORLD, lambda mesh=mesh: cut_open(mesh, ["crack"]))
        domain = refined(domain, np.arange(0, domain.owned_cells, 3))
        for side, sign in zip(domain.sides(on("crack")), (1, -1), strict=True):
            rays = unit(domain.points[domain.facet_nodes(side)])
            assert vertex_normals(domain, side).normal == pytest.approx(sign * rays, abs=error)
            assert (sign * facet_normals(domain, side)[:, 2] > 0).all()


def test_a_piece_made_of_copies_is_numbered_with_its_body(tmp_path):
    text = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 3, 3}; Rectangle(2) = {1, 1, 0, 1, 1};
        BooleanFragments{Surface{1, 2}; Delete;}{} rim[] = Boundary{Surface{2};};
        Transfinite Curve{:} = 2; Transfinite Surface{2}; Physical Curve("rim") = {rim[]};"""
    bodies = [Body("a", MeshFile(written(tmp_path / "a.geo", text))), Body("b", Box((1, 1), (1, 1)), (5, 0))]
    domain = build(Bodies(bodies, split=["a.rim"]))
    assert np.array_equal(np.flatnonzero(piece_numbers(domain) == 2), domain.nodes(on("b")))


def test_a_sheet_has_one_on_side_where_it_turns_over():
    hook = np.array([[0, 0], [3, 0], [3, 1], [2, 1]], float)
    for order in ([0, 1, 2, 3], [2, 0, 3, 1], [3, 2, 1, 0]):
        facets = np.sort(np.argsort(order)[[[0, 1], [1, 2], [2, 3]]], axis=1)
        assert unit(on_side_normals(hook[order], facets)).tolist() == [[0, 1], [-1, 0], [0, -1]]


def test_a_band_with_one_side_has_no_on_side():
    band = np.sort((np.arange(5)[:, None] + np.arange(3)) % 5, axis=1)
    assert on_side_normals(np.random.default_rng(0).random((5, 3)), band) is None


def test_a_group_that_cannot_be_split_is_refused_by_name(tmp_path):
    loose = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Physical Surface("all") = {1};
        Point(8) = {0.2, 0.5, 0}; Point(9) = {0.7, 0.5, 0}; Line(9) = {8, 9};
        Physical Curve("crack") = {9};"""
    for source, message in [
        (Box((1, 1), (2, 2), split=["top"]), "'top' cannot be split: it lies on the boundary"),
        (grid(2, lambda x: x[0] == 0), "1 cannot be split: it lies on the boundary"),
        (Box((1, 1), (2, 2), split=["crack"]), "no group 'crack'"),
        (MeshFile(written(tmp_path / "a.geo", loose), split=["crack"]), "'crack' cannot be split: .*embed"),
    ]:
        with pytest.raises(InputError, match=f"mesh.split: .*{message}"):
            build(source)
    with pytest.raises(InputError, match="not cut open"):
        build(Box((1, 1), (2, 2))).sides(on("top"))
