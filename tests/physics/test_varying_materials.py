"""Materials whose numbers are formulas in x, y and z."""

import numpy as np
import pytest
from pytest import approx

import vhi

long = pytest.mark.long
GRADED = {"young": "1/(1 + x)", "poisson": 0, "plane": "stress"}
UNIFORM = GRADED | {"young": 1}


def bar(model="elastic", order=1, regions=(), **material):
    """Of length 1, under the stress 1."""
    return vhi.Case(
        model=model,
        mesh={"size": [1, 0.2], "cells": [8, 1], "order": order},
        time={"end": 1, "steps": 2},
        material={"elasticity": GRADED} | material,
        region=list(regions),
        boundary=[
            {"on": "left", "displacement_x": 0},
            {"on": "bottom", "displacement_y": 0},
            {"on": "right", "traction": [1, 0]},
        ],
        output={"probes": [[1, 0]]},
    )


def stretch(case):
    return vhi.run(case, quiet=True).history["probe0_x"][-1]


def test_a_graded_bar_stretches_by_the_integral_of_its_compliance():
    assert stretch(bar(order=2)) == approx(1.5, rel=1e-12)


@long
def test_a_formula_need_only_hold_in_its_own_region():
    right = {"where": "x > 0.5", "elasticity": GRADED | {"young": "1/sqrt(x - 0.5)^2"}}
    case = bar(order=2, regions=[right]).replace({"output.estimators": True})
    assert stretch(case) == approx(0.625 + 0.125, rel=1e-12)


@long
def test_a_matrix_may_vary_and_its_error_is_estimated():
    matrix = {"matrix": [["1/(1 + x)", 0, 0], [0, 1, 0], [0, 0, "1 + y"]]}
    result = vhi.run(bar(order=2, elasticity=matrix).replace({"output.estimators": True}), quiet=True)
    assert result.history["probe0_x"][-1] == approx(1.5)
    assert result.summary["estimators"]["norm"] == approx(np.sqrt(0.3))


@long
@pytest.mark.parametrize(
    ("model", "material"),
    [
        ("dynamic_kelvin_voigt", lambda a: {"viscosity": {"factor": a}, "density": a, "truncation": a}),
        ("long_memory", lambda a: {"memory": {"prony": [[a, a], [0.1, 2]]}}),
        ("long_memory", lambda a: {"memory": a}),
        ("long_memory", lambda a: {"memory": {"fractional": [a, a]}}),
        ("viscoplastic", lambda a: {"flow": {"law": "perzyna", "viscosity": a, "yield_stress": a}}),
        ("viscoplastic", lambda a: {"flow": {"law": "von_mises", "yield_stress": a, "hardening": a}}),
    ],
)
def test_a_formula_with_a_jump_is_the_same_as_a_region(model, material):
    def keys(number):
        return {"elasticity": {"young": number, "poisson": 0.3, "plane": "strain"}} | material(number)

    by_formula = bar(model, **keys("where(x > 0.5, 0.8, 0.6)"))
    by_region = bar(model, regions=[{"where": "x > 0.5", **keys(0.8)}], **keys(0.6))
    assert stretch(by_formula) == approx(stretch(by_region), rel=1e-7)


@pytest.mark.parametrize(
    ("elasticity", "words"),
    [
        (UNIFORM | {"young": "x - 0.5"}, r"elasticity\.young: must be positive, not -0.4.* at \(0.04"),
        (UNIFORM | {"poisson": "x"}, r"elasticity\.poisson: must lie above -1 and below 0.5.* at \(0.95"),
        (UNIFORM | {"young": "1 + t"}, r"elasticity\.young: cannot depend on t"),
        (UNIFORM | {"young": "1 + z"}, r"elasticity\.young: uses z"),
        (UNIFORM | {"young": "sqrt(x - 0.5)"}, "elasticity: is not a finite number"),
        ({"lambda": "-3*x", "mu": 1}, "elasticity: is not positive definite at"),
    ],
)
def test_a_number_that_is_out_of_range_somewhere_is_refused(elasticity, words):
    with pytest.raises(vhi.InputError, match=words):
        stretch(bar(elasticity=elasticity))
