"""Refinement keeps groups, follows curved sides, stays local, and survives a checkpoint."""

from mpi4py import MPI

import numpy as np
import pytest
from mesh_checks import MESHES, area, build, mesh_arrays, on, restore_domain, volume

from vhi.core.errors import OutputError
from vhi.mesh.refine import refined
from vhi.mesh.sources import Box, MeshFile
from vhi.mesh.tables import faces, set_numbers, signed_sizes


def radii(domain, group):
    return np.linalg.norm(domain.points[domain.nodes(on(group))], axis=1)


def folded(domain):
    """Whether two cells lie on the same side of a facet that they share."""
    points, cells = domain.gather_mesh()
    facets = faces(cells, domain.dim - 1).reshape(-1, domain.dim)
    sides = np.sign(signed_sizes(points, np.column_stack([facets, cells[:, ::-1].ravel()])))
    return np.abs(np.bincount(set_numbers(facets), sides)).max() > 1


def test_a_restored_mesh_refines_onto_an_interface_and_keeps_its_groups(tmp_path):
    source = MeshFile(MESHES / "inclusion.geo", refine=1)
    coarse = build(source)
    np.savez(tmp_path / "mesh.npz", **mesh_arrays(coarse))
    with np.load(tmp_path / "mesh.npz", allow_pickle=False) as arrays:
        restored = restore_domain(arrays, source, MPI.COMM_WORLD)
    assert all(map(np.array_equal, restored.gather_mesh(), coarse.gather_mesh()))
    fine = refined(restored, restored.cells(on("disc")))
    assert radii(fine, "interface") == pytest.approx([1] * 2 * len(radii(coarse, "interface")), abs=1e-7)
    assert radii(fine, "disc").max() < 1 + 1e-7
    assert np.pi - volume(fine, "disc") == pytest.approx((np.pi - volume(coarse, "disc")) / 4, rel=0.02)
    assert [area(fine, "held"), area(fine, 4), volume(fine, "all")] == pytest.approx([8, 4, 16])
    assert fine.points[fine.nodes(on("corner"))].tolist() == [[2, 2, 0]]


def test_new_nodes_lie_on_a_sphere_and_on_its_rim():
    domain = build(MESHES / "dome.geo", refine=1)
    rim = len(radii(domain, "rim"))
    domain = refined(domain, np.arange(0, domain.owned_cells, 2))
    assert radii(domain, "dome") == pytest.approx(1, abs=1e-7)
    assert radii(domain, "rim") == pytest.approx(1, abs=1e-7)
    assert len(radii(domain, "rim")) > rim
    assert area(domain, "dome") + area(domain, "base") == pytest.approx(area(domain))
    assert not folded(domain)


def test_flat_cells_at_a_hole_are_not_inverted(tmp_path):
    # The inner nodes lie nearer to the hole than its chords do to its arcs.
    (tmp_path / "a.geo").write_text("""SetFactory("OpenCASCADE");
        Disk(1) = {0, 0, 0, 4}; Disk(2) = {0, 0, 0, 1};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
        hole[] = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
        Transfinite Curve{hole[]} = 5;
        Point(20) = {0.75, 0.75, 0}; Point{20} In Surface{3};
        Physical Curve("hole") = {hole[]};
        """)
    domain = build(tmp_path / "a.geo", refine=2)
    assert radii(domain, "hole") == pytest.approx(1, abs=1e-7)
    assert not folded(domain)


@pytest.mark.parametrize("box", [Box((1, 1), (8, 8)), Box((1, 1, 1), (4, 4, 4))])
def test_one_marked_cell_adds_nodes_only_near_it(box):
    domain = build(box)
    points = refined(domain, np.array([20])).gather_mesh()[0]
    assert np.array_equal(points[: domain.num_nodes], domain.gather_mesh()[0])
    corners = domain.points[domain.cell_nodes[20], : domain.dim]
    added = points[domain.num_nodes :]
    assert len(added) >= domain.dim * (domain.dim + 1) / 2
    assert np.abs(added - corners.mean(axis=0)).max() < 1.5 / box.cells[0]
    assert refined(domain, np.array([], int)).num_cells == domain.num_cells


def test_a_saved_mesh_of_another_case_or_format_is_refused():
    box = Box((1, 1), (2, 2))
    arrays = mesh_arrays(build(box))
    with pytest.raises(OutputError, match="not the mesh of this case"):
        restore_domain(arrays, Box((1, 1), (2, 2), "left"), MPI.COMM_WORLD)
    with pytest.raises(OutputError, match="format"):
        restore_domain(arrays | {"version": np.array(99)}, box, MPI.COMM_WORLD)
