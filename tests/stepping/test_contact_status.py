"""The status of each node in the contact table."""

import numpy as np
import pytest

import vhi


@pytest.mark.parametrize("load", ["-5*t", "-5 + 0*t"])
def test_a_node_that_a_load_has_slid_to_the_bound_slips(load):
    """Under the constant load the nodes reach the friction bound at t = 0, and then rest on it."""
    case = vhi.Case(
        model="elastic",
        mesh={"size": [2, 1], "cells": [64, 32]},
        material={"elasticity": {"young": 1000, "poisson": 0.3, "plane": "strain"}},
        boundary=[
            {"on": "left", "displacement": [0, 0]},
            {"on": "top", "traction": [0, load]},
            {"on": "bottom", "normal": vhi.Signorini(gap=0.02), "friction": vhi.Coulomb(0.3)},
        ],
    )
    table = vhi.run(case, quiet=True).contact
    on_bound = (table["pressure"] > 0) & np.isclose(abs(table["friction_x"]), 0.3 * table["pressure"])
    assert set(table["status"][on_bound]) == {"slip"}
