"""Wear, adhesion and friction that depends on the state of the contact."""

import numpy as np
import pytest
from cases import assert_balanced, block, vector
from sliders import YOUNG, last, rates, run, slider

import vhi

SLIDING = {"normal": "signorini", "friction": {"law": "coulomb", "coefficient": 0.0, "velocity": [2, 0]}}
GLUE = {"normal_stiffness": 2000, "tangential_stiffness": 500, "energy": 0.01, "rate": 10}


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.long)])
def test_uniform_wear_under_a_fixed_displacement_converges_at_the_order_of_the_scheme(order):
    case = slider(SLIDING | {"wear": {"coefficient": 1e-3}}, {"displacement_y": -0.01}, time__order=order)
    exact = 0.01 * (1 - np.exp(-1e-3 * 2 * YOUNG))
    errors = [abs(last(run(case, time__steps=steps), "pad_worn_volume") - exact) for steps in (8, 16, 32)]
    assert rates(errors) == pytest.approx(order, abs=0.07)


@pytest.mark.parametrize("normal", ["signorini", {"law": "compliance", "stiffness": 3000}])
def test_wear_is_solved_at_a_step_far_beyond_its_time_scale(normal):
    case = slider(
        SLIDING | {"normal": normal, "wear": {"coefficient": 1}}, {"displacement_y": -0.01}, steps=1
    )
    result = run(case)
    stiffness = YOUNG if normal == "signorini" else 750
    assert result.contact["pressure"] == pytest.approx(0.01 * stiffness / (1 + 2 * stiffness), rel=1e-8)
    assert last(result, "nonlinear_iterations") <= 4


def dragged(contact, **keys):
    """A block that is pressed unevenly and dragged to and fro."""
    top = {"on": "top", "displacement": ["0.05*sin(5*t)", "-0.01*t*(1 + x) + 0.008"]}
    return block(top, {"on": "bottom", "name": "pad", **contact}, cells=3, **keys)


def test_the_worn_volume_is_the_coefficient_times_the_integral_of_pressure_times_slip():
    friction = {"law": "coulomb", "coefficient": 0.2}
    case = dragged({"normal": "signorini", "friction": friction, "wear": {"coefficient": 0.02}}, steps=8)
    worn = 0.0
    with vhi.Simulation(case) as simulation:
        for row in simulation:
            contact = simulation.result().contact
            worn += 0.02 * row["step_size"] * contact["area"] @ (contact["pressure"] * contact["slip"])
            assert row["pad_worn_volume"] == pytest.approx(worn, rel=1e-12)
            assert (contact["penetration"] < 1e-11).all()
    assert worn > 1e-3


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.long)])
@pytest.mark.long
def test_uniform_debonding_converges_at_the_order_of_the_scheme(order):
    """The block is far stiffer than its glue, so the opening stays at 0.01."""
    case = slider({"normal": "signorini", "adhesion": GLUE}, {"displacement_y": 0.01}, time__order=order)
    stretch = 2000 * 0.01**2
    exact = 0.01 / stretch + (1 - 0.01 / stretch) * np.exp(-10 * stretch)
    results = [run(case, time__steps=steps, material__elasticity__young=1e11) for steps in (8, 16, 32)]
    assert rates([abs(r.contact["bond"][0] - exact) for r in results]) == pytest.approx(order, abs=0.07)
    contact = results[-1].contact
    assert contact["pressure"] == pytest.approx(-2000 * contact["bond"] ** 2 * 0.01, rel=1e-6)
    assert set(contact["status"]) == {"open"}


@pytest.mark.parametrize(("order", "steps", "rate"), [(1, 1, 1e6), (1, 7, 30), (2, 2, 1e6), (2, 7, 300)])
@pytest.mark.long
def test_the_bond_stays_between_0_and_1_and_never_rises(order, steps, rate):
    friction = {"law": "coulomb", "coefficient": 0.2}
    adhesion = GLUE | {"rate": rate, "energy": 0.001, "initial": "1 - x/4"}
    case = dragged({"normal": "signorini", "friction": friction, "adhesion": adhesion}, steps=steps)
    with vhi.Simulation(case.replace({"time.order": order})) as simulation:
        bonds = [simulation.result().contact["bond"] for _ in simulation]
        assert_balanced(simulation.result())
    assert (np.diff(bonds, axis=0) <= 0).all()
    assert 0 <= bonds[-1].min() < 0.3 and bonds[0].max() <= 1


@pytest.mark.long
def test_a_bond_alone_holds_a_body_and_does_not_count_in_the_bound_of_friction():
    contact = {"normal": "signorini", "friction": {"law": "coulomb", "coefficient": 0.5}}
    glued = {"on": "bottom", **contact, "adhesion": GLUE | {"energy": 100}}
    result = run(block({"on": "top", "traction": ["t", "2*t"]}, glued, model="elastic", cells=3, steps=2))
    table, u = result.contact, result.array("displacement")[result.points[:, 1] == 0]
    u = u[np.argsort(result.points[result.points[:, 1] == 0, 0])]
    is_open = table["status"] == "open"
    assert is_open.any()
    assert table["friction_x"][is_open] == pytest.approx(-500 * u[is_open, 0], rel=1e-7)
    assert table["pressure"][is_open] == pytest.approx(-2000 * u[is_open, 1], rel=1e-7)
    assert_balanced(result)


FORMULAS = {
    "0.2 + 0.2*exp(-slip_distance/0.02)": lambda c: 0.2 + 0.2 * np.exp(-c["slip_distance"] / 0.02),
    "0.1 + 0.2*exp(-slip_speed/0.1)": lambda c: 0.1 + 0.2 * np.exp(-c["slip"] / 0.1),
    "0.05 + 0.02*log(1 + slip_speed/1e-6)": lambda c: 0.05 + 0.02 * np.log(1 + c["slip"] / 1e-6),
    "0.4*(1 + pressure)^(-0.3)": lambda c: 0.4 * (1 + c["pressure"]) ** -0.3,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_friction_obeys_its_formula_at_the_new_time(formula):
    case = dragged({"normal": "signorini", "friction": {"law": "coulomb", "coefficient": formula}}, steps=8)
    seen = set()
    with vhi.Simulation(case) as simulation:
        for _ in simulation:
            c = simulation.result().contact
            size, bound = np.linalg.norm(vector(c, "friction_"), axis=1), FORMULAS[formula](c) * c["pressure"]
            assert (size <= bound + 1e-7).all()
            assert size[c["slip"] > 0] == pytest.approx(bound[c["slip"] > 0], abs=1e-7)
            seen |= set(c["status"])
    assert {"open", "slip"} <= seen


@pytest.mark.long
def test_a_bound_that_is_the_pressure_times_a_number_is_coulombs_law():
    laws = {"law": "coulomb", "coefficient": 0.3}, {"law": "tresca", "bound": "0.3*pressure"}
    coulomb, tresca = (run(dragged({"normal": "signorini", "friction": law})) for law in laws)
    assert tresca.array("displacement") == pytest.approx(coulomb.array("displacement"), abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("0.2 + 0.2*exp(-slip_distance/1e-4)", True),
        ("0.2 + 0.2*exp(-slip_distance/0.1)", False),
        ("0.2 + 0.2*exp(-slip_speed/1e-3)", True),
        ("0.2 + 0.2*tanh(slip_speed/1e-3)", False),
    ],
)
@pytest.mark.long
def test_check_warns_of_friction_that_falls_steeply(formula, warns):
    case = dragged({"normal": "signorini", "friction": {"law": "coulomb", "coefficient": formula}})
    found = [text for text in vhi.check(case)["warnings"] if "may not be unique" in text]
    assert [text.split(":")[0] for text in found] == ["boundary[1].friction"] * warns


@pytest.mark.long
def test_at_second_order_a_sudden_opening_does_not_take_the_bond_past_its_rest():
    glue = GLUE | {"rate": 1e6, "energy": 0.14}
    case = slider({"normal": "signorini", "adhesion": glue}, {"displacement_y": 0.01}, time__order=2)
    assert run(case, material__elasticity__young=1e11).contact["bond"] == pytest.approx(0.7, rel=1e-4)


@pytest.mark.long
def test_a_bound_that_grows_with_the_pressure_alone_may_hold_a_body():
    rough = {"on": "bottom", "normal": "signorini", "friction": {"law": "tresca", "bound": "0.5*pressure"}}
    assert_balanced(run(block({"on": "top", "traction": ["t", "-10*t"]}, rough, steps=2)))
