"""The axisymmetric examples, against their closed forms."""

import numpy as np
import pytest
from pytest import approx

import vhi
from vhi.case.closed_form import exact_tractions

pytestmark = pytest.mark.long


def solved(name, order):
    """With the pressure over its closed form. Linear elements get about as many nodes."""
    case = vhi.Case.load(name)
    result = vhi.run(case.replace({"mesh.order": order, "mesh.h": case["mesh.h"] * order / 2}), quiet=True)
    table = result.contact
    exact = exact_tractions(result.case, np.c_[table["x"], table["y"]], 1.0)["pressure"]
    return result, table["x"], table["pressure"] / np.where(exact > 0, exact, np.nan)


@pytest.mark.parametrize("order", [1, 2])
def test_the_sphere_has_hertzs_pressure_and_no_spike_on_the_axis(order):
    result, x, ratio = solved("hertz-sphere", order)
    assert x[0] == 0 and ratio[x < 0.07] == approx(1, abs=0.02)
    assert result.history["boundary1_area"][-1] == approx(np.pi * 0.0812**2, rel=0.1)


def test_the_punch_has_boussinesqs_force_and_pressure():
    result, x, ratio = solved("round-punch", 2)
    assert result.history["punch_force_y"][-1] == approx(-2 * 1000 / 0.91 * 0.01, rel=0.005)
    assert ratio[x < 0.95] == approx(1, abs=0.02)


def test_the_seal_keeps_its_volume_and_presses_harder_than_the_fluid():
    result = vhi.run("rubber-seal", quiet=True)
    history, strain = result.history, result.array("strain")
    assert not result.summary["warnings"]
    assert np.abs(np.einsum("nii->n", strain)).max() < 0.01 * np.abs(strain).max()
    assert history["contact_force_y"][-1] == approx(-history["fluid_force_y"][-1])
    for side in "shaft", "bore":
        squeezed, sealing = history[f"{side}_peak_pressure"][[4, 8]]
        assert 0.5 < squeezed < sealing
