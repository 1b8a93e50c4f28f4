"""The implicit laws obey their equations and give their derivatives; the fractional kernel's exponentials."""

from dataclasses import replace
from math import gamma

import numpy as np
import pytest

from vhi.core.errors import InputError
from vhi.laws.flow import Perzyna
from vhi.laws.implicit_flow import FlowStep, VonMises, relaxed
from vhi.laws.kernels import Fractional
from vhi.laws.yield_surface import times

POINTS = 60
every_size = pytest.mark.parametrize("m", [3, 4, 6])
every_unit = pytest.mark.parametrize("unit", [1.0, 1e9])
both_kinds = pytest.mark.parametrize("varies", [False, True])


def random_step(m, unit, varies):
    """An anisotropic material, with trial stresses from a tenth to a hundred times `unit`."""
    rng = np.random.default_rng(m)
    root = rng.standard_normal((POINTS, m, m) if varies else (m, m))
    elasticity = 100 * unit * (root @ root.mT + np.eye(m))
    trial = unit * rng.standard_normal((POINTS, m)) * np.logspace(-1, 2, POINTS)[:, None]
    old = {"back_stress": 0.1 * unit * rng.standard_normal((POINTS, m))}
    return FlowStep(trial, 0.3, elasticity, 0.01 * rng.random(POINTS), np.ones(POINTS), old)


def numbers(varies, *values):
    return [value * np.linspace(1, 1.5, POINTS) if varies else value for value in values]


def size(stress, step):
    return np.sqrt(np.vecdot(stress, stress @ step.von_mises))


@every_size
@every_unit
@both_kinds
def test_von_mises_flows_along_the_normal_of_a_surface_that_grows_and_moves(m, unit, varies):
    step, (strength, grows, moves) = random_step(m, unit, varies), numbers(varies, unit, 30 * unit, 50 * unit)
    stress, new, _ = VonMises(strength, grows, moves).relax(step)
    flow = times(np.linalg.inv(step.elasticity), step.trial - stress)
    relative = stress - new["back_stress"]
    normal = relative @ step.von_mises / size(relative, step)[:, None]
    amount = np.vecdot(flow, relative) / size(relative, step)
    excess = size(relative, step) / (strength + grows * (step.plastic_strain + amount)) - 1
    assert 0 < (amount > 0).mean() < 1 and amount.min() >= 0
    assert excess.max() < 1e-10 and np.abs(excess[amount > 0]).max() < 1e-10
    assert flow == pytest.approx(amount[:, None] * normal, abs=1e-11)
    moved = (new["back_stress"] - step.old["back_stress"]) @ step.von_mises
    assert moved / unit == pytest.approx(np.reshape(moves, (-1, 1)) * flow / unit, abs=1e-10)


@every_size
@both_kinds
@pytest.mark.parametrize("strength", [0.0, 1.0])
def test_implicit_perzyna_takes_the_explicit_rate_at_the_new_stress(m, varies, strength):
    step, (viscosity, strength) = random_step(m, 1.0, varies), numbers(varies, 20.0, strength)
    law = Perzyna(viscosity, strength, implicit=True)
    stress, _, _ = law.relax(step)
    rate = -times(step.elasticity, law.excess(stress, step.elasticity)) / np.reshape(2 * viscosity, (-1, 1))
    assert stress == pytest.approx(step.trial + step.k * rate, abs=1e-9)


@every_size
@both_kinds
@pytest.mark.parametrize("law", [VonMises(1.0), VonMises(1.0, 30.0, 50.0), Perzyna(20.0, 1.0, True)])
def test_the_tangent_is_the_derivative(m, varies, law):
    step = random_step(m, 1.0, varies)
    slope = law.relax(step)[2]
    for column, h in enumerate(1e-6 * np.eye(m)):
        ahead, behind = (law.relax(replace(step, trial=step.trial + sign * h))[0] for sign in (1, -1))
        assert slope[:, :, column] == pytest.approx((ahead - behind) / 2e-6, abs=1e-6)
    if isinstance(law, VonMises):  # Perzyna's projection, in the norm of B, has no potential
        stiffness = slope @ step.elasticity
        assert stiffness == pytest.approx(stiffness.mT, abs=1e-9)


@pytest.mark.parametrize(
    "answer", [lambda s: s.trial, lambda s: (s.trial[:, 0], {}), lambda s: (s.trial, {})]
)
def test_a_mistake_in_an_own_law_names_what_it_must_return(answer):
    law = type("Own", (), {"relax": staticmethod(answer)})()
    with pytest.raises(InputError, match=r"material\.flow: its relax fails .* returns the stress"):
        relaxed(law, random_step(3, 1.0, False))


@pytest.mark.parametrize("order", [0.02, 0.3, 0.5, 0.98])
@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_few_exponentials_have_the_integrals_of_the_fractional_kernel(order, unit):
    t = unit * np.logspace(-4, 0, 50)
    weights, rates = Fractional(2.0, order).exponentials(t[0], t[-1])
    found = (weights * -np.expm1(-rates * t) / rates).sum(axis=0)
    assert found == pytest.approx(2 * t ** (1 - order) / gamma(2 - order), rel=1e-8)
    assert len(rates) < 56 and len(Fractional(2.0, order).exponentials(t[0] / 10, t[-1])[0]) <= len(rates) + 5


@pytest.mark.parametrize("order", [0.0, 1.0, -0.5])
def test_a_fractional_order_lies_between_0_and_1(order):
    with pytest.raises(InputError, match="between 0 and 1"):
        Fractional(1.0, order)
