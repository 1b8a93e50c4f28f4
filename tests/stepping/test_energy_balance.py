"""Each column of the energy balance, against what it should be."""

import numpy as np
import pytest
from cases import solve
from flow_cases import STRENGTH, YOUNG, specimen
from pytest import approx
from run_cases import small

long = pytest.mark.long
PERFECT = {"law": "von_mises", "yield_stress": STRENGTH}


def test_backward_euler_dissipates_the_energy_of_each_elastic_change():
    history = solve(specimen("0.001*t"), time__steps=4).history
    assert history["stored_energy"] == approx(YOUNG * (0.001 * history["time"]) ** 2 / 2)
    assert history["scheme_dissipation"] == approx(np.arange(5) * YOUNG * 0.00025**2 / 2)
    assert np.abs(history["flow_dissipation"]).max() < 1e-12 * history["external_work"][-1]


@pytest.mark.parametrize("order", [1, 2])
def test_perfect_plasticity_dissipates_its_strength_times_the_plastic_strain(order):
    result = solve(specimen("0.01*sin(t)", PERFECT), time={"end": 4, "steps": 16, "order": order})
    assert result.history["flow_dissipation"][-1] == approx(STRENGTH * result.array("plastic_strain").mean())


@long
def test_a_viscous_body_dissipates_the_square_of_its_strain_rate():
    viscous = {"model": "kelvin_voigt", "material.flow": None, "material.viscosity": {"factor": 0.3}}
    history = solve(specimen("0.001*t").replace(viscous), time__steps=3, time__order=2).history
    assert history["viscous_dissipation"] == approx(0.3 * YOUNG * 1e-6 * history["time"])
    assert history["external_work"] == approx(history["viscous_dissipation"] + history["elastic_energy"])


@long
@pytest.mark.parametrize(
    ("variant", "changes"),
    [
        ("tresca_damage", {}),
        ("dynamic_exact", {"output.estimators": False, "exact": None}),
        ("prony", {}),
        ("perzyna", {}),
        ("elastic_damage", {}),
        ("coulomb", {"boundary[1].normal.gap": "-0.01*t"}),
    ],
)
def test_the_schemes_share_vanishes_with_the_step(variant, changes):
    def share(steps):
        history = solve(small(variant, changes), time__steps=steps, time__lagged=None, time__order=2).history
        losses = history["scheme_dissipation"]  # a load that is there at once costs the first step its share
        return abs(losses[-1] - losses[steps // 8]) / np.abs(history["external_work"]).max()

    coarse, fine = share(16), share(64)
    assert fine < 1e-3 and fine < max(coarse / 6, 1e-9)
