"""Every seed is solved without a fault, in few iterations, and wherever the body is placed."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import RETRIED

import vhi
from survey.certificate import Certificate
from survey.generator import Generator

MOST_ITERATIONS = 100
QUICK = (9, 25)  # a flat body that only contact holds, and a curved one with a clamp


def seeds(count, quick):
    return [pytest.param(seed, marks=[] if seed in quick else pytest.mark.long) for seed in range(count)]


def certified(scenario, method="auto", judged_as=None):
    """Run it, and give the certificate after the last step."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vhi.VhiWarning)
        warnings.filterwarnings("error", RETRIED)
        with vhi.Simulation(scenario.case().replace({"solver.method": method})) as simulation:
            certificate = Certificate(judged_as or scenario, simulation.result())
            for _ in simulation:
                certificate.check(simulation.result())
            most = simulation.result().history["nonlinear_iterations"].max()
    assert most <= MOST_ITERATIONS, f"a step took {most} iterations"
    assert certificate.old.t == pytest.approx(scenario.time["end"])
    return certificate


@pytest.mark.parametrize("method", ["condensed", "multigrid"])
@pytest.mark.parametrize("seed", seeds(240, QUICK))
def test_every_step_is_certified(seed, method):
    certified(Generator(seed).scenario(), method)


@pytest.mark.parametrize("seed", seeds(120, QUICK[1:]))
def test_a_turned_and_moved_case_gives_the_turned_answer(seed):
    generator = Generator(seed)
    scenario, (rotation, origin) = generator.scenario(), generator.rigid_motion()
    moved = certified(scenario.moved(rotation, origin))
    if scenario.unique:
        plain = certified(scenario)
        same_nodes = moved.elements.nearest(origin + plain.points @ rotation.T)
        assert np.abs(moved.old.u[same_nodes] - plain.old.u @ rotation.T).max() <= 1e-5 * plain.reach


@pytest.mark.parametrize(
    ("changes", "condition"),
    [
        ({"normal": {"law": "given", "stress": 0}}, "normal law"),
        ({"friction": {"law": "tresca", "bound": 0}}, "friction law"),
        ({"name": "top"}, "areas"),
    ],
)
def test_the_certificate_refuses_the_answer_to_another_problem(changes, condition):
    scenario = Generator(QUICK[0]).scenario()
    obstacle, *others = scenario.sides
    with pytest.raises(AssertionError, match=condition):
        certified(scenario, judged_as=replace(scenario, sides=[replace(obstacle, **changes), *others]))
    with pytest.raises(AssertionError, match="balance"):
        certified(scenario, judged_as=replace(scenario, weight=1.1 * scenario.weight))
