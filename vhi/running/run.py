"""A case solved to its end, with a progress bar, and safe against Ctrl-C and SIGTERM."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from time import monotonic
from typing import Any

from mpi4py import MPI

from vhi.results.result import Result
from vhi.running.inputs import CaseLike, as_case
from vhi.running.simulation import Simulation


def run(
    case: CaseLike,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Solve a Case, a case file, or an example given by name.

    Without `output` nothing is written, and the result keeps the history and the last fields.
    Raises InputError or NotConverged; the steps before a failure stay in the folder. On Ctrl-C or
    SIGTERM it saves a checkpoint first, and then lets the signal end the program.
    """
    with (
        deferred_signals() as signals,
        Simulation(as_case(case), output, resume=resume, overwrite=overwrite, comm=comm) as simulation,
    ):
        stopped_by = march_to_end(simulation, signals, quiet)
        result = simulation.result()
    if stopped_by:
        raise KeyboardInterrupt if stopped_by == signal.SIGINT else SystemExit(128 + stopped_by)
    return result


def march_to_end(simulation: Simulation, signals: list[int], quiet: bool) -> int:
    """Step until the end, or until any rank has received a signal, whose number is then given."""
    comm = simulation._comm
    with _Progress(simulation, shown=not quiet and comm.rank == 0) as progress:
        while not simulation.finished:
            if received := comm.allreduce(max(signals, default=0), op=MPI.MAX):
                return received
            progress.show(simulation.step())
    return 0


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Note Ctrl-C and SIGTERM for the end of the step. A second Ctrl-C, a while later, does not wait."""
    received: list[int] = []
    first = [0.0]

    def note(number: int, frame: Any) -> None:
        if received and number == signal.SIGINT and monotonic() - first[0] > 1:
            raise KeyboardInterrupt
        received.append(number)
        first[0] = first[0] or monotonic()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class _Progress:
    def __init__(self, simulation: Simulation, shown: bool) -> None:
        self._simulation, self._bar, self._cycles = simulation, None, len(simulation._cycles)
        if shown:
            from tqdm import tqdm

            print(f"solver: {simulation._march.stepper.method_name}", file=sys.stderr)
            layout = "t = {n:<9.4g} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            # In a log file each redraw stays, so there are few of them.
            pause = 0.1 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10.0
            end, now = simulation._problem.time.end, simulation.time
            self._bar = tqdm(
                total=end, initial=now, bar_format=layout, mininterval=pause, miniters=0, ncols=80
            )

    def show(self, row: dict[str, float]) -> None:
        if self._bar is None:
            return
        self._bar.n = min(row["time"], self._bar.total)
        self._bar.update(0)
        cycles = self._simulation._cycles
        for number, cycle in enumerate(cycles[self._cycles :], start=self._cycles):
            self._bar.write(
                f"cycle {number}: {cycle['dofs']} unknowns, relative estimate {cycle['relative']:.3e}"
            )
        self._cycles = len(cycles)

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *exception: Any) -> None:
        if self._bar is not None:
            self._bar.close()
