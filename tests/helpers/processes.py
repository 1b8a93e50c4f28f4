"""Running real processes, on any number of ranks."""

import shutil
import subprocess
import sys
from pathlib import Path

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"


def command(*arguments, ranks=1):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def python(*arguments, ranks=1, seconds=300, **options):
    """Run Python with these arguments. A hang ends with status 124."""
    line = ["timeout", "-k", "5", str(seconds), *command(*arguments, ranks=ranks)]
    return subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)


def vhi(*arguments, **options):
    return python("-m", "vhi", *arguments, **options)
