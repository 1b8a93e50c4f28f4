"""CAD files and the meshes of other programs are read with their groups, or refused by name."""

import re

import h5py
import meshio
import numpy as np
import pytest
from mesh_checks import MESHES, area, assert_patch_test, build, gmsh_session, on, volume, written

import vhi
from vhi.core.errors import InputError
from vhi.mesh.formats import CAD, MESHES as MESH_SUFFIXES
from vhi.mesh.readers.files import READERS

session = pytest.fixture(gmsh_session)

CORNERS = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.long)])
@pytest.mark.parametrize("suffix", ["msh", "inp", "med", "unv", "vtk", "bdf"])
def test_mixed_cells_and_their_groups_come_from_every_format(tmp_path, session, suffix, order):
    session.open(str(MESHES / "mixed.geo"))
    height = 1
    if suffix == "unv" or (suffix, order) in (("bdf", 2), ("vtk", 2)):  # Gmsh writes no such pyramids
        session.model.removeEntities(session.model.getEntitiesInBoundingBox(-1, -1, 0.4, 3, 3, 3, 3))
        session.model.removeEntities(
            [e for e in session.model.getEntities(2) if session.model.getBoundingBox(*e)[5] > 0.6]
        )
        height = 0.5
    options = {"ElementOrder": order, "SecondOrderIncomplete": 1, "SaveElementTagType": 2}
    for name, value in (options | {"SaveGroupsOfNodes": 1}).items():
        session.option.setNumber(f"Mesh.{name}", value)
    session.model.mesh.generate(3)
    session.write(str(tmp_path / f"a.{suffix}"))
    domain = build((tmp_path / f"a.{suffix}").rename(tmp_path / f"a b.{suffix.upper()}"))
    left, bottom, body = (1, 3, 5) if suffix in ("vtk", "bdf") else ("left", "bottom", "body")
    measures = [area(domain), area(domain, left), area(domain, bottom), volume(domain, body)]
    assert measures == pytest.approx([4 + 6 * height, height, 2, 2 * height], rel=1e-5)
    assert domain.labels.seam is None


@pytest.mark.parametrize(
    ("suffix", "order"), [("mesh", 1), ("vtu", 1), pytest.param("vtu", 2, marks=pytest.mark.long)]
)
def test_mixed_cells_as_meshio_writes_them(tmp_path, session, suffix, order):
    session.open(str(MESHES / "mixed.geo"))
    session.option.setNumber("Mesh.ElementOrder", order)
    session.model.mesh.generate(3)
    session.write(str(tmp_path / "a.msh"))
    mesh = meshio.read(tmp_path / "a.msh")
    cells = mesh.cells
    if order == 2:  # VTK has no pyramid of 14 nodes
        cells = [("pyramid", b.data[:, :5]) if b.type == "pyramid14" else b for b in cells]
    groups = {"part": mesh.cell_data["gmsh:physical"]}
    meshio.write(tmp_path / f"a.{suffix}", meshio.Mesh(mesh.points, cells, cell_data=groups))
    domain = build(tmp_path / f"a.{suffix}")
    assert [area(domain), area(domain, 1), area(domain, 3), volume(domain, 5)] == pytest.approx([10, 1, 2, 2])


def test_every_suffix_has_a_reader():
    assert set(READERS) == set(MESH_SUFFIXES)


@pytest.mark.parametrize("suffix", [*MESH_SUFFIXES, *CAD])
def test_a_script_under_another_suffix_is_not_run(tmp_path, suffix):
    with pytest.raises(InputError, match=r"^mesh\.file: "):
        build(written(tmp_path / f"a{suffix}", f'Printf("ran") > "{tmp_path}/ran";\n'))
    assert not (tmp_path / "ran").exists()


def test_a_step_file_passes_the_patch_test_and_tells_its_faces(tmp_path, session):
    session.model.occ.addBox(0, 0, 0, 2, 1, 1)
    session.model.occ.synchronize()
    session.write(str(tmp_path / "a.step"))
    text = (tmp_path / "a.step").read_text().replace("ADVANCED_FACE(''", "ADVANCED_FACE('Wall'", 1)
    # With two faces in each other's place in the shell, Gmsh's numbers change and the name must follow.
    text = re.sub(r"(CLOSED_SHELL\('',\()(#\d+),(#\d+)", r"\1\3,\2", text)
    written(tmp_path / "a.STP.opt", f'Printf("ran") > "{tmp_path}/ran";\n')
    mesh = {"file": written(tmp_path / "a.STP", text), "h": 0.7}
    assert_patch_test(mesh, left="wall", front=3, bottom=5, top=6, body=1)
    assert not (tmp_path / "ran").exists()
    case = {"model": "elastic", "mesh": mesh, "material": {"elasticity": {"young": 1, "poisson": 0.3}}}
    notes = vhi.check(case | {"boundary": [{"on": 1, "displacement": [0, 0, 0]}]})["notes"]
    assert "surface 6 [plane, x 0 to 2, y 0 to 1, z = 1]" in notes


@pytest.mark.parametrize("suffix", ["iges", pytest.param("brep", marks=pytest.mark.long)])
def test_new_nodes_lie_on_the_faces_of_a_cad_file(tmp_path, session, suffix):
    session.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    session.model.occ.synchronize()
    session.write(str(tmp_path / f"a.{suffix}"))
    domain = build(tmp_path / f"a.{suffix}", h=0.7, refine=1)
    wall = max(domain.labels.patches, key=lambda patch: len(patch.members)).number
    assert np.hypot(*domain.points[domain.nodes(on(wall)), :2].T) == pytest.approx(1, abs=1e-6)
    assert volume(domain) == pytest.approx(np.pi, rel=0.03)
    with pytest.raises(InputError, match=r"no group 'top'.* \d \[.*z = 1\]"):
        domain.facets(on("top"))


def test_a_med_group_of_nodes_selects_nodes_and_facets(tmp_path):
    mesh = meshio.Mesh(CORNERS, [("triangle", HALVES)], point_data={"point_tags": np.array([1, 2, 0, 0])})
    mesh.point_tags = {1: ["base", "corner"], 2: ["base"]}
    meshio.write(tmp_path / "a.med", mesh)
    domain = build(tmp_path / "a.med")
    assert area(domain, "base") == pytest.approx(2)
    assert domain.points[domain.nodes(on("corner"))].tolist() == [[0, 0, 0]]


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_vtk_arrays_become_groups(tmp_path, name):
    cell_data = {"material": [np.array([4, 7])], "soft": [np.array([0, 1])], "stress": [np.array([0.5, 2])]}
    point_data = {"base": np.array([1, 1, 0, 0]), "side": np.array([3, 5, 5, 3])}
    meshio.write(tmp_path / name, meshio.Mesh(CORNERS, [("triangle", HALVES)], point_data, cell_data))
    domain = build(tmp_path / name)
    assert [area(domain, "base"), area(domain, "side:5"), volume(domain, 4)] == pytest.approx([2, 1, 1])
    assert domain.cells(on("soft")).tolist() == domain.cells(on(7)).tolist()


def test_the_sets_that_meshio_writes_to_vtu_keep_their_names(tmp_path):
    sets = {"point_sets": {"base": [0, 1]}, "cell_sets": {"steel": [np.array([0])], "foam": [np.array([1])]}}
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(CORNERS, [("triangle", HALVES)], **sets))
    domain = build(tmp_path / "a.vtu")
    assert area(domain, "base") == pytest.approx(2)
    assert domain.cell_ids[domain.cells(on("foam"))].tolist() == [1]


NASTRAN = """$ a plate\nBEGIN BULK\nGRID,1,,0.,0.,0.\ngrid,2,,2.,0.,0.
GRID           3              2.      1.      0.
GRID*                  4                              0.           10.-1
*                     0.
CTRIA3,1,7,1,2,3\nCTRIA3         2       8       1       3       4\nENDDATA\n"""


def test_nastran_is_read_in_all_three_layouts(tmp_path):
    domain = build(written(tmp_path / "a.nas", NASTRAN))
    assert [volume(domain, 7), volume(domain, 8)] == pytest.approx([1, 1])


def xdmf(topology, nodes, item=""):
    return f"""<Xdmf><Domain><Grid>
    <Geometry GeometryType="XY"><DataItem>0 0  2 0  0 1  1 0  1 0.5  0 0.5</DataItem></Geometry>
    <Topology {topology}><DataItem {item}>{nodes}</DataItem></Topology></Grid></Domain></Xdmf>"""


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.bdf", NASTRAN.replace("GRID,1,,", "GRID,1,5,"), "line 3: GRID uses a local coordinate system"),
        ("a.bdf", NASTRAN.replace("ENDDATA", "INCLUDE 'more.bdf'"), "INCLUDE"),
        ("a.bdf", NASTRAN.replace("CTRIA3,1", "CTRIAX,1"), "reads 1 of its 2"),
        ("a.xdmf", xdmf('TopologyType="Polyhedron"', "0 1 2"), "type Polyhedron"),
        ("a.xdmf", xdmf('TopologyType="Mixed"', "3 5 0 3 1 4 2"), "type 3"),
        ("a.xdmf", xdmf('TopologyType="Triangle"', "", 'ItemType="HyperSlab"'), "HyperSlab"),
        ("a.unv", "    -1\n  2411\n 1 1 1 11\n", "cut short"),
    ],
    ids=range(7),
)
def test_what_would_be_misread_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        build(written(tmp_path / name, text))


@pytest.mark.parametrize(
    ("topology", "nodes"),
    [
        ('TopologyType="Tri_6"', "0 1 2 3 4 5"),
        ('Type="Triangle" BaseOffset="1"', "1 2 3"),
        ('TopologyType="Mixed" BaseOffset="1"', "36 1 2 3 4 5 6"),
    ],
)
def test_xdmf_in_its_other_spellings(tmp_path, topology, nodes):
    path = written(tmp_path / "a.xmf", xdmf(topology, nodes))
    case = vhi.Case(model="elastic", mesh={"file": path}, material={"elasticity": {"young": 1, "poisson": 0}})
    assert volume(build(case.problem().mesh)) == pytest.approx(1)


def test_meshios_binary_xdmf_is_found_in_a_subfolder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    meshio.xdmf.write("sub/a.xdmf", meshio.Mesh(CORNERS, [("triangle", HALVES)]), data_format="Binary")
    assert volume(build(tmp_path / "sub/a.xdmf")) == pytest.approx(2)


def test_xdmf_is_read_where_files_cannot_be_locked(tmp_path, monkeypatch):
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(CORNERS, [("triangle", HALVES)]))
    opening = h5py.File

    def without_locks(*arguments, locking=True):
        if locking:
            raise OSError(37, "No locks available")
        return opening(*arguments, locking=False)

    monkeypatch.setattr(h5py, "File", without_locks)
    assert volume(build(tmp_path / "a.xdmf")) == pytest.approx(2)
