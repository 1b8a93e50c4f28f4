"""Figures show the data they are given, whatever the shape of the body and its contact parts."""

from io import BytesIO

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from result_samples import contact, frame, in_memory, summary, write_run

from vhi.case.case import Case
from vhi.core.errors import InputError, VhiWarning
from vhi.laws.normal import Bilateral, Damped, Graph, Signorini
from vhi.results.contact_table import rows, vectors
from vhi.results.figures.canvas import Animation
from vhi.results.figures.contact_lines import along_part
from vhi.results.figures.law import normal_graph
from vhi.results.figures.plots import save_overview
from vhi.results.look import Look
from vhi.results.magnification import magnification, wanted
from vhi.results.result import Result
from vhi.storage.folder import ResultFolder


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def arc(turn, n=30):
    """Part of a circle with uneven spacing, in shuffled rows, dragged anticlockwise."""
    angle = turn * np.linspace(0, 1, n + 1) ** 1.5
    x, y = np.cos(angle), np.sin(angle)
    table = contact(2, n) | {"x": x, "y": y, "normal_x": x, "normal_y": y, "friction_x": -y, "friction_y": x}
    table |= {"area": np.gradient(angle), "pressure": angle}
    return rows(table, np.random.default_rng(1).permutation(n + 1))


@pytest.mark.parametrize("size", [1e-12, 3e-7, 1e-3, 0.019])
def test_small_displacements_are_magnified_until_they_show(size):
    assert 0.04 <= size * wanted(size, 1) <= 0.1 * (1 + 1e-12)


def test_the_body_is_drawn_with_the_factor_that_it_states():
    for size, factor, words in (
        (1e-3, 50, "\N{MULTIPLICATION SIGN} 50"),
        (1e-11, 5e9, r"$5 \cdot 10^{9}$"),
        (0.1, 1, "true scale"),
        (0, 1, "true"),
    ):
        axes = in_memory(size=size).plot().axes[0]
        assert words in axes.get_title()
        assert np.nanmin(axes.lines[-1].get_ydata()) == pytest.approx(-4 * size * factor)


def test_each_cell_is_painted_in_the_colour_of_its_value():
    picture, shown = in_memory().plot(scale=0), frame(3)
    pixels = np.asarray(Image.open(BytesIO(picture.png(picture.dpi))))[::-1, :, :3]
    x, y = picture.axes[0].transData.transform(shown.points[shown.cells].mean(axis=1)).astype(int).T
    values = shown.cellwise["von_mises"]
    expected = 255 * colormaps["viridis"]((values - values.min()) / np.ptp(values))[:, :3]
    np.testing.assert_allclose(pixels[y, x], expected, atol=4)


def test_a_component_is_picked_by_its_axes():
    stress = frame(1).cellwise["stress"]
    np.testing.assert_array_equal(Look("stress", "xy").number(stress), stress[:, 0, 1])
    with pytest.raises(InputError, match="component"):
        in_memory().plot("displacement", component="z")
    with pytest.raises(InputError, match="history, mesh, displacement"):
        in_memory().plot("strain")


def test_a_solid_is_drawn_by_its_surface_and_its_edges():
    (paint,) = in_memory(3).plot().axes[0].artists
    assert len(paint.surface.triangles) == 6 * 2 * 4**2
    outline, _ = paint.lines[-1]
    assert np.isnan(outline[:, 0]).sum() == 12 * 4  # the box's edges; test_paint.py has those that are hidden


def test_the_magnification_folds_no_cell():
    grid = in_memory(n=40).frame().grid
    dent = -1e-3 * (grid.points[:, 1:] == 1) * [0, 1]  # the top row of cells is 0.025 high
    assert magnification(grid, dent, [], grid.size).displacement == 20


def test_each_contact_node_is_marked_by_its_status():
    table, drawn = contact(), lines(in_memory().plot("contact").axes[0])
    for status in "open", "stick", "slip":
        np.testing.assert_array_equal(
            drawn[status], np.c_[table["x"], table["pressure"]][table["status"] == status]
        )
    np.testing.assert_array_equal(drawn["friction along x"][:, 1], table["friction_x"])


def test_a_fixed_node_is_given_no_pressure():
    table = contact()
    table["status"][0] = "fixed"
    drawn = lines(Result(summary(), {}, table, None).plot("contact").axes[0])
    assert "fixed" not in drawn and np.isnan(drawn["pressure"][0, 1])


def test_a_part_that_turns_back_is_followed_along_its_length():
    table, position, _ = along_part(arc(5.0))
    assert len(set(np.sign(np.diff(table["pressure"])))) == 1
    assert position[-1] == pytest.approx(5, rel=0.01)
    drawn = lines(Result(summary(), {}, arc(5.0), None).plot("contact").axes[0])
    anticlockwise = np.sign(table["pressure"][1] - table["pressure"][0])
    np.testing.assert_allclose(drawn["friction along arc length"][:, 1], anticlockwise)


def test_a_vertical_part_with_a_gap_is_drawn_broken_along_y():
    flat = contact(2, 10)
    upright = flat | {
        "x": flat["y"],
        "y": flat["x"],
        "normal_x": flat["normal_y"],
        "normal_y": flat["normal_x"],
    }
    upright = rows(upright, np.abs(vectors(upright)[:, 1] - 1) > 0.3)
    axes = Result(summary(), {}, upright, None).plot("contact").axes[0]
    assert axes.get_xlabel() == "y"
    assert np.isnan(lines(axes)["pressure"][:, 1]).sum() == 1


def test_a_law_is_drawn_with_upright_jumps_and_limits():
    r, p = np.array([-1.0, 0.0]), np.array([0.0, 9.0])
    x, y = normal_graph(Graph([[0, 0], [1, 2], [1, 5], [2, 6]], limit=3).response(), r, p)
    assert y[np.abs(x - 1) < 1e-12] == pytest.approx([2, 5])
    assert x[-2] == x[-1] == 3
    assert y[-2] == 7 < 9 < y[-1]
    x, y = normal_graph(Signorini().response(), r, p)
    assert not (x * y).any()
    assert not normal_graph(Bilateral().response(), 0 * r, p)[0].any()
    assert normal_graph(Damped(1).response(), r, p) is None


@pytest.mark.parametrize("dim", [2, 3])
def test_every_figure_is_saved_and_a_new_run_removes_them(tmp_path, dim):
    write_run(tmp_path, 2, dim)
    with pytest.warns(VhiWarning, match="without their laws"):
        paths = Result.load(tmp_path).save_figures()
    names = "overview", "von_mises", "damage", "contact", "law", "history"
    assert {path.name for path in paths} == {"animation.gif", *(f"{name}.png" for name in names)}
    # Each file is the picture that its name says, and the tests above read what those pictures hold.
    for name in "von_mises", "history":
        assert (tmp_path / f"{name}.png").read_bytes() == Result.load(tmp_path).plot(name).png(200)
    assert len({path.read_bytes() for path in paths}) == len(paths)
    folder = ResultFolder(tmp_path, "run", overwrite=True)
    folder.start("", None)
    folder.close()
    assert not any(path.exists() for path in paths)


def test_an_animation_has_a_bounded_number_of_frames(tmp_path):
    write_run(tmp_path, 9)
    assert Image.open(BytesIO(Result.load(tmp_path).animate(frames=3).gif)).n_frames == 3


def test_an_animation_keeps_the_rare_colours_of_its_colour_bar():
    true, kept = (
        np.asarray(Image.open(BytesIO(data)).convert("RGB"), int)
        for data in (in_memory().plot().png(90), Animation([in_memory().plot()], 1).gif)
    )
    assert np.abs(kept - true).max() < 20


def test_the_overview_makes_do_with_what_there_is(tmp_path):
    for table, final, label in (contact(), None, "traction"), ({}, frame(0), "y"), ({}, None, "energy"):
        result = Result(summary(), {}, table, final)
        assert result.plot("overview").axes[0].get_ylabel() == label
        assert save_overview(result, tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")


def law_axes(normal, penetration, pressure):
    table = contact(2, len(pressure) - 1) | {
        "penetration": np.array(penetration),
        "pressure": np.array(pressure),
    }
    table |= {"at_limit": np.ones(len(pressure)), "boundary": np.zeros(len(pressure), int)}
    case = Case(
        model="elastic",
        mesh={"size": [2, 1], "cells": [4, 4]},
        material={"elasticity": {"lambda": 1, "mu": 1}},
        boundary=[{"on": "bottom", "normal": normal}],
    )
    return Result(summary(), {}, table, None, case=case).plot("law").axes[0]


def test_round_off_on_a_rigid_obstacle_is_not_drawn_as_penetration():
    axes = law_axes(Signorini(), [0, 1e-22, -2e-22], [1.0, 2, 3])
    assert np.ptp(axes.get_xlim()) > 1e-7 and "at the rigid limit" not in lines(axes)


def test_a_graph_that_the_rigid_reactions_dwarf_is_magnified():
    law = Graph([[0, 0], [0.05, 10], [0.1, 7]], limit=0.1)
    (inset,) = law_axes(law, [0.1] * 3, [20.0, 100, 250]).child_axes
    assert 10 < inset.get_ylim()[1] < 15
    assert not law_axes(law, [0.1] * 3, [8.0, 10, 25]).child_axes


def test_the_laws_come_from_the_saved_case(tmp_path):
    case = """
        model = "elastic"
        mesh = { size = [2, 1], cells = [4, 4] }
        material.elasticity = { lambda = 1, mu = 1 }
        [[boundary]]
        on = "bottom"
        normal = { law = "compliance", stiffness = 70 }
        friction = { law = "coulomb", coefficient = 0.3 }
    """
    write_run(tmp_path, 1, case=case)
    normal, friction = Result.load(tmp_path).plot("law").axes
    r, p = lines(normal)["law"].T
    np.testing.assert_allclose(p, 70 * np.maximum(r, 0), atol=1e-12)
    p, bound = lines(friction)["Coulomb bound"].T
    np.testing.assert_allclose(bound, 0.3 * p)
