"""Starting runs on this machine."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from vhi.core.errors import InputError, NotConverged
from vhi.running.signals import StopRequests
from vhi.storage.files import read_text, reporting
from vhi.studies.timed_runs import command


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def words(launcher: str) -> list[str]:
    """A launcher's command, split as a shell would."""
    with suppress(ValueError):
        if split := shlex.split(launcher):
            return split
    raise InputError(f"--launcher: {launcher!r} is not a command; write it as in 'mpirun --bind-to core'")


def local_launcher(given: str | None) -> list[str]:
    """The mpirun beside this Python comes first: one on the PATH may belong to another MPI."""
    program, *flags = ["mpirun"] if given is None else words(given)
    beside = given is None and shutil.which(program, path=Path(sys.executable).parent)
    if not (found := beside or shutil.which(program)):
        raise InputError(f"--launcher: there is no program {program}; give the mpirun of this Python's MPI")
    return [str(Path(found).absolute()), *flags]


def launch(launcher: list[str], ranks: int, runs: Path, name: str) -> None:
    """Run one case to its end. A signal that ends this process ends that run too."""
    line = command(launcher, ranks, name)
    log = runs / f"{name}.log"
    with reporting("write", log):
        output = log.open("wb")
    # os.environ lacks what this process's own MPI has set since, which would mislead the launcher.
    with output, StopRequests() as requests, reporting("start", Path(line[0])):
        process = subprocess.Popen(
            line, cwd=runs, env=os.environ, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
        while process.poll() is None and not requests.number:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
        if requests.poll():
            process.terminate()
            process.wait()
    requests.obey()
    if process.returncode:
        lines = (read_text(log) or "").strip().splitlines()
        errors = [text.removeprefix("error: ") for text in lines if text.startswith("error: ")]
        kind = NotConverged if process.returncode == NotConverged.exit_status else InputError
        heading = f"the run on {ranks} ranks ended with status {process.returncode}; its output is in {log}"
        raise kind("\n".join([heading, *dict.fromkeys(errors or lines[-5:])]))
