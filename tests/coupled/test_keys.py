"""The keys of heat, wear, adhesion and varying friction, and those that a model declares."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sliders import slider

import vhi
from vhi.case.case import changed_keys
from vhi.contact.points import Points
from vhi.contact.sprung import SprungContact
from vhi.laws.friction import friction_response
from vhi.laws.normal import normal_response
from vhi.models.elastic import Elastic

HEAT = {"conductivity": 1, "capacity": 1}
GLUE = {"normal_stiffness": 1, "tangential_stiffness": 1, "energy": 1, "rate": 1}


def case(**changes):
    return slider({"normal": "signorini"}, {"displacement_y": 0}, **changes)


def coulomb(formula):
    return {"law": "coulomb", "coefficient": formula}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"heat": {"conductivity": 1}}, "heat.capacity: is missing"),
        ({"heat": HEAT | {"conductivity": 0}}, "heat.conductivity: must be positive"),
        ({"heat": HEAT | {"capacity": 0}}, "heat.capacity: is 0, and nothing sets the level"),
        ({"initial__temperature": 1}, r"initial.temperature: .*no \[heat\]"),
        ({"boundary__1__heat_flux": 1}, r"boundary\[1\].heat_flux: .*no \[heat\]"),
        ({"region": [{"where": "x < 1", "heat": {"source": 1}}]}, r"region\[0\].heat: .*no \[heat\]"),
        (
            {"heat": HEAT, "region": [{"where": "x < 1", "heat": {"capacity": -1}}]},
            r"region\[0\].heat.capacity",
        ),
        (
            {"heat": HEAT | {"capacity": -1}, "region": [{"where": "x < 1", "heat": {"source": 1}}]},
            ": heat.cap",
        ),
        ({"heat": HEAT, "boundary__1__heat": {"conductance": 1}}, "heat: needs a contact law"),
        ({"heat": HEAT, "boundary__0__heat": {"friction_share": 2}}, "friction_share: must lie between"),
        (
            {"heat": HEAT, "boundary__1__temperature": 0, "boundary__1__heat_flux": 1},
            "heat_flux: has no effect",
        ),
        ({"boundary__1__wear": {"coefficient": 1}}, "wear: needs a contact law"),
        ({"boundary__0__wear": {"coefficient": -1}}, "wear.coefficient: must be zero or positive"),
        ({"boundary__0__adhesion": GLUE | {"initial": 2}}, "adhesion.initial: must lie between"),
        (
            {"boundary__0__adhesion": GLUE, "boundary__0__normal": {"law": "damped", "coefficient": 1}},
            "damped",
        ),
        ({"boundary__0__friction": coulomb("temperature")}, r"coefficient: uses the temperature"),
        ({"boundary__0__friction": coulomb("slip_sped")}, "did you mean 'slip_speed'"),
        ({"boundary__1__pressure": "slip_speed"}, "only Coulomb's coefficient and Tresca's bound"),
    ],
)
def test_a_fault_gets_one_message(changes, message):
    with pytest.raises(vhi.InputError, match=message) as error:
        case(**changes).problem()
    assert len(error.value.args) == 1


def test_a_case_file_keeps_them_all():
    whole = case(
        parameters={"mu": 0.3},
        heat=HEAT | {"source": "x*t"},
        boundary__0__friction=coulomb("mu*exp(-slip_distance) + 0*pressure"),
        boundary__0__adhesion=GLUE,
        boundary__0__heat={"conductance": 2},
        boundary__1__convection={"coefficient": 1, "ambient": "t"},
    )
    again = vhi.Case.from_toml(whole.to_toml())
    assert changed_keys(whole, again) == []
    assert again.problem().boundaries[0].friction.coefficient.state == {"slip_distance", "pressure"}


class Keyed(Elastic):
    charge = vhi.Field(vector=True)
    factor: Annotated[float, vhi.Key("Required", positive=True)]
    table: Annotated[Sequence[Sequence[float]], vhi.Key("With a default")] = ((1, 0), (0, 1))
    note: str = "not a key"


def test_a_models_keys_are_checked_and_a_stored_case_is_compared_without_the_model():
    keyed = case(model=Keyed, material__factor="1/4", boundary__1__charge=["t", 0])
    assert keyed.problem().own_keys == {"factor": 0.25}
    stored = vhi.Case.from_toml(keyed.to_toml())
    assert changed_keys(stored, keyed) == []
    assert changed_keys(stored, keyed.replace({"material.factor": 1})) == ["material.factor"]
    for key, value, message in [
        ("factor", None, "is missing"),
        ("factor", 0, "positive"),
        ("note", 1, "unknown"),
    ]:
        with pytest.raises(vhi.InputError, match=f"material.{key}: .*{message}"):
            keyed.replace({f"material.{key}": value}).problem()


@given(st.integers(0, 10**6), st.sampled_from([vhi.Signorini(), vhi.Compliance(3.0), vhi.Bilateral()]))
def test_the_projection_with_springs_and_a_compliance_lies_on_their_graph(seed, normal):
    rng, n = np.random.default_rng(seed), 20
    frames = np.tile(np.eye(3), (n, 1, 1))
    points = Points(
        np.arange(n), np.ones((n, 3), bool), np.arange(n), np.zeros(n, int), np.ones(n), frames, 0.1
    )
    laws = {0: (normal_response(normal), friction_response(vhi.Coulomb(1.0)))}
    compliance, tension, shear = rng.random((3, n))
    compliance *= not isinstance(normal, vhi.Bilateral)
    zero = np.zeros((n, 3))
    contact = SprungContact(points, laws, 0.5, zero, np.full((n, 2), 0.5), zero, compliance, tension, shear)
    (q, p), (gamma, other) = rng.normal(size=(2, n, 3)), np.exp(rng.normal(size=(2, n, 2)))[..., [0, 1, 1]]
    found = contact.project_position(q, p, gamma)
    assert np.abs(contact.project_position(found.position, found.traction, other).mismatch).max() < 1e-12

    nudge = 1e-8 * rng.normal(size=(n, 3))
    moved = contact.project_position(q + nudge, p, gamma).position - found.position
    assert np.abs(moved - np.einsum("nij,nj->ni", found.slope, nudge)).max() < 1e-13
