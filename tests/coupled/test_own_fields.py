"""Models and laws from outside the package, with fields, surface variables and keys of their own."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
import ufl
from cases import assert_balanced, assert_same, block, vector
from extension.coating import Coating
from extension.piezo import Piezoelectric
from extension.rate_and_state import RateAndState
from processes import python
from sliders import YOUNG, last, run, slider
from source_imports import imports

import vhi
from vhi.models.elastic import Elastic

EXTENSION = Path(__file__).parents[1] / "extension"
RATE_AND_STATE = {"mu0": 0.5, "a": 0.012, "b": 0.01, "v0": 1e-3, "length": 0.01}


def piezo(e33=30.0, **keys):
    """Between a top at 2 V that is pressed down by 0.01, and an elastic electrode at 0.5 V."""
    electrode = {"law": "electrode", "capacitance": 3, "voltage": "1/2"}
    contact = {"normal": {"law": "compliance", "stiffness": 4000}, "surface": electrode}
    top = {"displacement_y": "-0.01 - 0.02*t", "potential": 2}
    return slider(contact, top, model=Piezoelectric, material__permittivity=1.5, material__e33=e33, **keys)


def rubbed(law, coefficient=1, **keys):
    friction = {"law": "coulomb", "coefficient": coefficient, "velocity": ["0.1 + t", 0]}
    top = {"on": "top", "displacement": [0, "-0.01*(1 + x)"]}
    bottom = {"on": "bottom", "name": "pad", "normal": "signorini", "friction": friction, "surface": law}
    return block(top, bottom, cells=3, steps=6, **keys)


@pytest.mark.parametrize("e33", [30, -300])  # the second makes a plain repetition diverge
@pytest.mark.long
def test_a_piezoelectric_body_on_a_foundation(e33):
    result = run(piezo(e33), output__probes=[[0.5, 0]])
    for row, pressed in ((0, 0.01), (-1, 0.03)):
        # For the strain e and the gradient g: sigma = -4000 r at the foot, and -D = 3 (phi - 0.5).
        matrix = [[YOUNG + 4000, e33], [-e33, 1.5 + 3]]
        e, g = np.linalg.solve(matrix, [-4000 * pressed, 3 * (2 - 0.5)])
        if pressed + e > 0:
            assert result.history["probe0_potential"][row] == pytest.approx(2 - g, rel=1e-8)
            assert result.history["pad_force_y"][row] == pytest.approx(4000 * (pressed + e), rel=1e-8)
    assert pressed + e > 0
    assert "potential" in result.fields


def test_rate_and_state_friction_obeys_its_law_and_tends_to_its_steady_value():
    result = run(rubbed(RateAndState(**RATE_AND_STATE)))
    c = result.contact
    strength = 0.5 + 0.012 * np.log(c["slip"] / 1e-3) + 0.01 * np.log(1e-3 * c["age"] / 0.01)
    assert c["friction_x"] == pytest.approx(strength * c["pressure"], rel=1e-7)
    assert c["age"] == pytest.approx(0.01 / c["slip"], rel=0.05)


def test_a_law_with_a_wear_variable_of_its_own():
    result = run(rubbed({"law": "coating", "thickness": "0.01 + 0.001*x", "toughness": 500}, 0.3))
    c, history = result.contact, result.history
    assert 0 < c["lost"].max() < 0.01
    assert 500 * history["pad_lost_volume"] == pytest.approx(history["friction_work"], rel=1e-12)
    left = 1 - c["lost"] / (0.01 + 0.001 * c["x"])
    assert c["friction_x"] == pytest.approx(0.3 * (1 - left / 2) * c["pressure"], rel=1e-7)


@pytest.mark.parametrize(("name", "lines"), [("piezo", 60), ("rate_and_state", 40), ("coating", 40)])
def test_they_are_short_and_use_public_names_only(name, lines):
    path = EXTENSION / f"{name}.py"
    assert len(path.read_text().splitlines()) < lines
    assert {used for used in imports(path) if used.startswith("vhi")} <= {f"vhi.{n}" for n in vhi.__all__}


@pytest.mark.long
@pytest.mark.parametrize("name", ["piezo", "rate_and_state", "coating"])
def test_they_resume_on_two_ranks(name, tmp_path):
    laws = {"rate_and_state": RATE_AND_STATE, "coating": {"thickness": 0.01, "toughness": 500}}
    case = (
        piezo(steps=6, boundary__1__potential="2 + x")
        if name == "piezo"
        else rubbed({"law": name, **laws[name]}, 0.3 if name == "coating" else 1)
    )
    case = case.replace({"time.order": 2, "output.estimators": True})
    whole = run(case)
    text = case.to_toml().splitlines()
    (tmp_path / "case.toml").write_text("\n".join(line for line in text if "from Python" not in line))
    command = [EXTENSION / f"{name}.py", *([] if name == "piezo" else ["run"]), "case.toml", "-o", "out"]
    for ranks, more in ((1, ["--set", "time.end=0.5", "--set", "time.steps=3"]), (2, ["--resume"])):
        done = python(*command, *more, ranks=ranks, cwd=tmp_path, seconds=200)
        assert done.returncode == 0, done.stderr
    resumed = vhi.Result.load(tmp_path / "out")
    for column in ("pad_force_y", "stress_norm", "estimator_space"):
        assert_same(resumed.history[column], whole.history[column], 1e-6)
    for field in whole.fields:
        assert_same(resumed.array(field), whole.array(field), 1e-5 if field == "indicator" else 1e-6)
    for column in {"age", "lost", "pressure"} & set(whole.contact):
        assert_same(resumed.contact[column], whole.contact[column], 1e-6)


class Bedded(Elastic):
    """Its second entry lies on springs, which also push."""

    def residual(self, s):
        return super().residual(s) + ufl.dot(500 * s.u - ufl.as_vector([1, 0]), s.w) * s.ds(1)


@pytest.mark.long
def test_a_surface_term_of_a_models_own_is_counted_in_the_forces():
    entries = [
        {"on": "top", "traction": [1, -5]},
        {"on": "right", "name": "bed", "pressure": 2},
        {"on": "bottom", "normal": "signorini"},
    ]
    result = run(block(*entries, model=Bedded, cells=2, steps=1))
    assert_balanced(result)
    names = ["boundary0", "bed", "boundary2"]
    assert np.abs(sum(vector(result.history, f"{name}_force_") for name in names)).max() < 1e-8
    assert np.abs(sum(result.history[f"{name}_moment_z"] for name in names)).max() < 1e-8
    assert last(result, "bed_force_x") == pytest.approx(-2)


class Soaking(Elastic):
    """Water enters where the contact presses, up to saturation, and never leaves."""

    water = vhi.Field(lower=0, upper=1, only="rises")

    def residual(self, s):
        c = s.field("water")
        spreading = (c.new - c.old) / s.k * c.test + 0.01 * (1 + c.new) * ufl.dot(
            ufl.grad(c.new), ufl.grad(c.test)
        )
        return super().residual(s) + spreading * s.dx - s.surface("pressure") * c.test * s.ds(0)


@pytest.mark.long
def test_a_field_keeps_its_bounds():
    case = slider({"normal": "signorini"}, {"displacement_y": "-0.002*sin(5*t)"}, model=Soaking, steps=8)
    with vhi.Simulation(case) as simulation:
        water = np.array([simulation.result().array("water") for _ in simulation])
    assert (np.diff(water, axis=0) >= 0).all()
    assert (water.min(), water.max()) == (0, 1)


class Tracked(Elastic):
    """A vector that relaxes to the displacement, and damage that the temperature drives."""

    copy = vhi.Field(vector=True)
    lag: Annotated[vhi.Value, vhi.Key("Its relaxation time")] = 1.0

    def residual(self, s):
        f = s.field("copy")
        relaxing = ufl.dot(self.lag * (f.new - f.old) / s.k + f.new - s.u, f.test)
        return super().residual(s) + relaxing * s.dx + s.field("temperature").new * s.q * s.dx


@pytest.mark.long
def test_a_vector_field_a_key_by_region_and_damage_that_reads_a_field():
    case = slider({"normal": "bilateral"}, {"displacement_y": -0.01}, model=Tracked, steps=1)
    result = run(
        case,
        heat={"conductivity": 1, "capacity": 1, "source": 0.25},
        damage={"kappa": 1, "lambda_d": 0, "lambda_u": 0},
        region=[{"where": "x >= 0", "lag": "2 + t"}],
        output={"estimators": True},
    )
    assert result.array("copy") == pytest.approx(result.array("displacement") / 4, abs=1e-12)
    assert result.array("damage") == pytest.approx(0.75)
    assert last(result, "pad_force_y") == pytest.approx(7.5)


def model_with(term, **attributes):
    def residual(self, s):
        return Elastic.residual(self, s) + term(s, s.field("phi"))

    return type("Mine", (Elastic,), {"phi": vhi.Field(), "residual": residual, **attributes})


def laplace(s, phi):
    return (ufl.dot(ufl.grad(phi.new), ufl.grad(phi.test)) + phi.new * phi.test) * s.dx


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_with(lambda s, phi: ufl.Form([])), "field 'phi' but no equation"),
        (model_with(lambda s, phi: s.field("fi")), "Mine has no field 'fi'"),
        (model_with(lambda s, phi: s.field("temperature")), r"add \[heat\]"),
        (model_with(lambda s, phi: phi.test**2 * s.dx), r"not linear in one of .*'phi'"),
        (model_with(lambda s, phi: phi.test * s.w[0] * s.dx), "not linear in one of"),
        (model_with(lambda s, phi: phi * phi.test * s.dx), r"Mine.residual\(s\) fails at test_own_fields.py"),
        (model_with(lambda s, phi: ufl.grad(phi.new) * phi.test * s.dx), r"Mine.residual\(s\) fails at"),
        (model_with(lambda s, phi: phi.old * phi.test * s.dx), "'phi' does not hold its new value"),
        (model_with(lambda s, phi: -laplace(s, phi)), "'phi' must grow with its new value"),
        (model_with(lambda s, phi: ufl.grad(phi.new)[0] * phi.test * ufl.dS), r"'phi'\).test that cannot be"),
        (
            model_with(lambda s, phi: ufl.FacetNormal(s.dx.ufl_domain())[0] * phi.test * s.dx),
            "cannot be integ",
        ),
        (model_with(lambda s, phi: laplace(s, phi) + phi.test * s.ds(7)), r"s.ds\(7\)"),
        (model_with(lambda s, phi: s.surface("presure")), "did you mean 'pressure'"),
        (model_with(laplace, phi=vhi.Field), r"Mine.phi: is a class"),
        (model_with(laplace, phi=vhi.Field(lower=1)), "Mine.phi: its initial value"),
        (model_with(laplace, damage=vhi.Field()), "Mine.damage: cannot name a field"),
    ],
)
@pytest.mark.long
def test_a_mistake_in_a_field_gets_one_message(model, message):
    with pytest.raises(vhi.InputError, match=message) as error:
        run(slider({"normal": "signorini"}, {"displacement_y": -0.01}, model=model, steps=1))
    assert len(error.value.args) == 1


def law_with(**methods):
    update = {"update": lambda self, c: {"w": c.old("w")}}
    return dataclass(type("Mine", (vhi.SurfaceLaw,), {"w": vhi.SurfaceVariable(), **update, **methods}))()


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (law_with(update=lambda self, c: {}), r"Mine.update\(c\) must give the new value of 'w'"),
        (law_with(update=lambda self, c: c.old("w")), r"Mine.update\(c\) must return a dict"),
        (law_with(update=lambda self, c: {"w": 0, "v": 0}), "gives 'v', which is no SurfaceVariable"),
        (law_with(update=lambda self, c: {"w": c.new("w")}), "before it is updated"),
        (law_with(update=lambda self, c: {"w": c.slip}), r"for 'w' a number, or a NumPy array"),
        (law_with(gap=lambda self, c: c.new("wear")), r"Mine.gap\(c\) reads c.new\('wear'\)"),
        (law_with(gap=lambda self, c: c.speed), r"Mine.gap\(c\) fails at test_own_fields.py"),
        (law_with(gap=lambda self, c: math.exp(c.pressure)), r"Mine.gap\(c\) fails at"),
        (law_with(gap=lambda self, c: np.log(c.slip_speed)), r"Mine.gap\(c\) is not a finite number at"),
        (law_with(friction_factor=lambda self, c: -1), r"Mine.friction_factor\(c\) is negative"),
        (law_with(springs=lambda self, c: 1), "two stiffnesses"),
        (law_with(flux=lambda self, c: {"phi": vhi.Flux()}), "'phi', which is no scalar field"),
        (law_with(pressure=vhi.SurfaceVariable()), "Mine.pressure: .* has that name"),
        (law_with(frictoin_factor=lambda self, c: 1), "did you mean 'friction_factor'"),
        (Coating, "is the class Coating"),
        ({"law": "coatin"}, "did you mean 'coating'"),
        ({"law": "coating", "thickness": 1}, "toughness: is missing"),
    ],
)
def test_a_mistake_in_a_law_gets_one_message(law, message):
    with pytest.raises(vhi.InputError, match=rf"boundary\[0\].surface.*{message}") as error:
        run(slider({"normal": "signorini", "surface": law}, {"displacement_y": -0.01}, steps=1))
    assert len(error.value.args) == 1
