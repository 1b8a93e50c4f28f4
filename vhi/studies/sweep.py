"""One case, run for every combination of some values."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

from mpi4py import MPI

from vhi.case.case import Case
from vhi.case.objects import Written
from vhi.core.errors import InputError, NotConverged, VhiWarning
from vhi.core.parallel import closing_together, on_root
from vhi.results.result import Result
from vhi.running.inputs import CaseLike, as_case, communicator
from vhi.running.recorder import Destination
from vhi.running.signals import StopRequests
from vhi.storage.files import remove, write_json
from vhi.storage.folder import ResultFolder, holds_results, saved_case
from vhi.studies import resumable
from vhi.studies.batch import Batch, Outcome, count_teams
from vhi.studies.progress import progress_bar
from vhi.studies.report import FORMAT, Output
from vhi.studies.sweep_report import RUNS, Sweep, as_cell
from vhi.studies.varied import MOST_VALUES, Swept, Vary, swept_keys, unused_parameters

_RECORD = "sweep.json"


@dataclass(frozen=True)
class _Run:
    values: dict[str, Written]  # by the keys as they were typed
    case: Case
    fault: InputError | None  # if the case refuses these values

    @property
    def name(self) -> str:
        """Of its folder: the values, and a digest of them where a file's name cannot hold them all."""
        whole = ",".join(f"{key}={as_cell(value)}" for key, value in self.values.items())
        plain = re.sub(r"[^A-Za-z0-9_.,=+-]+", "_", whole)[:120]
        return plain if plain == whole else f"{plain}-{hashlib.sha256(ascii(whole).encode()).hexdigest()[:8]}"


def sweep(
    case: CaseLike,
    output: Output = None,
    *,
    vary: Vary,
    show: Sequence[str] = (),
    ranks_per_run: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Sweep:
    """Run a case for every combination of `vary={"mu": [0.1, 0.2], "time.steps": [10, 20]}`.

    Print the result for its table; `result["status"]` is a column and `result.figure()` the plot.
    A run that fails is recorded, with a warning. Without `output` nothing is written.
    """
    case = as_case(case)
    keys = swept_keys(case, vary)
    runs = _combinations(case, keys)
    valid = {run.name: run for run in runs if not run.fault}  # a value that is listed twice runs once
    first = next(iter(valid.values())).case
    comm = communicator(first.problem(), comm)
    teams = count_teams(comm, len(valid), ranks_per_run, first)
    report = Sweep(f"{case.name}: the last time of each run", {"vary": [swept.key for swept in keys]})
    report.shown = [show] if isinstance(show, str) else list(show)
    report.notes += [f"nothing in the case uses the parameter {key}" for key in unused_parameters(case, keys)]
    with (
        resumable.own_folder(comm, output, f"{case.name}-sweep", Sweep.files(), resume, overwrite) as folder,
        StopRequests(comm) as requests,
        closing_together(Batch(comm, teams, requests), comm) as batch,
    ):
        report.folder = folder
        report.check_names(_columns(batch, first))
        outcomes = on_root(comm, lambda: _prepare(report, valid, resume))
        left = [name for name in valid if name not in outcomes]
        tasks = [
            (valid[name].case, Destination(folder / RUNS / name, resume, not resume) if folder else None)
            for name in left
        ]
        label = f"{len(left)} of {len(valid)} runs" if outcomes else f"{len(left)} runs"
        with progress_bar(label, 1, not quiet and comm.rank == 0) as advance:
            outcomes |= dict(zip(left, batch.run(tasks, advance), strict=True))
        for run in runs:
            report.add(run.values, run.name, outcomes.get(run.name) or Outcome("failed", failure=run.fault))
        report.conclude()
        on_root(comm, report.save)
    if comm.rank == 0:
        for message in report.alerts():
            warnings.warn(message, VhiWarning, stacklevel=2)
    requests.obey()
    return report


def _combinations(case: Case, keys: list[Swept]) -> list[_Run]:
    """The last key varies fastest. If the case takes none of them, the fault is the command's."""
    if (count := prod(len(swept.values) for swept in keys)) > MOST_VALUES:
        raise InputError(f"--vary: gives {count:,} runs, and the limit is {MOST_VALUES:,}; list fewer values")
    runs = []
    for values in product(*(swept.values for swept in keys)):
        changed = case.replace({swept.path: value for swept, value in zip(keys, values, strict=True)})
        fault = None
        try:
            changed.problem()
        except InputError as error:
            fault = error
        runs.append(
            _Run({swept.key: value for swept, value in zip(keys, values, strict=True)}, changed, fault)
        )
    if runs[0].fault and all(run.fault for run in runs):
        raise runs[0].fault
    return runs


def _columns(batch: Batch, case: Case) -> list[str]:
    """Those of the history; none if the case fails, which its own run will record."""
    try:
        return batch.columns(case)
    except (InputError, NotConverged):
        return []


def _prepare(report: Sweep, runs: dict[str, _Run], resume: bool) -> dict[str, Outcome]:
    """Make the folder ready, and give the runs in it that have ended. A refusal changes nothing."""
    if (folder := report.folder) is None:
        return {}
    meshes = resumable.mesh_digests([run.case for run in runs.values()])
    ended = {}
    if resume:
        earlier = resumable.read_record(folder / _RECORD).get("meshes", {})
        resumable.require_same_meshes(earlier, meshes)
        meshes = earlier | meshes
        for name, run in runs.items():
            if stored := saved_case(folder / RUNS / name):
                resumable.require_same_keys(stored, run.case)
                if (outcome := Outcome.of(Result.load(folder / RUNS / name))).history:
                    ended[name] = outcome
    elif (folder / _RECORD).exists():
        for old in filter(holds_results, (folder / RUNS).glob("*=*/")):
            _clear(old)
    remove(*(folder / name for name in report.files() if name != _RECORD))
    report.settings["meshes"] = meshes
    write_json(folder / _RECORD, {"format": FORMAT, "status": "unfinished"} | report.settings)
    return ended


def _clear(folder: Path) -> None:
    """Remove a run's files as --overwrite does, and its folder unless the user keeps others there."""
    with closing(ResultFolder(folder, folder.name, overwrite=True)) as results:
        results.start("", None)
    remove(*(path for path in folder.glob("case*.toml") if not path.stat().st_size), *folder.glob(".vhi-*"))
    with suppress(OSError):
        folder.rmdir()
