"""Errors and observed rates, against a known solution or a finer run, and the limits of reported numbers."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import log
from typing import Any

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError, NotConverged
from vhi.core.parallel import closing_on_error, on_root, total
from vhi.mesh.sources import Box
from vhi.running.inputs import CaseLike, as_case, communicator
from vhi.running.job import Job
from vhi.running.signals import Interrupted, StopRequests
from vhi.running.threads import one_blas_thread
from vhi.stepping.clock import time_levels
from vhi.studies.convergence_report import ESTIMATES, Convergence
from vhi.studies.distance import Reference, Transfer, distances
from vhi.studies.limits import find_limits, refining_runs
from vhi.studies.plan import Plan, Request, Run, make_plan
from vhi.studies.progress import progress_bar
from vhi.studies.quantities import reported
from vhi.studies.report import Output, Row, claim_folder, removed_if_unused
from vhi.studies.sizes import Sizes


def study(
    case: CaseLike,
    output: Output = None,
    *,
    vary: str | None = None,
    levels: int | None = None,
    cells: Sequence[int] | None = None,
    h: Sequence[float] | None = None,
    steps: Sequence[int] | None = None,
    against: str | None = None,
    reference_cells: int | None = None,
    reference_h: float | None = None,
    reference_steps: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Convergence:
    """Solve a case at several sizes, and give its errors and rates. The keywords are `vhi study`'s flags.

    Print the result for its table; `result["stress_l2_rate"]` is a column and `result.figure()` the plot.
    `result.limits["probe0_y"]` has that number's `value`, `error_bar` and `verdict`.
    Without `output` nothing is written.
    """
    case = as_case(case)
    comm = communicator(case.problem(), comm)
    sizes = Sizes(case, comm)
    cells, h, steps = (None if each is None else np.atleast_1d(each).tolist() for each in (cells, h, steps))
    request = Request(vary, levels, cells, h, steps, against, reference_cells, reference_h, reference_steps)
    plan = make_plan(sizes, request, comm)
    report = _empty_report(sizes, plan)
    report.folder = on_root(
        comm, lambda: claim_folder(output, f"{case.name}-study", report.files(), overwrite)
    )
    shown = not quiet and comm.rank == 0
    if shown:
        print(*(f"level {n}: {run}" for n, run in enumerate(plan.runs, 1)), sep="\n", file=sys.stderr)
    if shown and plan.is_long:
        print(
            f"The last run has about {plan.every_run[-1].mesh.dofs:,.0f} unknowns, and may take long. For"
            " error bars alone, give --against none and three or four nearer sizes with --h or --cells.",
            file=sys.stderr,
        )
    with StopRequests(comm) as requests, removed_if_unused(report.folder), one_blas_thread():
        try:
            measure = _against_finer if plan.reference else _one_by_one
            rows = iter(measure(sizes, plan, comm, report.notes, shown, requests))
            for run in plan.runs:
                report.rows.append(_with_rates(next(rows), run.before, report.rows, report.variable))
            _follow_quantities(report, sizes, plan, next(rows, None))
        except (NotConverged, InputError, Interrupted) as failure:
            if report.rows:
                report.settings["status"] = "interrupted" if isinstance(failure, Interrupted) else "failed"
                report.notes.append(f"the study stopped: {failure}")
                on_root(comm, report.save)
            raise
        on_root(comm, report.save)
    requests.obey()
    return report


def _empty_report(sizes: Sizes, plan: Plan) -> Convergence:
    against = f"a run with {plan.reference}" if plan.reference else "the exact solution"
    title = f"largest errors over time, against {against}" if plan.against != "none" else "the runs"
    settings = {
        "status": "completed",
        "vary": plan.vary,
        "against": plan.against,
        "reference": plan.reference and str(plan.reference),
        "orders": {"h": sizes.source.order, "k": sizes.problem.time.order},
        "case": sizes.case.normalised(),
    }
    notes = list(sizes.notes)
    if plan.vary in ("h", "k") and plan.against == "exact" and not sizes.timeless:
        kept = "k" if plan.vary == "h" else "h"
        notes.append(
            f"{kept} is fixed, and the rates fall once its error leads; --against finer leaves that out"
        )
    if plan.reference and plan.vary != "h" and plan.reference.steps < 8 * plan.runs[-1].steps:
        notes.append("the reference shares part of the last levels' error, which raises their rates")
    return Convergence(f"{sizes.case.name}: {title}", settings, [], notes)


def _follow_quantities(report: Convergence, sizes: Sizes, plan: Plan, reference: Row | None) -> None:
    chain = refining_runs(plan, report.rows, reference)
    if np.ptp([row["time"] for row in chain]) > 1e-9 * sizes.problem.time.end:
        report.notes.append("the runs end at different times, so their last values have no error bars")
        return
    report.chain = chain
    report.limits = find_limits(chain, plan.vary, sizes.problem)
    if report.limits and plan.vary in ("h", "k") and not sizes.timeless:
        kept = "the time step" if plan.vary == "h" else "the mesh"
        report.notes.append(f"the error bars leave out the error of {kept}; --vary both includes it")


@contextmanager
def _naming(run: Run) -> Iterator[None]:
    try:
        yield
    except NotConverged as failure:
        raise NotConverged(f"with {run}: {failure}. List finer sizes with --steps, --cells or --h") from None
    except InputError as error:
        raise InputError(*(f"with {run}: {fault}" for fault in error.args)) from None


@contextmanager
def _opened(run: Run, case: Case, comm: MPI.Comm) -> Iterator[Job]:
    with _naming(run):
        job = Job(case, None, comm)
    with closing_on_error(job, comm):
        yield job
    job.close()


def _time(job: Job) -> float:
    return job.march.level.row["time"]


def _one_by_one(
    sizes: Sizes, plan: Plan, comm: MPI.Comm, notes: list[str], shown: bool, requests: StopRequests
) -> Iterator[Row]:
    for run in plan.runs:
        case = run.case(sizes).replace({"exact": None} if plan.against == "none" else {})
        with (
            _opened(run, case, comm) as job,
            _naming(run),
            progress_bar(str(run), sizes.problem.time.end, shown) as show,
        ):
            while not job.status:
                requests.interrupt_if_asked()
                show(job.step()["time"])
            finished = _row(job, run, notes, None)
        yield finished


def _against_finer(
    sizes: Sizes, plan: Plan, comm: MPI.Comm, notes: list[str], shown: bool, requests: StopRequests
) -> list[Row]:
    """All the runs advance together, so that no field is stored. The reference's row comes last."""
    assert plan.reference
    end = sizes.problem.time.end
    errors = [dict[str, float]() for _ in plan.runs]
    with ExitStack() as stack:

        def opened(run: Run, **changes: Any) -> Job:
            return stack.enter_context(_opened(run, run.case(sizes).replace({"exact": None} | changes), comm))

        levels = [opened(run) for run in plan.runs]
        show = stack.enter_context(progress_bar(f"reference: {plan.reference}", end, shown))
        finer = opened(plan.reference, output={"probes": list(sizes.problem.output.probes)})
        reference = Reference(finer.march)
        transfers: dict[str, Transfer] = {}
        while True:
            requests.interrupt_if_asked()
            for run, level, largest in zip(plan.runs, levels, errors, strict=True):
                with _naming(run):
                    while not level.status and _time(level) < _time(finer) - 1e-12 * end:
                        level.step()
                if abs(_time(level) - _time(finer)) <= 1e-12 * end:
                    if run.mesh.label not in transfers:
                        transfers[run.mesh.label] = Transfer(level.march.discrete.discretisation, reference)
                    for name, value in distances(level.march, reference, transfers[run.mesh.label]).items():
                        largest[name] = max(largest.get(name, 0.0), value)
            if finer.status:
                break
            with _naming(plan.reference):
                show(finer.step()["time"])
        return [
            _row(job, run, notes, largest)
            for run, job, largest in zip(plan.every_run, [*levels, finer], [*errors, {}], strict=True)
        ]


def _summary(job: Job, run: Run, notes: list[str]) -> dict[str, Any]:
    summary = job.result(with_fields=False).summary
    notes += [f"with {run}: {warning}" for warning in summary["warnings"]]
    if summary["status"] == "collapsed":
        notes.append(
            f"with {run} the body collapsed at t = {summary['time']:g}, and no later time is compared"
        )
    return summary


def _row(job: Job, run: Run, notes: list[str], errors: dict[str, float] | None) -> Row:
    summary = _summary(job, run, notes)
    march = job.march
    domain, problem = march.domain, march.problem
    errors = errors or summary.get("error", {})
    if isinstance(box := problem.mesh, Box):
        h = float(np.max(np.divide(box.size, box.cells))) / 2**box.refine
    else:
        corners = domain.points[domain.cell_nodes[: domain.owned_cells], : domain.dim]
        boxes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))  # d! times each cell's volume
        h = float(total(domain.comm, boxes.sum()) / domain.num_cells) ** (1 / domain.dim)
    k = float(np.diff(time_levels(problem.time)).max())
    row = {"h": h, "k": k, "cells": domain.num_cells, "dofs": summary["dofs"], "steps": run.steps} | errors
    if estimates := summary.get("estimators"):
        row |= {f"estimator_{part}": estimates[part] for part in ("space", "time", "total", "relative")}
        # Errors in the units of the energy norm, which the estimate has.
        elasticity = march.discrete.regions.materials[0].elasticity
        root = float(elasticity.mandel(march.discrete.discretisation.tensor_dim).max()) ** 0.5
        factors = {"displacement_h1": root, "stress_l2": 1 / root}
        squares = [(factor * errors[name]) ** 2 for name, factor in factors.items() if name in errors]
        row["effectivity"] = estimates["total"] / float(np.mean(squares)) ** 0.5 if any(squares) else None
    row |= {f"paper_{name}": value for name, value in summary.get("paper_estimators", {}).items()}
    return row | {name: march.level.row[name] for name in ("time", *reported(march.level.row))}


def _with_rates(row: Row, before: int | None, rows: list[Row], variable: str) -> Row:
    coarser = {} if before is None else rows[before]
    rated = {}
    for name, value in row.items():
        rated[name] = value
        if name in ESTIMATES or name.endswith(("_h1", "_l2")):
            defined = value and coarser.get(name) and coarser[variable] != row[variable]
            rated[f"{name}_rate"] = (
                log(coarser[name] / value) / log(coarser[variable] / row[variable]) if defined else None
            )
    return rated
