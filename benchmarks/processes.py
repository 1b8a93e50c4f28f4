"""Timing whole processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter
from typing import Any

ROOT = Path(__file__).parents[1]
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Failed(Exception):
    """A process gave no answer."""


@dataclass(frozen=True)
class Run:
    seconds: float  # on the wall clock
    megabytes: float  # the peak of its largest process
    result: Any  # vhi's summary, or what another program printed

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def timed(*command: str | Path) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        start = perf_counter()
        process = subprocess.Popen(
            command, cwd=ROOT, env=os.environ | _ONE_THREAD, stdin=subprocess.DEVNULL, stdout=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise Failed(f"failed with status {process.returncode}; its message is above")
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def solve(case: str | Path, *settings: str, ranks: int = 1) -> Run:
    """`vhi run` with these `--set` arguments."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    flags = [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        run = timed(*launcher, sys.executable, "-m", "vhi", "run", case, "--quiet", "-o", folder, *flags)
        return replace(run, result=json.loads(Path(folder, "summary.json").read_text()))


def in_turn(*jobs: Callable[[], Run], rounds: int = 3) -> list[Run]:
    """The median run of each job. They alternate, so that a slow spell of the machine meets them all."""
    runs = zip(*([job() for job in jobs] for _ in range(rounds)), strict=True)
    return [sorted(each, key=lambda run: run.seconds)[rounds // 2] for each in runs]


def python_with(package: str) -> str | None:
    """A Python that has the package: PEER_PYTHON's, this one or the system's."""
    for python in filter(None, [os.environ.get("PEER_PYTHON"), sys.executable, "/usr/bin/python3"]):
        probe = f"import importlib.util as u, tomllib; assert u.find_spec({package!r})"
        if shutil.which(python) and not subprocess.run([python, "-c", probe], capture_output=True).returncode:
            return python
    return None
