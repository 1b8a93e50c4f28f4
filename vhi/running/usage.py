"""The time and memory that a run takes."""

from time import perf_counter

from mpi4py import MPI

from vhi.core.memory import peak_megabytes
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
        ranks = comm.allgather((seconds, peak_megabytes()))
        timings = {name: round(sum(each[name] for each, _ in ranks) / comm.size, 4) for name in seconds}
        return {"timings": timings, "memory_mb": round(max(peak for _, peak in ranks), 1)}
