"""No mesh is changed, misread or wrongly accepted without a word."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from mesh_checks import MESHES, area, build, gmsh_session, on, written

import vhi
from vhi.core.errors import InputError
from vhi.mesh.distribute import simplex_mesh
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import Piece
from vhi.mesh.seams import mesh_warnings
from vhi.mesh.sources import UserMesh
from vhi.mesh.tables import faces

session = pytest.fixture(gmsh_session)

PLATE = """Point(1) = {0, 0, 0, 0.3}; Point(2) = {2, 0, 0, 0.3};
Point(3) = {2, 1, 0, 0.3}; Point(4) = {0, 1, 0, 0.3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
CRACK = """Point(5) = {0.4, 0.5, 0, 0.3}; Point(6) = {1.6, 0.5, 0, 0.3}; Line(5) = {5, 6};
Curve{5} In Surface{1};
Physical Curve(5) = {5}; Physical Surface(9) = {1};
Mesh 2;
Plugin(Crack).Dimension = 1; Plugin(Crack).PhysicalGroup = 5; Plugin(Crack).Run;
"""
SLIT = """Point(5) = {2, 2, 0, 0.3}; Point(6) = {0, 2, 0, 0.3};
Line(5) = {4, 3}; Line(6) = {3, 5}; Line(7) = {5, 6}; Line(8) = {6, 4};
Curve Loop(2) = {5:8}; Plane Surface(2) = {2};
"""
OCC = 'SetFactory("OpenCASCADE");\n'


def star(dim, x):
    """A simplex cut at an inner node, which is outside it if x < 0."""
    points = np.vstack([np.zeros(dim), np.eye(dim), [x, *[0.2] * (dim - 1)]])
    return points, np.pad(
        faces(np.arange(dim + 1)[None], dim - 1)[0], [(0, 0), (0, 1)], constant_values=dim + 1
    )


@pytest.mark.parametrize(("dim", "shape"), [(2, "triangle"), (3, "tetrahedron")])
def test_a_folded_mesh_is_refused(dim, shape):
    points, cells = star(dim, 0.01)
    assert len(join_pieces(points, [Piece(shape, cells)]).cells) == dim + 1
    points, cells = star(dim, -0.01)
    with pytest.raises(InputError, match="folded near"):
        join_pieces(points, [Piece(shape, cells)])
    with pytest.raises(InputError, match=r"^mesh: it is folded"):
        build(UserMesh(simplex_mesh(MPI.COMM_WORLD, points, cells)))


def test_a_hexahedron_that_is_turned_over_is_refused():
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 1, 1, dolfinx.mesh.CellType.hexahedron)
    mesh.geometry.x[mesh.geometry.x[:, 0] == 0.5, 0] = 1.2
    with pytest.raises(InputError, match="folded"):
        build(UserMesh(mesh))


def test_a_crack_stays_and_h_that_would_erase_it_is_refused(tmp_path):
    cracked = written(tmp_path / "a.geo", PLATE + CRACK)
    domain = build(cracked, refine=1)
    assert area(domain) == pytest.approx(6 + 2 * 1.2)
    assert "right for an open crack" in mesh_warnings(domain.labels)[0]
    written(tmp_path / "join.geo", "Mesh 2;\nCoherence Mesh;\n")
    for path in (cracked, written(tmp_path / "b.geo", PLATE + SLIT + 'Include "join.geo";\n')):
        with pytest.raises(InputError, match=r"^mesh\.h: .* would undo"):
            build(path, h=0.1)


def test_h_sets_the_size_of_a_script_that_meshes_itself_or_remeshes(tmp_path, session):
    plain = written(tmp_path / "a.geo", PLATE + "Mesh 2; // Coherence Mesh;\n")
    session.open(str(plain))
    session.write(str(tmp_path / "a.msh"))
    remeshing = written(tmp_path / "b.geo", 'Merge "a.msh";\nCreateGeometry;\n')
    for path in (plain, remeshing):
        domain = build(path, h=0.05)
        assert len(domain.facets(on())) == pytest.approx(6 / 0.05, rel=0.25)
        assert not mesh_warnings(domain.labels)
    merged = build(written(tmp_path / "c.geo", 'Merge "a.msh";\n'), h=0.05)
    assert merged.num_cells == len(session.model.mesh.getElementsByType(2)[0])
    assert "mesh.h has no effect" in mesh_warnings(merged.labels)[0]


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("ghosts", [0, pytest.param(1, marks=pytest.mark.long)])
def test_a_partitioned_mesh_has_the_groups_of_the_whole(tmp_path, session, version, ghosts):
    session.open(str(MESHES / "inclusion.geo"))
    session.model.mesh.generate(2)
    session.option.setNumber("Mesh.MshFileVersion", version)
    session.write(str(tmp_path / "whole.msh"))
    session.option.setNumber("Mesh.PartitionCreateGhostCells", ghosts)
    session.model.mesh.partition(3)
    session.write(str(tmp_path / "parts.msh"))
    whole, parts = (
        [(str(group), len(group.members)) for group in build(tmp_path / name).labels.groups]
        for name in ("whole.msh", "parts.msh")
    )
    assert parts == whole


@pytest.mark.parametrize(
    "text",
    [
        PLATE + SLIT + "Transfinite Curve{5} = 5;",
        OCC + "Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};"
        "BooleanDifference{Surface{1}; Delete;}{Surface{2};}"
        "Delete{Surface{2};} Disk(5) = {0, 0, 0, 1}; Rotate{{0, 0, 1}, {0, 0, 0}, 0.1}{Surface{5};}",
        OCC + "Rectangle(1) = {0, 0, 0, 4, 4}; Disk(2) = {2, 2, 0, 1};",
        OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0.3, 0.2, 1, 1, 1, 1}; Mesh.MeshSizeMin = 1;",
    ],
    ids=["unmatched", "curved", "one within another", "solids"],
)
def test_sides_that_coincide_or_overlap_are_found(tmp_path, text):
    assert build(written(tmp_path / "a.geo", text + "\n")).labels.seam.facets > 0


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("gap", "facets"), [(0, 2), (1e-3, None)])
def test_a_narrow_gap_is_no_seam_in_any_unit(unit, gap, facets):
    square, halves = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), np.array([[0, 1, 2], [0, 2, 3]])
    points = np.vstack([square, square + np.array([1 + gap, 0])]) @ [[0.6, 0.8], [-0.8, 0.6]] * unit
    seam = join_pieces(points, [Piece("triangle", np.vstack([halves, halves + 4]))]).labels.seam
    assert (seam and seam.facets) == facets


def test_a_run_and_a_check_warn_of_a_seam(tmp_path):
    case = {
        "model": "elastic",
        "mesh": {"file": written(tmp_path / "a.geo", PLATE + SLIT)},
        "material": {"elasticity": {"young": 1000, "poisson": 0.3, "plane": "stress"}},
        "boundary": [{"where": "y == 0", "displacement": [0, 0]}, {"where": "y == 2", "pressure": 10}],
    }
    with pytest.warns(vhi.VhiWarning, match=r"coincident .* near \(1, 1\) \(facets: 14, nodes: 12\)"):
        result = vhi.run(case, quiet=True)
    assert result.summary["warnings"] == vhi.check(case)["warnings"] != []


@pytest.mark.parametrize(("dim", "shared"), [(2, 1), (2, 2), (3, 1), (3, 2), (3, 3)])
def test_parts_that_share_less_than_a_facet_are_called_a_hinge(dim, shared):
    first = np.vstack([np.zeros(dim), np.eye(dim)])
    points = np.vstack([first, -first[shared:]])
    cells = np.array([range(dim + 1), [*range(shared), *range(dim + 1, len(points))]])
    labels = join_pieces(points, [Piece("triangle" if dim == 2 else "tetrahedron", cells)]).labels
    assert labels.pieces == 1
    assert ["hinge" in warning for warning in mesh_warnings(labels)] == [True] * (shared < dim)


def test_several_unknown_groups_list_the_known_ones_once(tmp_path):
    case = {
        "model": "elastic",
        "mesh": {"file": written(tmp_path / "a.geo", PLATE + 'Physical Curve("bottom") = {1};\n')},
        "material": {"elasticity": {"young": 1000, "poisson": 0.3, "plane": "stress"}},
        "boundary": [{"on": "clamp", "displacement": [0, 0]}, {"on": "lid", "pressure": 10}],
    }
    with pytest.raises(vhi.InputError, match=r"(?s)no group 'clamp'.*no group 'lid'.*listed above") as error:
        vhi.check(case)
    assert str(error.value).count("bottom") == 1


@pytest.mark.parametrize("method", ["condensed", "newton", "multigrid"])
def test_a_load_that_turns_a_hinge_has_no_answer_until_the_part_is_held(method, tmp_path):
    squares = OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 1, 0, 1, 1}; Coherence;\n"
    case = {
        "model": "elastic",
        "mesh": {"file": written(tmp_path / "a.geo", squares), "h": 0.25},
        "material": {"elasticity": {"young": 2e11, "poisson": 0.3, "plane": "strain"}},
        "boundary": [{"where": "y == 0", "displacement": [0, 0]}, {"where": "y == 2", "pressure": 1e6}],
        "solver": {"method": method},
    }
    with pytest.warns(vhi.VhiWarning, match="hinge"), pytest.raises(vhi.NotConverged):
        vhi.run(case, quiet=True)
    case["boundary"].append({"where": "x == 2", "displacement": [0, 0]})
    with pytest.warns(vhi.VhiWarning, match="hinge"):
        assert vhi.run(case, quiet=True).history["reaction_y"][-1] == pytest.approx(1e6)
