"""One sweep of 50 small cases, against `vhi run` for every fifth of them."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.report import fact, figure

CASE = ["barboteu-layer", "--set", "mesh.cells=[16,8]", "--set", "time.steps=8", "--quiet"]
KEY = "boundary.1.traction.1"
LOADS = [-200 - 2 * number for number in range(50)]


def seconds(folder: Path, *words: str) -> float:
    """The wall time of one command."""
    started = perf_counter()
    subprocess.run([sys.executable, "-m", "vhi", *words, *CASE], cwd=folder, check=True)
    return perf_counter() - started


def sweep() -> None:
    """A sweep of 50 small cases, against 50 commands"""
    with TemporaryDirectory() as name:
        folder = Path(name)
        seconds(folder, "run")  # compiles the forms
        singles = 5 * sum(seconds(folder, "run", "--set", f"{KEY}={load}") for load in LOADS[::5])
        swept = seconds(folder, "sweep", "--vary", f"{KEY}={','.join(map(str, LOADS))}")
    fact("The sweep, and the commands", f"{swept:.1f} s and {singles:.1f} s")
    figure("Their ratio", swept / singles)


if __name__ == "__main__":
    sweep()
