"""Slurm job scripts. No free text reaches an #SBATCH line or a comment; the shell's words are quoted."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from vhi.core.errors import InputError
from vhi.storage.files import write_text
from vhi.studies.launch import words
from vhi.studies.timed_runs import RUNS, TimedRun, command

SUBMIT = "submit.sh"


def slurm_launcher(given: str | None) -> list[str]:
    """What starts the ranks in a job script."""
    if given is not None:
        return words(given)
    return ["srun", "--mpi=pmi2"] if "MPICH" in MPI.get_vendor()[0] else ["srun"]


def directives(options: Sequence[str]) -> list[str]:
    """#SBATCH lines from sbatch's long options, with or without their dashes."""
    lines = []
    for option in [options] if isinstance(options, str) else options:
        if not (match := re.fullmatch(r"""(?:--)?([a-z][a-z-]+)(?:=([^"'\\\x00-\x1f]+))?""", option)):
            raise InputError(
                f"--sbatch: {option!r} is not a long option of sbatch on one line and without quotes;"
                " write it as in time=00:30:00"
            )
        lines.append(f"#SBATCH --{match[1]}" + (f'="{match[2]}"' if match[2] else ""))
    return lines


def require_plain_path(folder: Path) -> None:
    """Refuse a folder whose path Slurm would alter."""
    if {"%", "\\"} & set(str(folder.resolve())):
        raise InputError(
            f"{folder.resolve()}: Slurm reads % and \\ in a log's path as patterns; give -o another folder"
        )


def write_scripts(
    folder: Path, name: str, jobs: list[TimedRun], launcher: list[str], extra: list[str]
) -> None:
    """A job script for each run, and the script that submits them all."""
    runs = (folder / RUNS).resolve()
    label = re.sub(r"[^A-Za-z0-9_.-]+", "-", name)[:40]
    start = ["set -eu", f"cd {shlex.quote(str(runs))}"]
    for timed in jobs:
        lines = [
            "#!/bin/bash",
            f"#SBATCH --job-name=vhi-{label}-{timed.name}",
            f"#SBATCH --ntasks={timed.ranks}",
            f"#SBATCH --output={timed.name}.log",
            *extra,
            *start,
            "# The warm-up compiles the forms, so that the run after it does not.",
            *(shlex.join(command(launcher, timed.ranks, run)) for run in (timed.warm_up, timed.name)),
        ]
        write_text(runs / f"{timed.name}.sbatch", "\n".join(lines) + "\n")
    submissions = [f'sbatch "$@" {timed.name}.sbatch' for timed in jobs]
    write_text(folder / SUBMIT, "\n".join(["#!/bin/sh", *start, *submissions]) + "\n")
