"""Fields at any points, and the boundary and the arrays of a result that is read piece by piece."""

import shutil
import tracemalloc

import numpy as np
import pytest
from result_samples import box, frame, summary, write_run
from result_shapes import bent, mesh, result, stacked

import vhi
from vhi.results import grid as grids
from vhi.results.simplices import Cut, normals, straight, volumes
from vhi.results.snapshot import Snapshot
from vhi.storage.folder import ResultFolder

DIMS_AND_ORDERS = pytest.mark.parametrize(("dim", "order"), [(2, 1), (2, 2), (3, 1), (3, 2)])


@DIMS_AND_ORDERS
@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_polynomial_of_the_elements_order_is_sampled_exactly(dim, order, unit):
    def field(x):
        return (x @ np.arange(1, 1 + dim * dim).reshape(dim, dim) + 1) ** order

    points, cells = mesh(dim, order=order)
    wanted = np.random.default_rng(0).random((50, dim)) * [2, 1, 1][:dim]
    wanted = np.vstack([wanted, points[::5]])
    found = result(unit * (points + 1000), cells, own=field(points)).sample("own", unit * (wanted + 1000))
    np.testing.assert_allclose(found, field(wanted), rtol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_point_is_found_in_a_curved_cell(dim):
    points, cells = mesh(dim, order=2)
    wanted = np.random.default_rng(1).random((200, dim)) * [2, 1, 1][:dim]
    wanted[:20, -1] = 1  # on the true circle, and so well outside the straight cells
    found = result(bent(points), cells, place=bent(points)).sample("place", bent(wanted))
    np.testing.assert_allclose(found, bent(wanted), atol=1e-9)


def test_a_cells_value_holds_throughout_it_and_outside_there_is_none():
    points, cells = mesh(2)
    boxed = result(points, cells, case={"mesh": {"size": [2, 1], "cells": [3, 3]}})
    inside = np.einsum("n,cnd->cd", [0.8, 0.15, 0.05], points[cells])
    np.testing.assert_array_equal(boxed.sample("von_mises", inside), boxed.array("von_mises"))
    assert boxed.sample("displacement", (2, 1, 0)).shape == (2,)
    assert np.isnan(boxed.sample("displacement", [(2.001, 0.5), (9, 9)])).all()
    assert boxed.sample("von_mises", []).shape == (0,)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_point_of_two_bodies_belongs_to_the_first(dim):
    points, cells, upper = stacked(dim)
    between = np.random.default_rng(2).random((20, dim))
    between[:, -1] = 1
    both = result(points, cells, upper=upper.astype(float))
    np.testing.assert_allclose(both.sample("upper", between), 1)
    np.testing.assert_allclose(both.sample("upper", between - 1e-4 * np.eye(dim)[-1]), 0)


@pytest.mark.parametrize("points", [1, "top", [(0, 0), (1,)], (0, 0, 1), (0, np.nan)])
def test_what_is_no_point_is_refused(points):
    with pytest.raises(vhi.InputError, match="points: give a point of 2"):
        result(*mesh(2)).sample("von_mises", points)


@DIMS_AND_ORDERS
def test_the_boundary_faces_outwards_and_encloses_the_volume(dim, order, monkeypatch):
    monkeypatch.setattr(grids, "_BLOCK", 7)
    points, cells = mesh(dim, 5, order)
    hole = (np.abs(points[cells].mean(axis=1) / [2, 1, 1][:dim] - 0.5) < 0.1).all(axis=1)
    cells = np.random.default_rng(3).permutation(cells[~hole])
    skin = grids.Grid(dim, points, cells).skin
    facets, _ = straight(skin.facets, dim - 1)
    assert len(skin.facets) == (4 * 5 + 4 if dim == 2 else 12 * 25 + 12)
    cones = np.linalg.det(points[facets])  # the divergence theorem
    assert cones.sum() / (2 if dim == 2 else 6) == pytest.approx(2 * (1 - 5.0**-dim))
    assert (np.vecdot(normals(points[facets]), points[facets[:, 0]]) * cones >= 0).all()
    assert (skin.facets[:, :, None] == cells[skin.owners][:, None]).any(axis=2).all()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("position", [0, 1 / 3, 0.41])
def test_a_cut_covers_the_section_once_even_through_nodes(order, position):
    points, cells = mesh(3, order=order)
    cut = Cut(straight(cells, 3)[0], points[:, 1] - position)
    corners = cut.values(points)[cut.simplices]
    np.testing.assert_allclose(corners[..., 1], position)
    assert np.abs(volumes(corners[..., [0, 2]])).sum() / 2 == pytest.approx(2)


def test_only_what_is_asked_for_is_read(tmp_path):
    now, folder = frame(3, 3, 16), ResultFolder(tmp_path, "run")
    folder.start("", None)
    folder.fields.prepare()
    folder.fields.add(3, now.time, box(3, 16), now.nodal, now.cellwise)
    folder.finish(summary(), None)
    folder.close()
    tracemalloc.start()
    loaded = vhi.Result.load(tmp_path)
    fields, damage = loaded.fields, loaded.array("damage")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "stress" in fields and len(damage) == 17**3 and peak < now.cells.nbytes / 2


def test_a_held_frame_outlasts_its_folder(tmp_path):
    write_run(tmp_path / "run", 4)
    held = vhi.Result(summary(), {}, None, Snapshot.last_in(tmp_path / "run"))
    shutil.rmtree(tmp_path / "run")
    np.testing.assert_array_equal(held.array("stress"), frame(3).cellwise["stress"])
    np.testing.assert_array_equal(held.cells, frame(3).cells)
