"""Several bodies in whole runs: checks, refusals, warnings, estimators, adapting and resuming."""

import numpy as np
import processes
import pytest
from assemblies import ROUGH, SIGNORINI, TIED, force, rollers, stack
from cases import assert_same, dotted, reference, solve
from pytest import approx

import vhi
from vhi.cli.check import _lines

LOAD = {"on": "b1.top", "pressure": 1}


def pressed(laws=SIGNORINI, **changes):
    return stack(laws, LOAD, *rollers(2)).replace(dotted(changes))


def test_check_gives_the_covered_area_and_the_gaps():
    found = vhi.check(reference("bodies/punch", body__1__origin=[2.5, 1.002], output=None))
    (pair,) = found["pairs"]
    assert (pair["area"], pair["covered_area"]) == approx((1, 0.5))
    assert (pair["smallest_gap"], pair["largest_gap"]) == approx((0.002, 0.002))
    assert "covered length 0.5 of 1, smallest gap 0.002, largest gap 0.002" in "\n".join(_lines(found))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"boundary__0__against": "b0.bottom"},
            r"boundary\[0\].against: the two sides do not face each other",
        ),
        ({"boundary__0__against": "b2.top"}, r"boundary\[0\].against: .*b2"),
        ({"boundary__0__against": "b1.bottom"}, r"boundary\[0\].against: names the same facets"),
        ({"boundary__0__against": []}, "against: is empty"),
        ({"boundary__0__normal": None}, "against: needs a law"),
        ({"boundary__0__tied": True}, "normal: has no effect on sides that are `tied`"),
        ({"boundary__1__tied": True}, "tied: needs `against`"),
        ({"mesh": {"split": ["b0.top"]}}, "mesh.split: .*b0.top"),
        ({"mesh": {"cells": [2, 2]}}, r"mesh.cells: beside \[\[body\]\]"),
        ({"body__1__cells": None}, r"body\[1\].cells: is missing"),
        ({"body__1__name": None}, r"body\[1\].name"),
        ({"body__1__name": "B0"}, r"body\[1\].name: .* is the name of body\[0\]"),
        ({"body__1__origin": [0, 1, 0]}, r"body\[1\].origin: needs 2 components"),
        ({"body__1": {"name": "b1", "file": "none.msh"}}, r"body\[1\].file: there is no file"),
        ({"support": [{"on": "b1", "displacement": [0, 0]}]}, "Swap `on` and `against`"),
        ({"boundary__3__on": "b0.left"}, "in the body .*b1.* is free to move rigidly in 1 way"),
        ({"boundary__4": {"on": "b0.top", "against": "b1.bottom", **SIGNORINI}}, "State each pair once"),
    ],
)
def test_bad_input_names_its_cause(changes, words):
    with pytest.raises(vhi.InputError, match=words):
        vhi.check(pressed(**changes))


@pytest.mark.parametrize("laws", [ROUGH, TIED], ids=["rough", "tied"])
def test_bodies_that_hold_only_each_other_are_both_named(laws):
    case = stack(laws, LOAD, body__1__origin=[0, 1.001 if laws is ROUGH else 1])
    with pytest.raises(vhi.InputError, match=r"(?s)b0.* in 3 ways.*b1.* in 3 ways"):
        vhi.check(case)


def warnings_of(case):
    with pytest.warns(vhi.VhiWarning):
        return vhi.run(case, quiet=True).summary["warnings"]


def test_a_long_slip_is_warned_of():
    ends = [{"on": "b0.bottom", "displacement": [0, 0]}, {"on": "b1.top", "displacement": ["0.2*t", -0.001]}]
    (warning,) = warnings_of(stack(SIGNORINI, *ends, time={"end": 1, "steps": 4}))
    assert warning.startswith("boundary[0]: the slip has passed 0.1")


def test_bodies_that_pass_through_each_other_are_warned_of():
    ends = [{"on": "b0.bottom", "displacement": [0, 0]}, {"on": "b1.top", "displacement": [0, -0.01]}]
    (warning,) = warnings_of(stack(SIGNORINI).replace(boundary=ends))
    assert "overlap at the end" in warning and "b0" in warning and "b1" in warning


def test_a_probe_on_two_bodies_belongs_to_the_first():
    ends = [{"on": "b0.bottom", "displacement": [0, 0]}, {"on": "b1.top", "displacement": [0, 0.01]}]
    case = stack(SIGNORINI, *ends, output={"probes": [[0.3, 1]]})
    assert solve(case).history["probe0_y"][-1] == approx(0, abs=1e-12)
    assert solve(case, body=case["body"][::-1]).history["probe0_y"][-1] == approx(0.01)


@pytest.mark.parametrize("laws", [SIGNORINI, TIED], ids=["smooth", "tied"])
def test_the_estimate_vanishes_on_both_sides_where_the_solution_is_exact(laws):
    result = solve(pressed(laws, output={"estimators": True}))
    assert result.summary["estimators"]["relative_space"] < 1e-7
    on_interface = np.isclose(result.points[:, 1], 1)
    assert np.sort(result.array("contact_traction")[on_interface, 1]) == approx([-1] * 6 + [1] * 4)


@pytest.mark.long
def test_adapting_refines_both_bodies_and_finds_the_rollers_pressure():
    result = solve(vhi.Case.load("roller-on-block"), mesh__h=40, adapt={"tolerance": 0.07})
    assert len(result.summary["adapt"]) > 3
    assert result.summary["entries"]["tread"]["peak_pressure"] == approx(3585, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("adapt", [None, {"tolerance": 0.25}])
def test_a_run_resumes_on_other_ranks(tmp_path, adapt):
    case = reference("bodies/punch", adapt=adapt, output__checkpoint_every=1, time__steps=4)
    (tmp_path / "case.toml").write_text(case.to_toml())
    whole = solve(case)
    with vhi.Simulation(case, tmp_path / "out") as simulation:
        for _ in range(7 if adapt else 2):
            simulation.step()
    done = processes.vhi("run", "case.toml", "-o", "out", "--resume", ranks=3, cwd=tmp_path, seconds=100)
    assert done.returncode == 0, done.stderr
    resumed = vhi.Result.load(tmp_path / "out")
    assert_same(resumed.array("displacement"), whole.array("displacement"))
    assert_same(resumed.contact["pressure"], whole.contact["pressure"], 1e-6)
    assert_same(force(resumed, "boundary2"), force(whole, "boundary2"))
