"""Figures of real runs: at any frame, and whatever the user's matplotlib settings."""

from io import BytesIO
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from run_cases import small

import vhi
from vhi.results.contact_table import from_tractions

pytestmark = pytest.mark.filterwarnings("ignore::vhi.VhiWarning")
STEPS = {"time.end": 1, "time.steps": 4, "output.fields": True}
HOSTILE = {
    "text.usetex": True,
    "font.size": 30,
    "font.family": "serif",
    "axes.facecolor": "black",
    "xtick.labelsize": 2,
    "savefig.bbox": "tight",
    "savefig.transparent": True,
    "figure.autolayout": True,
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return vhi.run(small("coulomb", STEPS), tmp_path_factory.mktemp("run"), quiet=True)


@pytest.mark.parametrize(
    "variant",
    [
        "coulomb",
        pytest.param("layer", marks=pytest.mark.long),
        pytest.param("block_3d", marks=pytest.mark.long),
    ],
)
def test_an_earlier_frame_gives_the_table_of_a_run_that_ended_there(variant, tmp_path):
    whole = vhi.run(small(variant, STEPS), tmp_path, quiet=True)
    half = vhi.run(small(variant, {"time.end": 0.5, "time.steps": 2}), quiet=True).contact
    table = from_tractions(whole.frame(2), whole.contact)
    assert half["pressure"].max() > 0
    for name in "pressure", "friction_x", "friction_y":
        np.testing.assert_allclose(table[name], half[name], rtol=0, atol=1e-6 * half["pressure"].max())
    stored = whole.contact_at(whole.frame_at(0.49))
    assert list(stored) == list(half) and stored["status"].tolist() == half["status"].tolist()
    for name in "pressure", "penetration", "slip":
        np.testing.assert_allclose(
            stored[name], half[name], rtol=0, atol=1e-6 * np.abs(half[name]).max() + 1e-15
        )
    assert "t = 0.5" in whole.plot("contact", 2).get_suptitle()


@pytest.mark.parametrize("what", ["contact", "overview"])
@pytest.mark.parametrize(
    "frame", [1, -1, *(pytest.param(frame, marks=pytest.mark.long) for frame in (0, -2, 4))]
)
def test_the_pressure_is_drawn_at_the_frame_and_says_its_time(what, frame, result):
    figure = result.plot(what, frame)
    (drawn,) = (line for axes in figure.axes for line in axes.lines if line.get_label() == "pressure")
    stored = result.array("contact_traction", frame)[:, 1].max()
    assert np.nanmax(drawn.get_ydata()) == pytest.approx(stored)
    assert f"t = {result.times[frame]:g}" in figure.get_suptitle() + figure.axes[0].get_title()


def test_the_history_marks_a_frame_and_the_law_is_drawn_at_it(result):
    assert all(axes.lines[-1].get_xdata()[0] == 0.25 for axes in result.plot("history", 1).axes)
    assert result.plot("law", 4).get_suptitle().endswith("t = 1")
    marked = [line.get_ydata().max() for line in result.plot("law", 1).axes[0].lines[1:]]
    assert max(marked) == result.contact_at(1)["pressure"].max() != result.contact["pressure"].max()


def test_an_earlier_releases_frames_give_their_tractions_and_no_more():
    old = vhi.Result.load(Path(__file__).parents[1] / "released" / "friction")
    assert "unloaded" in old.contact_at(0)["status"] and "stick" in old.contact_at(1)["status"]
    assert old.plot("overview", 0).axes[0].get_title().startswith("t = 0,")
    for what in "law", "slip":
        with pytest.raises(vhi.InputError, match="only for the last time"):
            old.plot(what, 0)


@pytest.mark.parametrize("what", ["overview", "contact", "law", "history", "mesh", "von_mises"])
def test_a_frame_that_is_not_there_is_refused(what, result):
    with pytest.raises(vhi.InputError, match="no frame 5"):
        result.plot(what, 5)


def test_the_users_matplotlib_settings_change_no_picture_and_stay_set(result):
    usual = result.plot("overview").png(30)
    with matplotlib.rc_context(HOSTILE):
        assert result.plot("overview").png(30) == usual
        result.plot("contact").savefig(BytesIO(), format="svg")
        assert matplotlib.rcParams["text.usetex"]


@pytest.mark.long
def test_nor_do_they_change_a_studys_picture_or_an_animation(result):
    report = vhi.study(small(), vary="k", steps=[1, 2], reference_steps=4, quiet=True)
    usual = report.figure().png(30), result.animate(frames=2).gif
    with matplotlib.rc_context(HOSTILE):
        assert (report.figure().png(30), result.animate(frames=2).gif) == usual
