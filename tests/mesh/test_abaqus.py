"""Abaqus input files give their assembled mesh, their sets and their surfaces."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_checks import (
    MESHES,
    area,
    assert_patch_test,
    build,
    mesh_arrays,
    on,
    restore_domain,
    volume,
    written,
)

from vhi.core.errors import InputError
from vhi.mesh.sources import MeshFile

BLOCKS = (MESHES / "blocks.inp").read_text()
PLATE = "*NODE\n1, 0, 0\n2, 2., 0\n3, 2., 1.\n4, 0, 1.\n*ELEMENT, TYPE=CPE4R, ELSET=all\n1, 1, 2, 3, 4\n"


def test_node_sets_element_sets_and_surfaces_pass_the_patch_test():
    assert_patch_test({"file": MESHES / "blocks.inp"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_groups_survive_any_encoding_refinement_and_a_checkpoint(tmp_path, encoding):
    text = BLOCKS.replace("Far", "Côté").replace("\n", "\r\n")
    source = MeshFile(written(tmp_path / "a.inp", text, encoding), refine=1)
    domain = restore_domain(mesh_arrays(build(source)), source, MPI.COMM_WORLD)
    assert [area(domain, name) for name in ("côté", "Bar-1.Left", "top", "skin")] == pytest.approx(
        [1, 1, 2, 10]
    )
    assert domain.points[domain.nodes(on("bottom"))][:, 2].tolist() == [0] * 15
    assert {group.number for group in domain.labels.groups} == {None}


@pytest.mark.parametrize(
    ("kind", "nodes", "sides"),
    [
        ("C3D8", "12345678", "1234 5678 1256 2367 3478 1458"),
        ("C3D6", "124568", "124 568 1256 2468 1458"),
        ("C3D4", "1245", "124 125 245 145"),
        ("CPS4", "1234", "12 23 34 14"),
        ("CPE3", "124", "12 24 14"),
    ],
)
def test_sides_have_abaqus_numbers(tmp_path, kind, nodes, sides):
    cube = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
    text = "*NODE\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(cube, 1))
    text += f"*ELEMENT, TYPE={kind}\n1, {', '.join(nodes)}\n"
    text += "".join(f"*SURFACE, NAME=S{i}\n1, S{i}\n" for i in range(1, len(sides.split()) + 1))
    groups = build(written(tmp_path / "a.inp", text)).labels.groups
    assert ["".join(nodes[i] for i in np.unique(group.members)) for group in groups] == sides.split()


def test_two_instances_of_a_part_keep_their_sets_apart(tmp_path):
    text = f"*Part, name=P\n{PLATE}*End Part\n*Instance, name=A, part=P\n*End Instance\n"
    domain = build(written(tmp_path / "a.inp", text + "*Instance, name=B, part=P\n0, 5.\n*End Instance\n"))
    assert domain.points[domain.nodes(on("B.all")), 1].min() == 5
    with pytest.raises(InputError, match="no group 'all'"):
        domain.cells(on("all"))


def test_included_files_stand_in_their_place(tmp_path):
    (tmp_path / "sub").mkdir()
    nodes, _, elements = PLATE.removeprefix("*NODE\n").partition("*")
    written(tmp_path / "sub/nodes.txt", nodes)
    written(tmp_path / "sub/mesh.inp", f"*NODE\n*INCLUDE, INPUT=nodes.txt\n*{elements}")
    assert volume(
        build(written(tmp_path / "a.inp", "*include, input=sub\\mesh.inp\n")), "all"
    ) == pytest.approx(2)


def test_a_node_set_takes_no_half_of_a_face_and_a_line_of_nodes_refines(tmp_path):
    more = "*Nset, nset=bend, instance=Bar-1\n1, 2, 3\n*End Assembly"
    domain = build(written(tmp_path / "a.inp", BLOCKS.replace("*End Assembly", more)), refine=1)
    assert len(domain.nodes(on("bend"))) == 5
    with pytest.raises(InputError, match="this needs surfaces"):
        domain.facets(on("bend"))


def test_a_node_set_and_another_surface_of_one_name_stay_apart(tmp_path):
    text = PLATE + "*NSET, NSET=load\n1\n*SURFACE, NAME=LOAD\n1, S3\n*ELEMENT, TYPE=MASS\n9, 1\n"
    domain = build(written(tmp_path / "a.inp", text))
    assert [len(domain.nodes(on(name))) for name in ("load", "nodes:load")] == [2, 1]
    assert "MASS elements" in domain.notes[0]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("*NGEN\n1, 4", r"line 8: \*NGEN makes"),
        ("*SYSTEM\n1., 0, 0", r"\*SYSTEM"),
        ("*NODE, SYSTEM=C\n5, 1., 45.", "curvilinear"),
        ("*NODE\n1, 5., 5.", "second place"),
        ("*NODE\n5, 1,5, 2,5", "4 coordinates"),
        ("*NODE\n5, <a>, 0", "not numbers"),
        ("*ELEMENT, TYPE=COH2D4\n2, 1, 2, 3, 4", "type COH2D4"),
        ("*ELEMENT, TYPE=CPE3\n2, 1, 2", "3 nodes"),
        ("*ELEMENT, TYPE=CPE3\n2, 1, 2, 9", "node 9 is used"),
        ("*ELEMENT, TYPE=CPE3\n1, 1, 2, 3", "element 1 is defined twice"),
        ("*NSET, NSET=a\nb", "names 'b'"),
        ("*SURFACE, NAME=a\n1, S5", "side S5"),
        ("*INCLUDE, INPUT=a.inp", "within itself"),
        ("*INCLUDE, INPUT=b.inp", "missing"),
        ("*PART, NAME=a", "cut short"),
    ],
)
def test_what_would_be_misread_is_refused_by_name(tmp_path, more, cause):
    with pytest.raises(InputError, match=f"^mesh.file: .*{cause}"):
        build(written(tmp_path / "a.inp", PLATE + more))
