"""Curved cells: from a geometry or a file of second order, and through all that changes a mesh."""

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from mesh_checks import mesh_arrays, restore_domain
from pytest import approx
from round_bodies import TUBE, geo

from vhi.fem.discretisation import Discretisation
from vhi.mesh.build import build_domain
from vhi.mesh.refine import refined
from vhi.mesh.sources import Bodies, Body, MeshFile

# The corners of each element, and the edges of its further nodes, in VTK's order.
SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]
CUBE = [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
ELEMENTS = {
    "triangle6": ([[0, 0], [1, 0], [0, 1]], [(0, 1), (1, 2), (2, 0)]),
    "quad8": ([corner[:2] for corner in CUBE[:4]], SQUARE),
    "tetra10": ([[0, 0, 0], *np.eye(3)], [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]),
    "hexahedron20": (CUBE, [*SQUARE, *np.add(SQUARE, 4), *((i, i + 4) for i in range(4))]),
}


def bent(points):
    """A quadratic map that changes volumes by the factor 1 + x / 4."""
    return points + np.outer(points[:, 0] * points[:, 1] / 4, np.eye(points.shape[1])[1])


def bent_file(folder, element, suffix=".vtu", bend=bent):
    corners, edges = map(np.array, ELEMENTS[element])
    points = bend(np.vstack([corners, corners[edges].mean(axis=1)]))
    mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), [(element, [range(len(points))])])
    meshio.write(path := folder / f"bent{suffix}", mesh, "gmsh22" if suffix == ".msh" else None)
    return path


def build(source):
    return build_domain(source, MPI.COMM_SELF)


def volume(domain):
    return Discretisation(domain).quadrature_weights.sum()


def test_a_geometry_curves_the_cells_and_keeps_them_so_where_they_are_refined(tmp_path):
    source = MeshFile(geo(tmp_path, TUBE), h=0.5, order=2)
    coarse = build(source)
    finer = refined(coarse, np.arange(0, coarse.num_cells, 2))
    errors = [abs(volume(domain) - 0.75 * np.pi) for domain in (coarse, finer)]
    assert errors[1] < errors[0] < 1e-4
    restored = restore_domain(mesh_arrays(finer), source, MPI.COMM_SELF)
    assert np.array_equal(restored.mesh.geometry.x, finer.mesh.geometry.x)


@pytest.mark.parametrize(
    ("element", "suffix", "wanted"),
    [
        ("triangle6", ".vtu", 1 / 2 + 1 / 24),
        ("tetra10", ".vtu", 1 / 6 + 1 / 96),
        ("quad8", ".vtu", 9 / 8),
        ("hexahedron20", ".vtu", None),
        ("tetra10", ".xdmf", 1 / 6 + 1 / 96),
        pytest.param("tetra10", ".msh", 1 / 6 + 1 / 96, marks=pytest.mark.long),
    ],
)
def test_a_file_of_second_order_keeps_its_shape_through_refinement(element, suffix, wanted, tmp_path):
    path = bent_file(tmp_path, element, suffix)
    source = MeshFile(path, refine=1, order=2)
    fine = build(source)
    finer = refined(fine, np.array([0]))
    restored = restore_domain(mesh_arrays(finer), source, MPI.COMM_SELF)
    volumes = [volume(domain) for domain in (build(MeshFile(path, order=2)), fine, finer, restored)]
    assert volumes == approx([wanted or volumes[0]] * 4, rel=1e-12)
    assert not any("corners" in note for note in fine.notes)
    assert any("corners" in note for note in build(MeshFile(path)).notes)


def test_bodies_keep_their_curved_cells(tmp_path):
    part = MeshFile(bent_file(tmp_path, "triangle6"))
    domain = build(Bodies([Body("a", part), Body("b", part, [3, 0])], refine=1, order=2))
    assert volume(domain) == approx(2 * (1 / 2 + 1 / 24))


@pytest.mark.long
def test_both_faces_of_a_cut_stay_curved(tmp_path):
    inner = "Point(6) = {1.5, 0.3, 0}; Point(7) = {0.3, 1.5, 0}; Circle(5) = {6, 1, 7};"
    inner += 'Curve{5} In Surface{1}; Physical Curve("cut") = {5};'
    path = geo(tmp_path, TUBE + inner)
    whole, cut = (build(MeshFile(path, h=0.4, split=split, order=2)) for split in ((), ["cut"]))
    assert cut.num_nodes > whole.num_nodes and volume(cut) == approx(volume(whole), rel=1e-12)


def test_an_edge_that_would_invert_its_cell_is_flattened(tmp_path):
    def dent(points):
        points[4] = 0.1
        return points

    domain = build(MeshFile(bent_file(tmp_path, "triangle6", bend=dent), order=2))
    assert any("flattened" in note for note in domain.notes)
    assert 0.1 < volume(domain) < 0.5
