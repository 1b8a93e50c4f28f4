"""Quadratic elements on manufactured solutions, and with adaptivity."""

import numpy as np
import pytest
from manufactured import SOLUTIONS
from round_bodies import SWOLLEN_SQUARE, geo

import vhi

pytestmark = pytest.mark.long


@pytest.mark.parametrize("model", SOLUTIONS)
def test_every_model_converges_at_second_order_on_curved_cells(model, tmp_path):
    solution = SOLUTIONS[model](ripple=1)
    mesh = {"file": geo(tmp_path, SWOLLEN_SQUARE), "h": 0.25, "order": 2}
    # So short a run keeps the error in time below that in space.
    case = solution.case().replace({"mesh": mesh, "time": {"end": 0.05, "steps": 4, "order": 2}})
    if solution.damaged:  # its flux vanishes only on the square
        case = case.replace({"boundary.1.damage": solution.z})
    found = []
    for refine in range(3):
        summary = vhi.run(case.replace({"mesh.refine": refine}), quiet=True).summary
        found.append(
            [*map(summary["error"].get, ("displacement_h1", "stress_l2")), summary["estimators"]["space"]]
        )
    errors = np.array(found)
    ratios = errors[:, 2] / errors[:, 1]
    assert np.log2(errors[1] / errors[2]) == pytest.approx(2, abs=0.15)
    assert ratios.max() < 1.25 * ratios.min()


def test_adaptivity_restores_the_rate_at_a_reentrant_corner():
    case = vhi.Case(
        model="elastic",
        mesh={"file": "l-shape.geo", "h": 0.5, "order": 2},
        material={"elasticity": {"young": 1, "poisson": 0.3, "plane": "strain"}},
        boundary=[{"on": "bottom", "displacement": [0, 0]}, {"on": "top", "pressure": 1}],
        adapt={"tolerance": 0.006},
    )
    cycles = vhi.run(case, quiet=True).summary["adapt"]
    dofs, estimates = np.log([[cycle["dofs"], cycle["relative"]] for cycle in cycles[len(cycles) // 2 :]]).T
    assert np.ptp(dofs) > 1.5 and np.polyfit(dofs, estimates, 1)[0] < -0.85
