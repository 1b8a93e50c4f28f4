"""Results as PyVista's data. Nothing here renders, so no display is needed."""

import sys

import numpy as np
import pytest
from result_shapes import bent, dented, mesh, result, stacked, table

import vhi


@pytest.fixture
def pyvista():
    return pytest.importorskip("pyvista")


def test_without_pyvista_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    for method in dented(3, 2).to_pyvista, dented(3, 2).viewer:
        with pytest.raises(vhi.OutputError, match="pip install"):
            method()


@pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_vtk_finds_the_same_volume_and_values(pyvista, dim, order):
    points, cells = mesh(dim, order=order)
    shown = result(points, cells, displacement=points**order)
    data, wanted = shown.to_pyvista(), np.random.default_rng(0).random((9, 3)) * (np.arange(3) < dim)
    assert data.compute_cell_sizes()["Volume" if dim == 3 else "Area"].sum() == pytest.approx(2)
    np.testing.assert_allclose(  # to the tolerance of VTK's own search in a quadratic cell
        pyvista.PolyData(wanted).sample(data)["displacement"], wanted**order, atol=1e-4
    )
    np.testing.assert_array_equal(data["von_mises"], shown.array("von_mises"))


def test_bodies_are_numbered_and_a_curved_contact_part_is_a_surface(pyvista):
    points, cells, upper = stacked(3)
    np.testing.assert_array_equal(result(points, cells).to_pyvista()["body"], ~upper[cells[:, 0]])
    flat, cells = mesh(3, 8, order=2)
    points, bore = bent(flat), flat[:, 2] == 0
    contact = table(points[bore], -points[bore] * [1, 0, 1], flat[bore, 1])
    surface = result(points, cells, contact).to_pyvista(contact=True)
    assert surface.area == pytest.approx(np.pi, rel=0.01)
    np.testing.assert_array_equal(surface["pressure"], surface.points[:, 1])


@pytest.mark.long
def test_the_viewer_holds_the_slices_of_the_deformed_body(pyvista):
    shown = dented(3, 4)
    plotter = shown.viewer("displacement", component="z", slice=["y=0", "x=0.3"], scale=2)
    through_dent, across = plotter.meshes[:2]
    assert through_dent["displacement z"].min() == pytest.approx(-0.05, rel=1e-4)
    assert np.isclose(through_dent.points[:, 2], 0.9, atol=1e-4).any()
    np.testing.assert_allclose(across.points[:, 0], 0.3)
    plotter.close()
    with pytest.raises(vhi.InputError, match="misses"):
        shown.viewer(slice="z=4")
