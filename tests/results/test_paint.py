"""Solids and curved surfaces: each pixel shows the nearest point, in the colour of its value."""

from io import BytesIO

import numpy as np
import pytest
from matplotlib import colormaps
from mpl_toolkits.mplot3d import proj3d
from PIL import Image
from result_samples import summary
from result_shapes import bent, mesh, result, stacked, table

import vhi
from vhi.results.figures.raster import Raster


def pixels_at(picture, points):
    image = np.asarray(Image.open(BytesIO(picture.png(picture.dpi))))[::-1, :, :3]
    axes = picture.axes[0]
    x, y, _ = proj3d.proj_transform(*np.transpose(points), axes.get_proj())
    columns, rows = axes.transData.transform(np.c_[x, y]).astype(int).T
    return image[rows, columns] / 255


def assert_shades_of(found, shares):
    """The light dims a colour by up to a quarter, and keeps its hue."""
    expected = colormaps["viridis"](np.asarray(shares, float))[:, :3]
    light = found.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
    assert (light > 0.73).all() and (light < 1.03).all()
    np.testing.assert_allclose(found, light * expected, atol=0.04)


def test_triangles_that_cross_are_each_seen_where_they_are_nearer():
    corners = np.array([[-50.0, -50], [150, -50], [-50, 150]])
    rising, falling = (np.c_[corners, sign * (corners[:, 0] - 10), corners.sum(axis=1)] for sign in (1, -1))
    raster = Raster((8, 20), np.vstack([rising, falling]), np.arange(6).reshape(2, 3))
    rows, columns = np.indices((8, 20)) + 0.5
    np.testing.assert_array_equal(raster.triangle, columns < 10)
    np.testing.assert_allclose(raster.value, rows + columns, atol=1e-4)
    assert raster.hides(np.array([[18, 4, 0.0], [18, 4, 8], [10, 4, 0]])).tolist() == [True, False, False]


def test_a_mesh_leaves_no_pixel_out():
    points, cells = mesh(2, 9)
    inner = ((points > 0) & (points < [2, 1])).all(axis=1)
    points = points + 0.03 * inner[:, None] * np.random.default_rng(0).uniform(-1, 1, points.shape)
    assert (Raster((45, 90), np.c_[45 * points, 0 * points], cells).triangle >= 0).all()


def test_one_body_hides_the_other_and_its_far_edges():
    points, cells, upper = stacked(3, n=(5, 1))
    points[upper] = 0.5 * points[upper] + [0.5, 0.25, 0.5]
    picture = result(points, cells, upper=upper.astype(float)).plot("upper", view=(30, -70))
    # On the small block's front, just above the large facets that it stands on, and before its far edge.
    front = [(0.63, 0.25, 1.04), (1.03, 0.25, 1.04), (1.5 - 0.5 * np.tan(np.radians(20)), 0.25, 1.43)]
    assert_shades_of(pixels_at(picture, [*front, (1, 0.1, 1), (0.5, 0, 0.6)]), [1, 1, 1, 0, 0])


@pytest.mark.parametrize("with_mesh", [True, False])
def test_the_pressure_on_a_curved_part_is_a_surface(with_mesh):
    flat, cells = mesh(3, 8)
    points, bore = bent(flat), flat[:, 2] == 0
    contact = table(points[bore], -points[bore] * [1, 0, 1], 1 + flat[bore, 1], area=np.pi / 64)
    shown = result(points, cells, contact) if with_mesh else vhi.Result(summary(), {}, contact, None)
    between = np.array([(0.9, 0.06, 0), (1.1, 0.44, 0), (0.6, 0.81, 0)])  # far from any node
    assert_shades_of(pixels_at(shown.plot("pressure", view=(90, -90)), bent(between)), between[:, 1])


def test_a_vector_file_holds_the_colours_at_print_resolution():
    picture = result(*mesh(2)).plot()
    picture.draw_without_rendering()
    inches = picture.axes[0].bbox.width / picture.dpi
    data = picture.file("svg", 72).decode()
    widths = [int(tag.split('width="')[1].split('"')[0].split(".")[0]) for tag in data.split("<image")[1:]]
    assert max(widths) == pytest.approx(400 * inches, rel=0.02)
