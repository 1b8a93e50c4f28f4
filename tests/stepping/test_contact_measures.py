"""The work of friction, the status under a constant load, and displacements that overrule an obstacle."""

import warnings

import numpy as np
import pytest
from cases import block, solve

import vhi

long = pytest.mark.long
ROLLER = {"on": "right", "displacement_x": 0}


def squeezed(growth, steps, friction=None, normal="signorini", **keys):
    """A block, pressed on a floor and pushed from the left: part of it slides, and part sticks."""
    return block(
        ROLLER,
        {"on": "top", "pressure": f"5*{growth}"},
        {"on": "left", "pressure": f"4*{growth}"},
        {"on": "bottom", "normal": normal, "friction": friction or vhi.Coulomb(0.4)},
        **{"model": "elastic", "steps": steps} | keys,
    )


def on_a_belt(pressure, friction, **keys):
    floor = {"on": "bottom", "normal": vhi.Signorini(), "friction": friction}
    return block(ROLLER, {"on": "top", "pressure": pressure}, floor, **{"model": "elastic"} | keys)


def lost_energy(result):
    """The external work of the pressures 5 and 4, grown in proportion, less the stored energy."""
    (x, y), u = result.points.T, result.array("displacement")
    work = 0.0
    for side, along, force in (y == 1, x, [0, -5]), (x == 0, y, [4, 0]):
        order = np.argsort(along[side])
        work += np.trapezoid((u[side] @ force)[order], along[side][order]) / 2
    return work - result.history["elastic_energy"][-1]


@pytest.mark.parametrize(("growth", "steps"), [("t", 1), ("t", 2), ("t", 7), ("t^3", 3), ("1", 1), ("1", 3)])
def test_friction_work_is_the_external_work_less_the_stored_energy(growth, steps):
    result = solve(squeezed(growth, steps))
    assert {"stick", "slip"} <= set(result.contact["status"])
    assert result.history["friction_work"][-1] == pytest.approx(lost_energy(result), rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"friction": vhi.Tresca("2*t")},
        pytest.param({"solver__method": "newton"}, marks=long),
        pytest.param({"model": "viscoplastic", "material__flow": {"law": "linear"}}, marks=long),
    ],
)
def test_so_it_is_for_other_problems_that_scale_with_the_load(keys):
    result = solve(squeezed("t", 2, **keys))
    assert result.history["friction_work"][-1] == pytest.approx(lost_energy(result), rel=1e-6)


@pytest.mark.parametrize(
    ("pressure", "friction", "keys", "work"),
    [
        (5, vhi.Tresca(1, velocity=[9, 0]), {}, 18),
        (5, vhi.Coulomb(0.1, velocity=[9, 0]), {}, 9),
        ("5*t", vhi.Coulomb(0.1, velocity=[9, 0]), {}, 4.5),
        (5, vhi.Tresca(1, velocity=["where(t > 0.5, -9, 9)", 0]), {}, 18),
        pytest.param(5, vhi.Coulomb(0.1, velocity=[9, 0]), {"model": "kelvin_voigt"}, 9, marks=long),
    ],
)
def test_a_belt_works_with_the_whole_bound_from_the_first_instant_and_when_it_turns(
    pressure, friction, keys, work
):
    """The body's own motion is under a thousandth of the belt's."""
    history = solve(on_a_belt(pressure, friction, steps=2, **keys)).history
    assert history["friction_work"][-1] == pytest.approx(work, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_step_does_negative_work(seed):
    loads = np.random.default_rng(seed).uniform(-3, 6, 2).round(2)
    changes = {
        "boundary.1.pressure": f"5 + 4*sin({loads[0]}*9*t)",
        "boundary.2.pressure": f"4*cos({loads[1]}*9*t)",
    }
    work = solve(squeezed("t", 9).replace(changes)).history["friction_work"]
    assert (np.diff(work, prepend=0) >= 0).all() and work[-1] > 0


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"friction": vhi.Tresca("where(x < 0.6, 0, 2)")},
        {"friction": vhi.Coulomb(0.4, regularization=1e-12)},
        {"solver__method": "multigrid"},
        pytest.param(
            {"solver__method": "uzawa", "friction": vhi.Tresca(2), "normal": "bilateral"}, marks=long
        ),
        pytest.param({"solver__method": "newton"}, marks=long),
        pytest.param({"dim": 3}, marks=long),
    ],
)
def test_a_constant_load_leaves_the_status_that_it_caused(keys):
    grown = solve(squeezed("t", 1, **keys)).contact["status"]
    assert {"stick", "slip"} <= set(grown)
    for case in squeezed("1", 1, **keys), squeezed("1", 3, **keys), squeezed("min(3*t, 1)", 3, **keys):
        result = solve(case)
        assert result.contact["status"].tolist() == grown.tolist()
        assert np.ptp(result.history["boundary3_stick_area"][1:]) == 0


def test_the_status_and_the_work_survive_a_resume(tmp_path):
    first = vhi.run(squeezed("1", 1), tmp_path, quiet=True)
    for case in squeezed("1", 1), squeezed("1", 2, time__end=2):
        resumed = vhi.run(case, tmp_path, resume=True, quiet=True)
        assert resumed.contact["status"].tolist() == first.contact["status"].tolist()
        assert resumed.history["friction_work"][-1] == pytest.approx(first.history["friction_work"][0])


def test_unloading_a_little_makes_the_nodes_stick():
    assert set(
        solve(squeezed("interp(t, [0, 0.5, 1], [0, 1, 0.99])", 2, vhi.Tresca(1))).contact["status"]
    ) == {"stick"}


@pytest.mark.parametrize(
    ("normal", "displacement", "warns"),
    [
        (vhi.Signorini(gap=0.01), -0.1, True),
        (vhi.Signorini(gap=0.01), "-0.1*sin(pi*t)", True),
        (vhi.Signorini(gap="0.01 - t/50"), 0, True),
        (vhi.Bilateral(), 0.1, True),
        (vhi.Compliance(10, limit=0.05), -0.1, True),
        (vhi.Signorini(gap=0.1), -0.1, False),
        (vhi.Signorini(), 0.1, False),
        (vhi.Bilateral(), 0, False),
        (vhi.Compliance(10), -0.1, False),
    ],
)
@pytest.mark.parametrize("holder", ["itself", "a side", "a support"])
def test_a_displacement_through_a_rigid_bound_is_a_warning(normal, displacement, warns, holder):
    floor, held = {"on": "bottom", "normal": normal}, {"displacement": [0, displacement]}
    boundary, support = {
        "itself": ([floor | {"displacement_y": displacement}, ROLLER], []),
        "a side": ([floor, {"on": "left"} | held], []),
        "a support": ([floor, ROLLER], [{"where": "x == 1 and y == 0"} | held]),
    }[holder]
    case = block(*boundary, model="elastic", cells=1, steps=2, support=support)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vhi.VhiWarning)
        noted = vhi.run(case, quiet=True).summary["warnings"]
    assert [str(each.message) for each in caught if each.category is vhi.VhiWarning] == noted
    assert ["boundary[0].normal: a displacement" in text for text in noted] == ([True] if warns else [])
    assert vhi.check(case)["warnings"] == noted
