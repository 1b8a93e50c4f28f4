"""The memory that a summary reports."""

import pytest
from processes import python

SUMMARY = """
from mpi4py import MPI
from vhi.running.usage import Usage
held = b"x" * ({megabytes} * 2**20)
print(Usage().summary(MPI.COMM_SELF)["memory_mb"])
"""


def reported(megabytes):
    return float(python("-c", SUMMARY.format(megabytes=megabytes)).stdout)


def test_it_counts_the_runs_own_memory_and_not_that_of_the_program_before_it():
    large_launcher = (
        "import os, sys; held = b'x' * (400 * 2**20);"
        f"os.execv(sys.executable, [sys.executable, '-c', {SUMMARY.format(megabytes=0)!r}])"
    )
    alone = reported(0)
    assert float(python("-c", large_launcher).stdout) == pytest.approx(alone, abs=20)
    assert reported(200) == pytest.approx(alone + 200, abs=20)
