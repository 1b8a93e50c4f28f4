"""How far a run has come: a bar in a terminal or a notebook, and a few plain lines in a log file."""

import os
import sys
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Any, TextIO

from vhi.running.job import Job

_LAYOUT = "t = {n:<9.4g} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "srun")


class Progress:
    def __init__(self, job: Job, shown: bool) -> None:
        self._job, self._shown = job, shown
        self._bar: Any = None
        self._started, self._next_line = monotonic(), 5.0
        if not shown:
            return
        row = job.march.level.row
        resumed = f", resumed after step {row['step']}" if row["step"] else ""
        self._say(f"solver: {job.march.stepper.method_name}{resumed}", sys.stderr)
        if "ipykernel" in sys.modules or sys.stderr.isatty() or _launcher_has_terminal():
            from tqdm import tqdm

            columns = None if sys.stderr.isatty() else 79
            self._bar = tqdm(
                total=job.problem.time.end, initial=row["time"], bar_format=_LAYOUT, miniters=0, ncols=columns
            )

    def show(self, row: dict[str, float]) -> None:
        if not self._shown:
            return
        if self._bar is None:
            self._log(row)
        else:
            if row["time"] < self._bar.n:  # a new pass
                self._bar.initial = 0
                self._bar.reset()
            self._bar.n = min(row["time"], self._bar.total)
            self._bar.update(0)
        cycles = self._job.log.cycles
        if cycles and self._job.march.finished:
            dofs, relative = cycles[-1]["dofs"], cycles[-1]["relative"]
            self._say(
                f"cycle {len(cycles) - 1}: {dofs} unknowns, relative estimate {relative:.3e}", sys.stdout
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _log(self, row: dict[str, float]) -> None:
        """The pause between lines grows with the run, up to ten minutes."""
        seconds = monotonic() - self._started
        if seconds >= self._next_line or self._job.status:
            self._next_line = seconds + min(max(5, seconds / 4), 600)
            share, elapsed = (
                min(row["time"] / self._job.problem.time.end, 1),
                timedelta(seconds=round(seconds)),
            )
            bar = "#" * int(20 * share)
            self._say(
                f"t = {row['time']:<9.4g} {share:4.0%}|{bar:<20}| step {row['step']}, {elapsed}", sys.stderr
            )

    def _say(self, line: str, stream: TextIO) -> None:
        with suppress(OSError):  # a full log or a closed pipe must not end the run
            if self._bar is None:
                print(line, file=stream, flush=True)
            else:
                self._bar.write(line, file=stream)


def _launcher_has_terminal() -> bool:
    """Under mpirun a rank writes to a pipe, wherever that ends. Linux can tell where."""
    with suppress(OSError):
        process = Path(f"/proc/{os.getppid()}")
        for _level in range(2):  # the launcher, or first its proxy
            name, _, rest = (process / "stat").read_text().partition("(")[2].rpartition(")")
            if name.startswith(_LAUNCHERS):
                return str((process / "fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = process.with_name(rest.split()[1])
    return False
