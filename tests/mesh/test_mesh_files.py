"""Mesh files are read as their authors meant them, or refused with the cause."""

import signal

from mpi4py import MPI

import dolfinx
import numpy as np
import processes
import pytest
from mesh_checks import MESHES, area, build, gmsh_session, on, volume, where, written
from run_cases import assert_same_run, small

import vhi
from vhi.core.errors import InputError
from vhi.mesh.formats import shipped_geometries
from vhi.mesh.readers.pieces import join_pieces
from vhi.mesh.readers.shapes import Piece
from vhi.mesh.tables import edge_lengths, faces, signed_sizes

session = pytest.fixture(gmsh_session)

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 2, 3]])
# One elementary entity for all groups, a facet and a cell in two groups, an unused node, both orientations.
MSH2 = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n3\n1 1 "Béton"\n1 2 "two"\n1 9 "lost"\n$EndPhysicalNames
$Nodes\n5\n10 0 0 3\n20 2 0 3\n25 9 9 9\n30 2 1 3\n40 0 1 3\n$EndNodes
$Elements\n8\n1 1 2 1 1 10 20\n2 1 2 2 1 10 20\n3 1 2 2 1 20 30\n4 2 2 5 1 10 20 30\n5 2 2 6 1 10 20 30
6 2 2 6 1 10 40 30\n7 15 2 7 1 10\n8 15 2 7 1 30\n$EndElements\n"""


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"MshFileVersion": 2.2, "Binary": 1, "RecombineAll": 1}, "split into triangles"),
        ({"MshFileVersion": 4.1, "Binary": 1, "ElementOrder": 2}, "reduced to their corners"),
        ({"MshFileVersion": 4.1, "SaveAll": 1}, ""),
    ],
)
def test_groups_survive_every_msh_format(tmp_path, session, options, note):
    session.open(str(MESHES / "inclusion.geo"))
    for name, value in options.items():
        session.option.setNumber(f"Mesh.{name}", value)
    session.model.mesh.generate(2)
    session.write(str(tmp_path / "a b.msh"))
    domain = build(tmp_path / "a b.msh")
    assert [note in text for text in domain.notes] == [True] * bool(note)
    assert [area(domain, name) for name in ("CÔTÉ GAUCHE", 1, "held", "4")] == pytest.approx([4, 4, 8, 4])
    assert volume(domain, "all") == pytest.approx(16)
    assert 2.7 < volume(domain, 1) < np.pi
    assert domain.points[domain.nodes(on("corner"))].tolist() == [[2, 2, 0]]


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_msh2_groups_that_share_an_entity_stay_apart(tmp_path, line_end):
    domain = build(written(tmp_path / "a.msh", MSH2.replace("\n", line_end), "cp1252"))
    assert (domain.num_nodes, domain.num_cells) == (4, 2)
    assert [area(domain, "béton"), area(domain, "two")] == pytest.approx([2, 3])
    assert [volume(domain, 5), volume(domain, 6)] == pytest.approx([1, 2])
    assert len(domain.nodes(on(7))) == 2
    assert "z = 3" in domain.notes[0]
    with pytest.raises(InputError, match="no elements on the body"):
        domain.facets(on("lost"))


def test_reading_runs_no_script_and_disturbs_nothing(tmp_path, session, capfd):
    script = f'Printf("ran") > "{tmp_path}/ran";\n'
    written(tmp_path / "a.msh.opt", script)
    session.model.add("mine")
    handler = signal.getsignal(signal.SIGINT)
    build(written(tmp_path / "a.msh", MSH2))
    with pytest.raises(InputError, match="not a Gmsh mesh"):
        build(written(tmp_path / "b.msh", script))
    assert not (tmp_path / "ran").exists()
    assert session.model.getCurrent() == "mine"
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", MSH2[:-60], "cut short"),
        ("a.msh", MSH2.replace("40 0 1 3\n", ""), "Gmsh"),
        ("a.geo", "Point(1) = {0, 0;\n", "line 1"),
        ("a.geo", "Point(1) = {0, 0, 0};\n", "no triangles"),
        ("a.xdmf", "<Xdmf><Domain>", "not a readable XDMF"),
        ("a.stl", "solid", "no kind of file that vhi reads"),
        ("wrensh.geo", None, "no file .* did you mean 'wrench.geo'"),
        ("wrench.geo", None, "no file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, text, cause):
    if text:
        written(tmp_path / name, text)
    with pytest.raises(InputError, match=f"^mesh.file: .*{cause}"):
        build(tmp_path / name)


def test_a_gmsh_that_does_not_load_says_what_to_install(tmp_path, monkeypatch):
    written(tmp_path / "gmsh.py", "raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"libGLU\.so.*apt install libglu1-mesa"):
        build(MESHES / "dome.geo")


@pytest.mark.parametrize(
    ("points", "piece", "cause"),
    [
        (np.vstack([SQUARE, SQUARE]), Piece("hexahedron", np.arange(8)[None]), "zero size"),
        (
            np.vstack([SQUARE, SQUARE + 1]),
            Piece("hexahedron", np.array([[0, 1, 3, 2, 4, 5, 7, 6]])),
            "twisted",
        ),
        (SQUARE[:, [0, 2, 1]], Piece("triangle", HALVES), "shell"),
        (SQUARE * [1, 0, 0], Piece("triangle", HALVES), "zero size"),
        (SQUARE, Piece("quadrilateral", np.array([[0, 1, 3, 2]])), "twisted"),
        (SQUARE, Piece("triangle", HALVES + 1), "not there"),
        (SQUARE * np.nan, Piece("triangle", HALVES), "not a number"),
    ],
)
def test_unusable_cells_are_refused(points, piece, cause):
    with pytest.raises(InputError, match=cause):
        join_pieces(points, [piece])


def test_a_shell_is_refused(tmp_path):
    text = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\nExtrude {0, 0, 1} {Curve{1};}\n'
    with pytest.raises(InputError, match="shell"):
        build(written(tmp_path / "a.geo", text))


@pytest.mark.long
def test_a_file_with_fewer_cells_than_ranks_solves_as_on_one(tmp_path):
    sides = [
        {"where": "x == 0", "displacement": [0, 0]},
        {"where": "y == 1", "traction": [0, -250]},
        {"on": "béton", "normal": {"law": "compliance", "stiffness": 100}},
    ]
    mesh = {"file": str(written(tmp_path / "two cells.msh", MSH2))}
    case = small(changes={"mesh": mesh, "boundary": sides, "time.steps": 2})
    ended = processes.vhi("run", written(tmp_path / "a.toml", case.to_toml()), "-o", tmp_path / "3", ranks=3)
    assert ended.returncode == 0, ended.stderr
    assert vhi.run(case, tmp_path / "1", quiet=True).contact["pressure"].max() > 1
    assert_same_run(tmp_path / "3", tmp_path / "1")


def test_a_concave_quadrilateral_is_split_inside_itself():
    dart = np.array([[0, 0], [5, 1], [0, 2], [1, 1]], float)
    tables = join_pieces(dart, [Piece("quadrilateral", np.arange(4)[None])])
    assert np.abs(signed_sizes(tables.points, tables.cells)).sum() / 2 == pytest.approx(4)


def test_unconnected_pieces_get_a_note():
    cells = np.vstack([HALVES, HALVES + 4])
    tables = join_pieces(np.vstack([SQUARE, SQUARE + np.array([1, 0, 0])]), [Piece("triangle", cells)])
    assert "2 unconnected pieces" in tables.labels.all_notes()[0]


def test_xdmf_from_dolfinx_keeps_its_tags(tmp_path):
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 2)
    mesh.topology.create_connectivity(2, 3)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        for dim, edge in ((2, 0.1), (3, 0.6)):
            found = dolfinx.mesh.locate_entities(mesh, dim, lambda x, edge=edge: x[0] < edge)
            tags = dolfinx.mesh.meshtags(mesh, dim, found, 8)
            tags.name = f"tags{dim}"
            file.write_meshtags(tags, mesh.geometry)
    domain = build(tmp_path / "a.xdmf")
    assert [area(domain, 8), volume(domain, 8), volume(domain)] == pytest.approx([1, 0.5, 1])
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match=r"a\.h5 is missing"):
        build(tmp_path / "a.xdmf")


def test_mixed_xdmf_with_few_digits_is_selected_by_tag_and_by_position(tmp_path):
    text = """<Xdmf><Domain><Grid>
    <Geometry GeometryType="XY"><DataItem>0 0  0.333333 0  0.333333 1  0 1  0 2</DataItem></Geometry>
    <Topology TopologyType="Mixed"><DataItem>2 2 0 3  5 0 1 2 3  4 3 2 4</DataItem></Topology>
    <Attribute Name="gmsh:physical" Center="Cell"><DataItem>1 2 3</DataItem></Attribute>
    </Grid></Domain></Xdmf>"""
    domain = build(written(tmp_path / "a.xdmf", text))
    assert [area(domain, 1), volume(domain, 2), volume(domain, 3)] == pytest.approx([1, 1 / 3, 1 / 6], 1e-5)
    assert len(domain.facets(where(lambda x, slack: abs(x[:, 0] - 1 / 3) <= slack))) == 1


@pytest.mark.parametrize(
    ("sizes", "h"),
    [
        ("", 0.5),
        ("MeshSize{:} = 0.02;", 0.25),
        ("MeshSize{:} = 50;", 0.1),
        ("Transfinite Curve{:} = 11;", 0.04),
    ],
)
def test_h_sets_the_size_whatever_the_file_says(tmp_path, sizes, h):
    text = f'SetFactory("OpenCASCADE");\nRectangle(1) = {{0, 0, 0, 1, 1}};\n{sizes}'
    points, cells = build(written(tmp_path / "a.geo", text), h=h).gather_mesh()
    assert np.median(edge_lengths(points, faces(cells, 1))) == pytest.approx(h, rel=0.25)


def test_h_keeps_the_grading_of_a_shipped_geometry():
    domain = build(shipped_geometries()["quarter-disc.geo"], h=0.2)
    lengths = edge_lengths(domain.points, domain.facet_nodes(domain.facets(on("arc", "top"))))
    assert [lengths.min(), lengths.max()] == pytest.approx([0.008, 0.2], rel=0.1)


@pytest.mark.parametrize("h", [1e-9, 5e-4])
def test_an_h_that_cannot_fit_is_refused(monkeypatch, h):
    monkeypatch.setattr("vhi.mesh.build.available_memory", lambda comm: 30e9)
    with pytest.raises(InputError, match=r"^mesh\.h: .* GB"):
        build(shipped_geometries()["quarter-disc.geo"], h=h)


COARSE = {
    "round-punch.geo": 100,
    "inclined-crack.geo": 10,
    "pin-joint.geo": 10,
    "roller-on-block.geo": 50,
    "shrink-fit.geo": 0.02,
}


@pytest.mark.parametrize("name", shipped_geometries())
def test_a_shipped_geometry_names_its_groups_in_its_comment(name):
    path = shipped_geometries()[name]
    domain = build(path, h=COARSE.get(name, 0.5))
    comment = "".join(line for line in path.read_text().splitlines() if line.startswith("//"))
    if "share no node" in comment:
        assert domain.notes == [domain.labels.pieces_note()]
    else:
        assert not domain.notes and domain.labels.seam is None
    assert all(f'"{group.name}"' in comment and len(group.members) for group in domain.labels.groups)
