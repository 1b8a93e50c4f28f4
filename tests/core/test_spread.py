"""Rows sent between ranks arrive whole and in order."""

from processes import python

EXCHANGE = """
import numpy as np
from mpi4py import MPI
from vhi.core.spread import Spread, block_of

comm = MPI.COMM_WORLD
for count in (0, 2, 101):
    order = np.random.default_rng(count).permutation(count)
    ids = np.array_split(order, 2)[comm.rank] if comm.rank < 2 else order[:0]  # the last rank gives nothing
    numbers = np.arange(count)
    for whole in (numbers % 3 == 0, np.outer(numbers, [0.5, 2, 3]), np.zeros((count, 0)), numbers):
        rows = np.asfortranarray(whole[ids])
        if whole is numbers and comm.rank == 1:
            rows = rows.astype(np.int32)
        assert np.array_equal(Spread(comm, count, ids, rows).block(), whole[block_of(comm, count)])
"""


def test_blocks_are_right_for_any_type_and_layout_and_with_an_empty_rank():
    done = python("-m", "mpi4py", "-c", EXCHANGE, ranks=3, seconds=60)
    assert done.returncode == 0, done.stderr
