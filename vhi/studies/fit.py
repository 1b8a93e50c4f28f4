"""The numbers of a case that make its history match measured data."""

import sys
import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError, NotConverged, VhiWarning
from vhi.core.parallel import closing_together, on_root
from vhi.running.inputs import CaseLike, as_case, communicator
from vhi.running.signals import Interrupted, StopRequests
from vhi.storage.files import remove
from vhi.storage.tables import Table
from vhi.studies.batch import Batch, count_teams
from vhi.studies.data_file import Data, read_data, source_name
from vhi.studies.fit_report import Fit
from vhi.studies.misfit import Misfit, usable_columns
from vhi.studies.report import Output, counts
from vhi.studies.resumable import own_folder
from vhi.studies.search import Search, difference_step
from vhi.studies.trials import TRIALS, Point, Trials
from vhi.studies.uncertainty import doubts, uncertainty
from vhi.studies.varied import Unknown, Vary, unknowns

MAX_ITERATIONS = 100
_POOR = 0.1  # a misfit beyond any ordinary noise


def fit(
    case: CaseLike,
    output: Output = None,
    *,
    data: Data,
    vary: Vary,
    max_iterations: int = MAX_ITERATIONS,
    ranks_per_run: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Fit:
    """Fit `vary=["mu", "E"]`, or `vary={"mu": (0, 1)}` with bounds, by least squares from the case's values.

    `data` is a CSV file or a dict, with `time` and any columns of the history. The result has `parameters`,
    `standard_errors`, `misfit`, the fitted `case` and `figure()`. Without `output` nothing is written.
    """
    case = as_case(case)
    comm = communicator(case.problem(), comm)
    notes: list[str] = []
    keys = unknowns(case, vary, notes)
    (most_steps,) = counts("--max-iterations", max_iterations)
    start = tuple(key.start for key in keys)
    first = case.replace({key.path: key.start for key in keys})
    _require_continuous(first, keys)
    teams = count_teams(comm, len(keys) + 1, ranks_per_run, case)
    with (
        own_folder(comm, output, f"{case.name}-fit", [*Fit.files(), TRIALS], resume, overwrite) as folder,
        StopRequests(comm) as requests,
        closing_together(Batch(comm, teams, requests), comm) as batch,
    ):
        known, end = batch.columns(first), first.problem().time.end
        measured, remarks = on_root(comm, lambda: _measured(data, known, end, len(keys), folder))
        trials = Trials(case, keys, known, batch)
        if folder:
            trials.keep_in(folder, resume)
            inputs = Path(case.source).resolve()
            on_root(
                comm, lambda: remove(*(folder / n for n in Fit.files() if (folder / n).resolve() != inputs))
            )
        try:
            misfit = _first_misfit(trials, start, measured)
            step = difference_step(first.problem(), misfit.names)
            search = Search(trials, misfit, keys, step, _teller(keys, not quiet and comm.rank == 0))
            best, settled = search.minimise(most_steps)
            report = _report(search, trials, misfit, keys, best, settled)
        except Interrupted:
            if folder and comm.rank == 0:
                print(f"Go on by running the same fit with: -o {folder} --resume", file=sys.stderr)
            raise
        report.folder = folder
        report.notes[:0] = notes + remarks
        on_root(comm, report.save)
    requests.obey()
    if not settled:
        saved = f" They are in {folder}; go on with --resume and a larger limit" if folder else ""
        raise NotConverged(
            f"the fit has not settled within --max-iterations {most_steps}. The best values so far are"
            f" {_listed(keys, best)}, with a misfit of {report.misfit:.3g}.{saved}"
        )
    if comm.rank == 0:
        for message in report.settings["warnings"]:
            warnings.warn(message, VhiWarning, stacklevel=2)
    return report


def _require_continuous(case: Case, keys: list[Unknown]) -> None:
    """Refuse a key that cannot change a little, such as a number of steps."""
    case.problem()
    for key in keys:
        faults = []
        for change in (1e-7 * key.scale, -1e-7 * key.scale):
            try:
                case.replace({key.path: key.start + change}).problem()
            except InputError as error:
                faults.append(error)
        if len(faults) == 2:
            raise InputError(
                f"--vary {key.key}: cannot be fitted, as it cannot change a little", *faults[0].args
            )


def _measured(
    data: Data, known: list[str], end: float, keys: int, folder: Path | None
) -> tuple[Table, list[str]]:
    """The data to fit, and the notes on them."""
    source = source_name(data)
    outputs = [(folder / name).resolve() for name in Fit.files()] if folder else []
    if isinstance(data, str | PathLike) and Path(data).resolve() in outputs:
        raise InputError(f"{source}: the fit would write over it; rename it, or give -o another folder")
    notes: list[str] = []
    table = usable_columns(read_data(data, known, notes), end, source, notes)
    count = sum(np.isfinite(values).sum() for name, values in table.items() if name != "time")
    if count < keys:
        raise InputError(f"{source}: has fewer values ({count}) than there are keys to fit; vary fewer keys")
    return table, notes


def _first_misfit(trials: Trials, start: Point, measured: Table) -> Misfit:
    (outcome,) = trials([start])
    if outcome.failure:
        raise type(outcome.failure)(f"the run at the starting values failed: {outcome.failure}")
    misfit = Misfit(measured, outcome.history)
    if np.isnan(misfit(outcome.history)).any():
        raise InputError(
            f"at the starting values the body collapses at t = {outcome.history['time'][-1]:g}, before the"
            " data end; start from others with --set"
        )
    return misfit


def _listed(keys: list[Unknown], point: Point) -> str:
    return ", ".join(f"{key.key} = {value:.6g}" for key, value in zip(keys, point, strict=True))


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _teller(keys: list[Unknown], shown: bool) -> Callable[[Point, np.ndarray], None]:
    def tell(point: Point, residuals: np.ndarray) -> None:
        if shown:
            line = f"misfit {_root_mean_square(residuals):<9.3g} at {_listed(keys, point)}"
            print(line, file=sys.stderr, flush=True)

    return tell


def _report(
    search: Search, trials: Trials, misfit: Misfit, keys: list[Unknown], best: Point, settled: bool
) -> Fit:
    names, residuals = [key.key for key in keys], search.residuals(best)
    found = uncertainty(search.jacobian(best), residuals, misfit.column)
    size = _root_mean_square(residuals)
    said = doubts(found, names, np.array(best)) + trials.outcomes[best].warnings
    said += [
        f"{key.key} ends at its bound {bound:g}, so its standard error means little; widen the bounds"
        for key, value in zip(keys, best, strict=True)
        for bound in (key.low, key.high)
        if abs(value - bound) < 1e-5 * key.scale
    ]
    if size > _POOR:
        said.append(
            f"the fitted case still misses the data by {size:.0%}. Check their signs and units; the model may"
            " not suit them, or another start may find a better minimum"
        )
    settings = {
        "status": "completed" if settled else "failed",
        "parameters": dict(zip(names, best, strict=True)),
        "standard_errors": dict(zip(names, found.errors.tolist(), strict=True)),
        "misfit": size,
        "misfit_by_column": {
            name: _root_mean_square(residuals[misfit.column == index])
            for index, name in enumerate(misfit.names)
        },
        "correlations": found.correlations,
        "runs": len(trials.outcomes),
        "warnings": said,
    }
    rows = [
        {"key": key.key, "start": key.start, "value": value, "standard_error": error}
        for key, value, error in zip(keys, best, found.errors.tolist(), strict=True)
    ]
    case, history = trials.case(best), trials.outcomes[best].history
    report = Fit(f"{case.name}: fitted to {len(misfit)} values", settings, rows, case=case, data=misfit.data)
    report.history, report.first_history = history, trials.outcomes[tuple(key.start for key in keys)].history
    report.sensitivity = {"time": history["time"]}
    for index, near in enumerate(search.neighbours(best)):
        other = trials.outcomes[near].history
        for name in misfit.names:
            change = np.interp(history["time"], other["time"], other[name]) - history[name]
            report.sensitivity[f"d({name})/d({names[index]})"] = change / (near[index] - best[index])
    if failed := [outcome.failure for outcome in trials.outcomes.values() if outcome.failure]:
        report.notes.append(
            f"{len(failed)} of the trial runs failed and were passed over, first: {failed[0]}"
        )
    return report
