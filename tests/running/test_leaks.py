"""Many steps and many runs hold memory flat and leak no MPI communicators. Each counts in a new process."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import processes
import pytest


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def communicators_in_use():
    """MPICH has 2,048, so count those that can still be made."""
    from mpi4py import MPI

    made = []
    with suppress(MPI.Exception):
        while len(made) < 2048:
            made.append(MPI.COMM_SELF.Dup())
    for comm in made:
        comm.Free()
    return 2048 - len(made)


def _raise(error):
    raise error


def many_runs(count, folder):
    from run_cases import small

    import vhi

    case = small(changes={"time.steps": 2})
    failing = mock.patch("vhi.running.march.March.advance", lambda _: _raise(vhi.NotConverged()))(vhi.run)
    ways = [
        lambda: vhi.run(case, quiet=True),
        lambda: vhi.run(case, folder, overwrite=True, quiet=True),
        lambda: vhi.Simulation(case, folder, overwrite=True).step(),  # never closed
        lambda: vhi.run(case.replace({"output.probes": [[9, 9]]})),
        lambda: vhi.run(case.replace({"initial.displacement": ["log(x - 1)", 0]})),
        lambda: failing(case, folder, overwrite=True, quiet=True),
        lambda: vhi.run(case.replace({"solver.method": "multigrid"}), quiet=True),
        lambda: vhi.Simulation(case.replace({"solver.method": "newton"})).step(),
        lambda: vhi.check(case),
        lambda: vhi.run(case, quiet=True).function("displacement"),
    ]
    for number in range(count):
        with suppress(vhi.InputError, vhi.NotConverged):
            ways[number % len(ways)]()
        yield


def many_steps(count, folder):
    from run_cases import small

    import vhi

    changes = {"time.steps": count, "output.fields": 10, "output.checkpoint_every": 500}
    with vhi.Simulation(small("prony", changes | {"output.estimators": True}), folder) as simulation:
        yield from simulation


@pytest.mark.long
@pytest.mark.parametrize(
    ("work", "count", "ranks"), [("many_runs", 500, 1), ("many_runs", 100, 2), ("many_steps", 5000, 1)]
)
def test_memory_and_communicators_stay_flat(work, count, ranks, tmp_path):
    with_helpers = os.environ | {"PYTHONPATH": str(Path(processes.__file__).parent)}
    ended = processes.python(__file__, work, count, tmp_path, ranks=ranks, seconds=900, env=with_helpers)
    assert ended.returncode == 0, ended.stderr
    memory, communicators = zip(*json.loads(ended.stdout), strict=True)
    print(memory, communicators)
    assert max(memory[-3:]) < max(memory[2:5]) + 10
    assert max(communicators[-3:]) <= max(communicators[:5]) < 500


if __name__ == "__main__":
    from mpi4py import MPI

    work, count = globals()[sys.argv[1]], int(sys.argv[2])
    done = enumerate(work(count, sys.argv[3]), start=1)
    samples = [(resident_megabytes(), communicators_in_use()) for n, _ in done if n % (count // 10) == 0]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(samples))
