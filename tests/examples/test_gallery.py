"""Closed forms in the contact figure, what real results asked of the figures, and the gallery."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from result_samples import contact, summary

import vhi
from vhi.case.examples import example_names
from vhi.problem.problem import Fields

DOCS = Path(__file__).parents[2] / "docs"


def contact_lines(table, **exact):
    result = vhi.Result(summary() | {"time": 2.0}, {}, table, None, case=vhi.Case(exact=exact))
    return {line.get_label(): line for axes in result.plot("contact").axes for line in axes.lines}


def test_known_tractions_are_drawn_at_the_last_time():
    lines = contact_lines(contact(), pressure="x*t", friction=[-1, "x"])
    x, pressure = lines["exact pressure"].get_data()
    assert pressure == pytest.approx(2 * x) and lines["exact friction"].get_ydata() == pytest.approx(-1)
    assert "exact pressure" not in contact_lines(contact())
    assert "exact" in contact_lines(contact(3), pressure="1 - x/2")


def test_known_tractions_ask_for_no_true_errors():
    case = vhi.Case.load("cattaneo-mindlin")
    assert case.problem().exact == Fields() != case.replace({"exact.displacement": [0, 0]}).problem().exact


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("santamarina-exact", "exact.pressure", 1, "no boundary has a contact law"),
        ("cattaneo-mindlin", "exact.pressure", lambda x, t: x[0], "a number or a formula"),
        ("cattaneo-mindlin", "exact.friction", [0, 0, 0], "needs 2 components"),
    ],
)
def test_known_tractions_that_cannot_be_drawn_are_refused(name, key, value, words):
    with pytest.raises(vhi.InputError, match=f"{key}: .*{words}"):
        vhi.Case.load(name).replace({key: value}).problem()


def test_a_small_friction_gets_its_own_scale():
    for factor, shared in (1, True), (0.01, False):
        lines = contact_lines(contact() | {"friction_x": factor * contact()["friction_x"]})
        assert (lines["friction along x"].axes is lines["pressure"].axes) == shared


def test_the_gallery_shows_the_examples_as_they_are():
    page = runpy.run_path(DOCS / "make_gallery.py")["page"]()
    assert (DOCS / "gallery.md").read_text(encoding="utf-8") == page, "run `python docs/make_gallery.py`"
    pictures = list((DOCS / "gallery").iterdir())
    assert sorted(path.stem for path in pictures) == example_names()
    assert np.sum([path.stat().st_size for path in pictures]) < 2e6


def test_the_page_of_problems_names_every_example():
    page = (DOCS / "problems.md").read_text(encoding="utf-8")
    assert [name for name in example_names() if f"`{name}`" not in page] == []
