"""Obstacles, zooms, slices, lines, forces and further quantities are drawn where they belong."""

import numpy as np
import pytest
from result_samples import write_run
from result_shapes import dented, mesh, result, stacked, table
from run_cases import cli

import vhi
from vhi.results.figures.files import usual_names

TIMES = np.linspace(0, 1, 5)


def obstacle_lines(axes):
    found = [line.get_xydata() for line in axes.lines if line.get_label() == "_obstacle"]
    return [line[np.isfinite(line[:, 0])] for line in found]


def factor(axes):
    return float(axes.get_title().partition("\N{MULTIPLICATION SIGN}")[2].replace(",", "") or 1)


@pytest.mark.parametrize("depth", [0.05, 1e-3])
def test_the_obstacle_has_the_shape_of_its_gap_and_touches_the_magnified_body(depth):
    axes = dented(n=100, depth=depth).plot().axes[0]
    ((x, y),) = (line.T for line in obstacle_lines(axes))
    front = y < y.max()
    np.testing.assert_allclose(y[front], 1 + factor(axes) * ((x[front] - 1) ** 2 / 2 - depth))
    assert front.sum() > 4 and ("and gap" in axes.get_title()) == (depth < 0.01) == (factor(axes) > 1)
    assert y.max() < axes.get_ylim()[1]


def test_a_soft_layer_ends_at_its_limit_and_some_laws_have_no_obstacle():
    layer = {"law": "compliance", "stiffness": 1, "limit": 0.02}
    soft, rigid = obstacle_lines(dented(law=layer).plot().axes[0])
    assert rigid[:, 1].min() - soft[:, 1].min() == pytest.approx(0.02)
    assert not obstacle_lines(dented(law={"law": "given", "stress": -1}).plot().axes[0])
    assert not obstacle_lines(dented().plot(obstacle=False).axes[0])


def test_what_has_worn_away_is_drawn_inside_the_obstacle():
    sound, worn = dented(), dented()
    worn.contact |= {"wear": 0.01 + 0 * worn.contact["x"], "penetration": worn.contact["penetration"] - 0.01}
    np.testing.assert_allclose(*(obstacle_lines(shown.plot().axes[0]) for shown in (sound, worn)))


def test_a_curved_body_is_not_magnified_through_its_plane():
    flat, cells = mesh(2, 20)
    points = flat + (flat[:, :1] - 1) ** 2 * [0, 0.5]
    bottom = flat[:, 1] == 0
    gap, moved = points[bottom, 1], -np.minimum(points - flat, 0.01)
    contact = table(points[bottom], [0, -1], gap <= 0.01, np.minimum(0.01 - gap, 0))
    case = {"boundary": [{"on": "bottom", "normal": {"law": "signorini"}}]}
    axes = result(points, cells, contact, case, displacement=moved).plot().axes[0]
    np.testing.assert_allclose(obstacle_lines(axes)[0][:, 1], 0, atol=1e-12)
    assert np.nanmin(axes.lines[-1].get_ydata()) > -0.003 * 2  # by less than the width of a line
    assert np.nanmin(result(points, cells, displacement=moved).plot().axes[0].lines[-1].get_ydata()) < -0.1


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("gap", "expected"), [(0, 100), (1e-3, 5), (-1e-3, 5)])
def test_two_bodies_stay_together_and_get_no_obstacle(dim, gap, expected):
    points, cells, upper = stacked(dim, gap)
    sinks = 1.5e-3 * np.ones(len(points)) - gap * ~upper * (gap > 0) + gap * upper * (gap < 0)
    moved = -sinks[:, None] * np.eye(dim)[-1]
    on = upper & (points[:, -1] == 1 + gap)
    case = {"boundary": [{"on": "a.bottom", "against": "b.top", "normal": {"law": "signorini"}}]}
    contact = table(points[on], -np.eye(dim)[-1], 1.0)
    axes = result(points, cells, contact, case, displacement=moved).plot().axes[0]
    # The outlines may be 0.003 of the size apart, which a gap of 0.001 reaches at a factor of 7.
    assert factor(axes) == expected
    assert not obstacle_lines(axes) and not axes.artists[0].veils


def test_the_round_off_of_a_pressure_is_not_drawn_as_friction():
    shown = dented(n=4)
    shown.contact["friction_x"] += 1e-15 * shown.contact["pressure"]
    assert len(shown.plot("contact").axes) == 1


def test_a_zoom_holds_the_contact_zone_and_little_else():
    shown = dented(n=100, depth=0.005)  # it touches within 0.1 of x = 1
    body, pressure = (axes for axes in shown.plot("overview", zoom="contact").axes)
    for axes in body, pressure:
        low, high = axes.get_xlim()
        assert 0.75 < low < 0.91 and 1.09 < high < 1.25
    assert body.get_ylim()[0] > 0.75
    boxed = shown.plot(zoom=(0.5, 1, 0, 0.5), limits=(0.6, 0.8)).axes[0]
    assert (*boxed.get_xlim(), *boxed.get_ylim()) == (0.5, 1, 0, 0.5)
    assert boxed.child_axes[0].get_ylim() == (0.6, 0.8)


def test_a_solids_contact_zone_is_shown_in_a_slice_through_its_peak():
    axes = dented(3, 10).plot(zoom="contact").axes[0]
    assert axes.get_title().startswith("y = 0,") and axes.get_ylabel() == "z"
    assert obstacle_lines(axes)[0][:, 1].min() == pytest.approx(0.95)


@pytest.mark.parametrize("order", [1, 2])
def test_a_slice_has_the_values_of_its_plane(order):
    points, cells = mesh(3, order=order)
    (paint,) = result(points, cells, own=points @ [1, 10, 100]).plot("own", slice="X = 0.7").axes[0].artists
    np.testing.assert_allclose(paint.surface.values, 0.7 + paint.surface.points @ [10, 100])


def test_a_line_shows_the_components_that_are_not_zero():
    points, cells = mesh(2, order=2)
    shown = result(points, cells, displacement=points[:, :1] ** 2 * [0, 1])
    (line,) = shown.plot("displacement", line=[(0, 0.5), (2, 0.5)]).axes[0].lines
    assert line.get_label() == "y"
    np.testing.assert_allclose(line.get_ydata(), line.get_xdata() ** 2, atol=1e-12)


def test_the_stress_of_quadratic_elements_is_drawn_from_the_nodes():
    points, cells = mesh(2, order=2)
    (paint,) = result(points, cells, nodal_von_mises=points[:, 1]).plot().axes[0].artists
    np.testing.assert_array_equal(paint.surface.values, points[:, 1])


@pytest.mark.parametrize(
    ("entry", "along", "force"),
    [
        ({"displacement_y": "-a*t^2"}, -3 * TIMES**2, -TIMES),
        ({"pressure": "t"}, 7 * TIMES, -TIMES),
        ({"normal": {"law": "signorini", "gap": "(x - 1)^2 - a*t"}}, 3 * TIMES, TIMES),
    ],
)
def test_a_force_is_drawn_against_the_motion_that_goes_with_it(entry, along, force):
    history = {"time": TIMES, "ram_force_x": 0 * TIMES, "ram_force_y": -TIMES}
    history |= {"probe0_y": TIMES, "probe1_y": 7 * TIMES}
    case = {"parameters": {"a": 3}, "boundary": [{"on": "top", "name": "ram", **entry}]}
    contact = dented(n=4).contact if "normal" in entry else None
    shown = result(*mesh(2, 4), contact, case, history)
    (axes,) = shown.plot("force").axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), np.c_[along, force])
    (line,) = shown.plot("ram_force_y", versus="probe1_y").axes[0].lines
    np.testing.assert_allclose(line.get_xydata(), np.c_[7 * TIMES, -TIMES])


def test_further_fields_and_columns_get_their_figures_by_name():
    shown = dented(n=4, charge=np.arange(25.0))
    shown.contact["rust"] = 2 * shown.contact["x"]
    shown.history |= {"time": TIMES, "charge_max": TIMES, "probe0_charge": TIMES}
    shown.history |= {"ram_force_x": TIMES, "ram_rusted_mass": TIMES}
    assert usual_names(shown) == ["overview", "charge", "von_mises", "contact", "law", "rust", "history"]
    x, rust = shown.plot("rust").axes[0].lines[0].get_data()
    np.testing.assert_allclose(rust, 2 * x)
    panels = {axes.get_ylabel(): len(axes.lines) for axes in shown.plot("history").axes}
    assert panels == {"force by entry": 1, "charge": 2, "rusted mass": 1}


def test_the_energies_are_stacked_up_to_what_was_supplied():
    history = {"time": TIMES, "external_work": 6 * TIMES, "elastic_energy": 9 * TIMES, "stored_energy": TIMES}
    history |= {"kinetic_energy": 1 - TIMES, "flow_dissipation": 4 * TIMES, "scheme_dissipation": 2 * TIMES}
    (axes,) = result(*mesh(2), history=history).plot("history").axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 1 + 6 * TIMES)
    assert len(axes.collections) == 4 and axes.collections[-1].get_paths()[0].vertices[:, 1].max() == 7


@pytest.mark.parametrize(
    ("dim", "what", "options", "words"),
    [
        (2, "von_mses", {}, "did you mean 'von_mises'"),
        (2, "von_mises", {"limits": (1, 0)}, "limits: "),
        (2, "von_mises", {"scale": np.nan}, "scale: "),
        (2, "von_mises", {"zoom": "here"}, "zoom: "),
        (2, "von_mises", {"zoom": (5, 6, 5, 6)}, "no part of the body"),
        (2, "von_mises", {"slice": "x=1"}, "is 2D"),
        (2, "von_mises", {"line": [(5, 5), (6, 6)]}, "does not meet"),
        (2, "von_mises", {"versus": "time"}, "no column of the history"),
        (2, "contact", {"line": [(0, 0), (1, 1)]}, "no field"),
        (2, "force", {}, "output.probes"),
        (3, "von_mises", {"line": [(0, 0), (1, 1)]}, "3 coordinates"),
        (3, "von_mises", {"slice": "x=7"}, "between 0 and 2"),
        (3, "von_mises", {"slice": "middle"}, "is no plane"),
        (3, "von_mises", {"zoom": (0, 1, 0, 1)}, "needs a plane"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_its_fix(dim, what, options, words):
    with pytest.raises(vhi.InputError, match=words):
        dented(dim, 2).plot(what, **options)


def test_the_command_writes_what_is_asked_for_under_its_own_name(tmp_path, capsys):
    write_run(tmp_path, 3)
    options = "--component xy --time 0.3 --scale 2 --limits -1 1 --zoom 0 1 0 1 --dpi 30"
    assert cli("plot", tmp_path, "stress", *options.split(), "--title", "") == 0
    same = vhi.Result.load(tmp_path).plot(
        "stress", 1, component="xy", scale=2, limits=(-1, 1), zoom=(0, 1, 0, 1), title=""
    )
    assert (tmp_path / "stress-xy-zoom-step1.png").read_bytes() == same.png(30)
    assert (
        cli("plot", tmp_path, "damage", "--line", 0, 0, 2, 1, "--format", "PDF", "-o", tmp_path / "new") == 0
    )
    assert (tmp_path / "new" / "damage-line.pdf").read_bytes().startswith(b"%PDF")
    for faulty in "--limits 0 1", "--time 9", "--zoom 1 a", "damage --line 0 0 1", "--dpi 0":
        assert cli("plot", tmp_path, *faulty.split()) == 2
        assert faulty.split("--")[1].split()[0] in capsys.readouterr().err
