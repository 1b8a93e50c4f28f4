"""Run the benchmarks, on an idle machine: python -m benchmarks [NAME ...]"""

import argparse
import subprocess
import sys

from benchmarks import bodies, files, hertz, plane, solid, sweep_speed
from benchmarks.report import heading

BENCHMARKS = {
    run.__name__: run
    for run in (
        plane.layer,
        plane.floor,
        plane.stick_slip,
        plane.damage,
        plane.paper,
        plane.prony,
        plane.start_up,
        plane.first_run,
        hertz.accuracy,
        sweep_speed.sweep,
        bodies.two_blocks,
        bodies.pair_iterations,
        solid.ranks,
        solid.size,
        solid.oversubscribed,
        files.files,
    )
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"among {', '.join(BENCHMARKS)}; all by default")
names = parser.parse_args().names or BENCHMARKS
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"there is no benchmark {unknown.pop()}; choose among {', '.join(BENCHMARKS)}")
if len(names) == 1:
    (name,) = names
    heading(BENCHMARKS[name].__doc__ or name)
    BENCHMARKS[name]()
else:  # each in its own process, since the peak memory of a process counts that of its parent
    for name in names:
        if status := subprocess.run([sys.executable, "-m", "benchmarks", name]).returncode:
            sys.exit(status)
