"""The solvers' own parts."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, strategies as st

import vhi
from vhi.solvers.choice import Workload, choose
from vhi.solvers.linear.recycling import RecycledSolves


@given(seed=st.integers(0, 10**6), rank=st.integers(1, 8), capacity=st.integers(1, 6))
def test_remembered_responses_are_the_maps_own_and_spare_repeated_shapes(seed, rank, capacity):
    random, calls = np.random.default_rng(seed), []
    matrix, shapes = random.standard_normal((5, 9)), random.standard_normal((rank, 9))
    responses = RecycledSolves(MPI.COMM_SELF, lambda x: calls.append(x) or matrix @ x, capacity)
    for argument in random.standard_normal((20, rank)) @ shapes:
        assert np.allclose(responses(argument, 1e-11), matrix @ argument, rtol=0, atol=1e-9)
    assert len(calls) == rank if rank <= capacity else len(calls) == 20


def work(dim, unknowns, contact, steps, memory=24e9):
    return Workload(dim, unknowns, contact, steps, 1, False, 1, memory)


@pytest.mark.parametrize(
    ("job", "method"),
    [
        (work(2, 264_000, 1026, 512), "condensed"),
        (work(2, 264_000, 1026, 512, memory=0.5e9), "multigrid"),
        (work(2, 100_000, 40_000, 100), "multigrid"),
        (work(3, 1000, 200, 10), "condensed"),
        (work(3, 92_000, 3675, 10), "multigrid"),
    ],
)
def test_auto_condenses_only_where_that_fits_and_pays(job, method):
    assert choose("auto", {}, job, general=False) == method


@pytest.mark.parametrize("method", ["condensed", "newton", "uzawa"])
def test_a_factor_that_cannot_fit_is_refused_for_multigrid(method):
    with pytest.raises(vhi.InputError, match=r'not fit in memory.*use "multigrid"'):
        choose(method, {}, work(3, 10**6, 18_000, 2), general=False)
