"""Reading a large mesh and writing its results, on several ranks."""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.processes import MPIRUN, solve, timed
from benchmarks.report import fact, figure
from benchmarks.solid import BLOCK

ONE_STEP = ("time.end=0.1", "time.steps=1")
# `vhi run`, after which each rank prints its own peak memory in MiB.
WITH_PEAKS = """
import os, sys, vhi
try:
    vhi.main(arguments=sys.argv[1:])
finally:
    from vhi.core.memory import peak_megabytes  # only now, so that vhi starts MPI in its own way
    os.write(1, b"%f " % peak_megabytes())  # in one piece
"""


def files() -> None:
    """A million unknowns from an .xdmf file: one step, with fields, checkpoint and overview"""
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder, "block.xdmf")
        timed(sys.executable, "-m", "vhi", "mesh", BLOCK, "--set", "mesh.cells=[110,55,55]", "-o", mesh)
        settings = (f"mesh={{file={json.dumps(str(mesh))}}}", *ONE_STEP)
        seconds = []
        for ranks in (1, 2):
            timings = solve(BLOCK, *settings, ranks=ranks).result["timings"]
            seconds.append(timings["mesh"] + timings["output"])
            fact(
                f"Ranks: {ranks}",
                f"{timings['mesh']:.1f} s for the mesh, {timings['output']:.1f} s for output",
            )
        figure("Their speed-up", seconds[0] / seconds[1])
        flags = [word for setting in settings for word in ("--set", setting)]
        command = ["run", str(BLOCK), "--quiet", "-o", f"{folder}/out", *flags]
        peaks = [
            float(word)
            for word in timed(MPIRUN, "-n", "6", sys.executable, "-c", WITH_PEAKS, *command).result.split()
        ]
        fact("Peak memory of each of 6 ranks, MB", ", ".join(f"{peak:,.0f}" for peak in peaks))
        figure("The largest over the median", max(peaks) / median(peaks))
