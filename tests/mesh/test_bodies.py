"""Several bodies in one mesh keep their cells, their groups and their geometry."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_checks import (
    MESHES,
    area,
    build,
    mesh_arrays,
    on,
    refined_everywhere,
    restore_domain,
    volume,
    written,
)

from vhi.core.errors import InputError, OutputError
from vhi.mesh.connected import describe_piece, piece_numbers
from vhi.mesh.normals import vertex_normals
from vhi.mesh.overlap import overlapping_pieces
from vhi.mesh.seams import mesh_warnings
from vhi.mesh.sources import Bodies, Body, Box, MeshFile
from vhi.mesh.tables import HELD_BACK

SQUARE = Box((1, 1), (2, 2))
DISC = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 3, 1}; Mesh.MeshSizeMax = 0.4;
Physical Curve(7) = {1}; Physical Surface("all") = {1};"""


def stack(dim, size=1.0):
    base = Body("base", Box([2 * size] * dim, [3] * dim))
    return Bodies([Body("top", Box([size] * dim, [2] * dim), [0] * (dim - 1) + [2 * size]), base])


@pytest.mark.parametrize(
    ("size", "cells", "diagonal"),
    [((1, 0.3), (3, 2), "right"), ((1, 0.3), (3, 2), "crossed"), ((1, 1, 1), (3, 3, 3), "right")],
)
def test_a_box_body_has_the_cells_of_that_box(size, cells, diagonal):
    origin = np.array([0.4, 0.55, 1.002][: len(size)])
    bodies = [Body("a", Box(size, cells)), Body("b", Box(size, cells, diagonal, refine=1), origin)]
    points, simplices = build(Bodies(bodies, refine=1)).gather_mesh()
    own_points, own_simplices = build(Box(size, cells, diagonal, refine=2)).gather_mesh()
    assert np.array_equal(points[simplices[-len(own_simplices) :]], own_points[own_simplices] + origin)


@pytest.mark.parametrize("dim", [2, 3])
def test_groups_and_pieces_go_by_body(dim):
    domain = refined_everywhere(build(stack(dim)))
    assert [area(domain, name) for name in ("top.left", "Base.TOP")] == pytest.approx([1, 2 ** (dim - 1)])
    assert [volume(domain, "top"), volume(domain, "base")] == pytest.approx([1, 2**dim])
    pieces = piece_numbers(domain)
    assert np.array_equal(np.flatnonzero(pieces == 0), domain.nodes(on("top")))
    assert describe_piece(domain, pieces, 1).endswith("in the body 'base'")
    assert not (domain.is_box or domain.notes or mesh_warnings(domain.labels))
    assert vertex_normals(domain, domain.facets(on("top.bottom"))).normal[..., -1] == pytest.approx(-1)


def test_each_body_keeps_its_geometry_where_it_stands(tmp_path):
    import meshio

    disc = MeshFile(written(tmp_path / "disc.geo", DISC), refine=1)
    angles = np.arange(16) * np.pi / 8
    fan = np.c_[np.arange(16), np.roll(np.arange(16), 1), np.full(16, 16)]
    corners = np.r_[np.c_[np.cos(angles), np.sin(angles), 0 * angles], [[0, 0, 0]]]
    meshio.write_points_cells(tmp_path / "fan.vtu", corners, [("triangle", fan)])
    faceted = Body("fan", MeshFile(tmp_path / "fan.vtu", refine=1), (-9, 0))
    source = Bodies([faceted, Body("box", SQUARE), Body("disc", disc, (5, 7))])
    domain = refined_everywhere(restore_domain(mesh_arrays(build(source)), source, MPI.COMM_WORLD))

    facets = domain.facets(on())
    normals = vertex_normals(domain, facets).normal
    vertices = domain.points[domain.facet_nodes(facets), :2]
    on_disc = np.isin(facets, domain.facets(on("disc.7")))
    assert normals[on_disc] == pytest.approx(vertices[on_disc] - [5, 7], abs=1e-7)
    on_fan = vertices[:, 0, 0] < -5
    rays = vertices[on_fan] - [-9, 0]
    assert normals[on_fan] == pytest.approx(rays / np.linalg.norm(rays, axis=2, keepdims=True), abs=1e-7)
    assert np.array_equal(np.flatnonzero(piece_numbers(domain) == 2), domain.nodes(on("disc.all")))
    with pytest.raises(OutputError, match="not the mesh of this case"):
        restore_domain(mesh_arrays(domain), stack(2), MPI.COMM_WORLD)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (Body("b", Box((1, 1, 1), (1, 1, 1))), r"body\[1\]: 'b' is 3D, and 'a' is 2D"),
        (Body("A", SQUARE), r"body\[1\].name: .*body\[0\]"),
        (Body("b.c", SQUARE), "no dot"),
        (Body("b", SQUARE, (1, 2, 3)), r"body\[1\].origin"),
        (Body("b", MeshFile(MESHES / "absent.msh")), r"body\[1\].file: there is no file"),
        (Body("b", Box((1, 1), (10**9, 10**9))), r"body\[1\].cells: .*memory"),
    ],
)
def test_a_faulty_body_is_refused_by_its_key(second, message):
    with pytest.raises(InputError, match=message):
        build(Bodies([Body("a", SQUARE), second]))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bse.top", "no body 'bse'. Did you mean 'base'"),
        ("left", "Did you mean 'top.left' or 'base.left'"),
        (3, "no body '3'"),
        ("base.tpo", "the body 'base' has no group 'base.tpo'. Did you mean 'base.top'"),
        ("base", "needs curves"),
    ],
)
def test_an_unknown_body_or_group_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        build(stack(2)).facets(on(name))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("size", [1e-6, 1e3])
def test_pieces_overlap_only_beyond_a_share_of_their_cells(dim, size):
    domain = build(stack(dim, size))
    down = -size * np.outer(piece_numbers(domain) == 0, np.eye(dim)[-1])
    found = [overlapping_pieces(domain, depth * down) for depth in (-0.1, 0, 1e-5, 2e-3, 1.5)]
    assert found == [[], [], [], [(0, 1)], [(0, 1)]]


def test_a_mesh_saved_in_the_first_format_loads():
    source = MeshFile(MESHES / "inclusion.geo")
    domain = build(source)
    newer = ("body_", "side_", "held_back", "pieces", "halved", "group_bodies", "patch_bodies")
    arrays = {key: array for key, array in mesh_arrays(domain).items() if not key.startswith(newer)}
    arrays |= {"version": np.array(1), "notes": np.array([HELD_BACK])}
    restored = restore_domain(arrays, source, MPI.COMM_WORLD)
    assert restored.labels.held_back and restored.notes == [HELD_BACK]
    assert area(restored, "held") == area(domain, "held")
