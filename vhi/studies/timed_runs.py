"""The runs of a scaling study: their case files, and the command that makes each."""

import sys
from dataclasses import asdict, dataclass
from math import log2
from pathlib import Path
from typing import Any

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.mesh.sources import Box, MeshFile
from vhi.stepping.clock import time_levels
from vhi.storage.files import damaged, parse_versioned, read_text, remove, reporting, write_json, write_text
from vhi.storage.folder import SUMMARY
from vhi.studies.sizes import Sizes

FORMAT = 1
JOBS = "jobs.json"  # lists the runs, each of which is one job for Slurm
RUNS = "runs"


@dataclass(frozen=True)
class TimedRun:
    """Its files are runs/NAME.toml, NAME-warm-up.toml, NAME.log and the results folder NAME."""

    name: str
    ranks: int
    modes: list[str]  # the run on the fewest ranks serves strong and weak scaling alike

    @property
    def warm_up(self) -> str:
        """The name of the short run that compiles this one's forms."""
        return f"{self.name}-warm-up"


def command(launcher: list[str], ranks: int, name: str) -> list[str]:
    """To be run in the folder of the runs."""
    run = [sys.executable, "-m", "vhi", "run", f"{name}.toml", "-o", name, "--overwrite", "--quiet"]
    return [*launcher, "-n", str(ranks), *run]


def plan_runs(
    sizes: Sizes, ranks: list[int], mode: str | None, notes: list[str]
) -> list[tuple[TimedRun, Case]]:
    """Each run with its case; the last is the largest."""
    modes = [mode] if mode in ("strong", "weak") else ["strong", "weak"]
    cases = {}
    if "weak" in modes:
        try:
            cases = {count: sizes.case.replace(_grown(sizes, count / ranks[0])) for count in ranks[1:]}
        except InputError as error:
            if mode:
                raise
            modes = ["strong"]
            notes.append(f"weak scaling is left out. {error}")
    jobs = [(TimedRun(f"base-{ranks[0]}", ranks[0], modes), sizes.case)]
    for kind in modes:
        jobs += [
            (TimedRun(f"{kind}-{count}", count, [kind]), cases[count] if kind == "weak" else sizes.case)
            for count in ranks[1:]
        ]
    return jobs


def _grown(sizes: Sizes, factor: float) -> dict[str, Any]:
    """A mesh of the same body with about `factor` times the unknowns."""
    finer = factor ** (1 / sizes.dim)
    changes: dict[str, Any] = {}
    for part in sizes.parts:
        if isinstance(part.source, Box):
            changes[f"{part.table}.cells"] = [round(count * finer) for count in part.source.cells]
        elif isinstance(part.source, MeshFile) and part.source.h:
            changes[f"{part.table}.h"] = part.source.h / finer
    if len(changes) == len(sizes.parts):
        return changes
    if abs(log2(finer) - round(log2(finer))) > 1e-9:
        raise InputError(
            f"--ranks: this mesh can only grow {2**sizes.dim}-fold at a time; let the ranks do the same,"
            " or use a box, or a .geo with mesh.h"
        )
    return sizes.halved(round(log2(finer))).changes


def require_case_file(case: Case) -> None:
    """Refuse a case that no file can hold."""
    try:
        Case.from_toml(case.to_toml()).problem()
    except InputError:
        raise InputError(
            f"{case.source}: holds Python objects, which the launched processes cannot read; write its values"
            " as formulas, and register a model of your own in the entry-point group vhi.models"
        ) from None


def write_cases(runs: Path, timed: TimedRun, case: Case) -> None:
    """The warm-up takes the first two steps, which compile every form."""
    with reporting("create", runs):
        runs.mkdir(exist_ok=True)
    remove(runs / timed.name / SUMMARY)  # an earlier study's result must not pass for this one's
    write_text(runs / f"{timed.name}.toml", case.to_toml())
    start = time_levels(case.problem().time)[:3].tolist()
    short = {"time.end": None, "time.steps": None, "time.times": start} if "time" in case else {}
    write_text(runs / f"{timed.warm_up}.toml", case.replace(short | {"output.fields": False}).to_toml())


def write_jobs(folder: Path, name: str, jobs: list[TimedRun], notes: list[str]) -> None:
    """List the runs, for --collect."""
    write_json(
        folder / JOBS, {"format": FORMAT, "name": name, "notes": notes, "jobs": list(map(asdict, jobs))}
    )


def read_jobs(folder: Path) -> tuple[str, list[TimedRun], list[str]]:
    """The case's name, the runs and the notes that `write_jobs` stored."""
    if (stored := _read_json(folder / JOBS)) is None:
        raise InputError(f"{folder}: has no {JOBS}; give the folder that `vhi scale CASE --slurm` wrote")
    try:
        return stored["name"], [TimedRun(**timed) for timed in stored["jobs"]], list(stored["notes"])
    except (KeyError, TypeError) as error:
        raise damaged(folder / JOBS, "its list of jobs is incomplete") from error


def read_summary(runs: Path, name: str) -> dict[str, Any] | None:
    """None unless that run has reached its end."""
    summary = _read_json(runs / name / SUMMARY)
    return summary if summary and summary.get("status") in ("completed", "collapsed") else None


def _read_json(path: Path) -> dict[str, Any] | None:
    if (text := read_text(path)) is None:
        return None
    return parse_versioned(path, text, FORMAT)
