"""Hexahedra, prisms and pyramids become tetrahedra that conform, and their groups follow."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from mesh_checks import MESHES, area, assert_patch_test, build, volume

from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import Piece
from vhi.mesh.refine import refined
from vhi.mesh.sources import UserMesh
from vhi.mesh.tables import find_rows, signed_sizes
from vhi.mesh.validity import checked_boundary

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def size(tables):
    return np.abs(signed_sizes(tables.points, tables.cells)).sum() / 6


def test_a_mixed_mesh_passes_the_patch_test():
    result = assert_patch_test({"file": MESHES / "mixed.geo"})
    (note,) = result.summary["notes"]
    assert note.startswith("8 hexahedra, ") and note.endswith(
        " prisms and 4 pyramids were split into tetrahedra"
    )


def test_groups_of_split_faces_survive_refinement():
    domain = build(MESHES / "mixed.geo", refine=1)
    domain = refined(domain, np.arange(0, domain.owned_cells, 7))
    measures = [area(domain), area(domain, "left"), area(domain, "bottom"), volume(domain, "body")]
    assert measures == pytest.approx([10, 1, 2, 2])


def test_distorted_hexahedra_in_any_numbering_fill_their_box():
    n, centres = 4, 0
    grid = np.indices((n + 1,) * 3).reshape(3, -1).T
    cells = np.ravel_multi_index((np.indices((n,) * 3).reshape(3, -1, 1) + CUBE.T[:, None]), (n + 1,) * 3)
    for seed in range(20):
        random = np.random.default_rng(seed)
        points = grid + random.uniform(-0.33, 0.33, grid.shape) * (grid % n != 0)
        order = random.permutation(len(points))
        hexahedra = np.argsort(order)[cells]
        hexahedra[::2] = np.roll(hexahedra[::2], 4, axis=1)  # inside out
        base = Piece("quadrilateral", np.argsort(order)[cells[::n, :4]], [(1, "")])
        pieces = [Piece("hexahedron", hexahedra), Piece("hexahedron", hexahedra[:30], [(2, "")]), base]
        tables = join_pieces(points[order] * 1e-6, pieces)
        boundary = checked_boundary(tables.points, tables.cells)
        assert size(tables) * 1e18 == pytest.approx(n**3)
        assert len(boundary) == 12 * n**2 and tables.labels.seam is None
        assert (find_rows(tables.labels.groups[0].members, boundary) >= 0).sum() == 2 * n**2
        centres += len(tables.points) - len(points)
    assert centres > 0


@pytest.mark.parametrize("halves", [[[4, 5, 6], [4, 6, 7]], [[4, 5, 7], [5, 6, 7]]])
@pytest.mark.parametrize("flip", [1, -1])
def test_tetrahedra_that_stand_on_a_hexahedron_choose_its_diagonal(halves, flip):
    number = np.arange(9)[::flip]
    roof = np.column_stack([halves, [8, 8]])
    pieces = [Piece("hexahedron", number[None, :8]), Piece("tetrahedron", number[roof])]
    tables = join_pieces(np.vstack([CUBE, [0.5, 0.5, 2]])[number], pieces)
    assert len(checked_boundary(tables.points, tables.cells)) == 14
    assert size(tables) == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [([0, 1, 2, 2, 4, 5, 6, 6], 1 / 2), ([1, 2, 3, 0, 4, 4, 4, 4], 1 / 3), ([0, 1, 2, 2, 4, 4, 4, 4], 1 / 6)],
)
def test_a_collapsed_hexahedron_is_the_shape_that_is_left(nodes, expected):
    assert size(join_pieces(CUBE * 1.0, [Piece("hexahedron", np.array([nodes]))])) == pytest.approx(expected)


def test_a_collapsed_quadrilateral_is_a_triangle():
    tables = join_pieces(CUBE[:4] * 1.0, [Piece("quadrilateral", np.array([[0, 1, 2, 2], [0, 0, 2, 3]]))])
    assert tables.cells.tolist() == [[0, 1, 2], [0, 2, 3]]


def test_a_users_hexahedra_keep_their_tags_also_through_xdmf(tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 3, 2, dolfinx.mesh.CellType.hexahedron)
    mesh.topology.create_connectivity(2, 3)
    tags = [
        dolfinx.mesh.meshtags(
            mesh, dim, dolfinx.mesh.locate_entities(mesh, dim, lambda x, e=edge: x[0] < e), dim
        )
        for dim, edge in ((2, 0.1), (3, 0.6))
    ]
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xmf", "w") as file:
        file.write_mesh(mesh)
        for tag in tags:
            tag.name = f"tags{tag.dim}"
            file.write_meshtags(tag, mesh.geometry)
    for domain in (build(UserMesh(mesh, tags)), build(tmp_path / "a.xmf")):
        assert [area(domain), area(domain, 2), volume(domain, 3)] == pytest.approx([6, 1, 0.5])


def test_a_users_prisms_fill_their_box():
    domain = build(
        UserMesh(dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2, dolfinx.mesh.CellType.prism))
    )
    assert [area(domain), volume(domain)] == pytest.approx([6, 1])
