"""The time and memory that a run takes."""

import resource
import sys
from contextlib import suppress
from pathlib import Path
from time import perf_counter

from mpi4py import MPI

from vhi.core.timing import seconds_by_phase
from vhi.core.values import Json


class Usage:
    """Measures from the moment that it is made."""

    def __init__(self) -> None:
        self._started = perf_counter()
        self._before = seconds_by_phase()

    def summary(self, comm: MPI.Comm) -> dict[str, Json]:
        """Seconds by phase, as means over the ranks, and the largest peak memory of a rank's process."""
        seconds = {name: now - self._before[name] for name, now in seconds_by_phase().items()}
        seconds["total"] = perf_counter() - self._started
        ranks = comm.allgather((seconds, _peak_megabytes()))
        timings = {name: round(sum(each[name] for each, _ in ranks) / comm.size, 4) for name in seconds}
        return {"timings": timings, "memory_mb": round(max(peak for _, peak in ranks), 1)}


def _peak_megabytes() -> float:
    """On Linux, `getrusage` also counts the memory of the program that started this one."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_bytes().splitlines():
            if line.startswith(b"VmHWM:"):
                return int(line.split()[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
