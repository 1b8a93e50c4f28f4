"""Stages, named variables and time levels."""

from contextlib import closing

import numpy as np
import pytest
from cases import assert_same, reference

from vhi.fem.variables import Location, Variable
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.running.inputs import problem_on_mesh
from vhi.stepping.scheme import BACKWARD_EULER, Scheme, Stage
from vhi.stepping.stepper import Stepper

K = 0.01


def started(scheme=BACKWARD_EULER):
    stepper = Stepper(DiscreteProblem(*problem_on_mesh(reference("viscoplastic_tresca"), None)), scheme)
    stepper.prepare(K)
    stepper.start(K)
    stepper.accept()
    return closing(stepper)


def advance(stepper, *times):
    for t in times:
        stepper.attempt(t)
        stepper.accept()
    return stepper.accepted


def test_two_stages_of_half_a_step_are_two_backward_euler_steps():
    halves = Scheme((Stage(0, 0.5, (1,)), Stage(0.5, 1, (0, 1))))
    with started() as plain, started(halves) as staged:
        expected, found = advance(plain, K, 2 * K, 3 * K, 4 * K), advance(staged, 2 * K, 4 * K)
    assert (found.step, found.time) == (2, 4 * K) and found.step_size == pytest.approx(2 * K)
    assert {location for location, _ in found.values} == set(Location)
    for key, values in expected.values.items():
        assert_same(found.values[key], values)


def test_a_stage_starts_from_the_weighted_sum_of_the_earlier_states():
    key = Location.NODES, "y"
    old = Stage(0.7, 1, (-1.5, 2.5)).old_values([{key: np.array([2.0])}, {key: np.array([4.0])}])
    assert old[key] == 7


def test_a_solution_outlasts_later_steps_and_a_rejected_step_leaves_no_trace():
    with started() as plain, started() as stepper:
        first = advance(stepper, K)
        kept = {key: values.copy() for key, values in first.values.items()}
        stepper.attempt(5 * K)
        second, expected = advance(stepper, 2 * K), advance(plain, K, 2 * K)
    for key, values in first.values.items():
        assert np.array_equal(values, kept[key]) and not values.flags.writeable
        assert_same(second.values[key], expected.values[key])
    assert not np.array_equal(first.nodal("displacement"), second.nodal("displacement"))


def test_a_variable_that_is_added_is_advanced_by_its_name():
    discrete = DiscreteProblem(*problem_on_mesh(reference("viscoplastic_tresca"), None))
    count = discrete.state.variables.add(Variable("count", Location.CONTACT, np.zeros(3)))
    with closing(Stepper(discrete)) as stepper:
        stepper.start(K)
        stepper.accept()
        for t in (K, 2 * K):
            count.set_new(count.old + 1)
            solution = advance(stepper, t)
    assert solution.at(Location.CONTACT)["count"].tolist() == [2, 2, 2]
