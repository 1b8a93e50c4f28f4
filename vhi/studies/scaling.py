"""Strong and weak scaling, on this machine or through Slurm."""

import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

from vhi.case.case import Case
from vhi.core.errors import InputError, VhiError
from vhi.core.timing import PHASES
from vhi.running.inputs import CaseLike, as_case
from vhi.storage.files import remove
from vhi.studies import timed_runs
from vhi.studies.launch import cores, launch, local_launcher
from vhi.studies.report import Output, Row, claim_folder, counts
from vhi.studies.scaling_report import Scaling
from vhi.studies.sizes import Sizes
from vhi.studies.slurm import SUBMIT, directives, require_plain_path, slurm_launcher, write_scripts
from vhi.studies.timed_runs import JOBS, RUNS, TimedRun

MODES = ("strong", "weak", "both")


def scale(
    case: CaseLike | None = None,
    output: Output = None,
    *,
    ranks: Sequence[int] | None = None,
    mode: str | None = None,
    launcher: str | None = None,
    slurm: bool = False,
    sbatch: Sequence[str] = (),
    collect: Output = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Scaling:
    """Time a case on several numbers of ranks. Call it from one process. The keywords are the flags.

    With `slurm` it only writes job scripts to `output`, and the table is empty until
    `scale(collect=output)` reads what they have measured.
    """
    plans_runs = case is not None or output or ranks is not None or mode or launcher or slurm or sbatch
    faults = {
        "vhi scale starts its own processes; run it without mpirun, with --ranks": MPI.COMM_WORLD.size > 1,
        "--collect: reads a study that is already planned; give it alone": collect is not None and plans_runs,
        "give a CASE to time, or --collect DIR for the results of Slurm jobs": case is None
        and collect is None,
        f"--mode: must be one of {', '.join(MODES)}, not {mode!r}": mode not in (None, *MODES),
        "--sbatch: has no effect without --slurm; add that, or remove it": sbatch and not slurm,
        "--slurm: needs the rank counts; add, say, --ranks 1 4 16 64": slurm and ranks is None,
        "slurm: needs a folder for its scripts; give it as `output`": slurm and output is None,
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise InputError(*found)
    if case is None:
        return _collected(Path(collect or "."))
    ranks = counts("--ranks", [2**n for n in range(cores().bit_length())] if ranks is None else ranks)
    program = slurm_launcher(launcher) if slurm else local_launcher(launcher)
    extra = directives(sbatch)
    if slurm and output is not None:
        require_plain_path(Path(output))
    sizes = Sizes(as_case(case), MPI.COMM_SELF)
    timed_runs.require_case_file(sizes.case)
    name = sizes.case.name
    notes = list(sizes.notes)
    planned = timed_runs.plan_runs(sizes, ranks, mode, notes)
    folder = claim_folder(output, f"{name}-scale", [*Scaling.files(), JOBS, SUBMIT, RUNS], overwrite)
    if folder:
        remove(*(folder / file for file in (*Scaling.files(), JOBS, SUBMIT)))
    if folder and slurm:
        return _scripted(folder, name, planned, notes, program, extra)
    if ranks[-1] > cores():
        notes.append(
            f"this machine has {cores()} cores: on more ranks only iterations and memory mean anything"
        )
    if folder:
        return _measured(folder, name, planned, notes, program, quiet)
    with TemporaryDirectory() as scratch:
        report = _measured(Path(scratch), name, planned, notes, program, quiet)
    report.folder = None
    return report


type Planned = list[tuple[TimedRun, Case]]


def _write(folder: Path, name: str, planned: Planned, notes: list[str], method: str) -> None:
    for timed, case in planned:
        timed_runs.write_cases(folder / RUNS, timed, case.replace({"solver.method": method}))
    timed_runs.write_jobs(folder, name, [timed for timed, _ in planned], notes)


def _scripted(
    folder: Path, name: str, planned: Planned, notes: list[str], launcher: list[str], extra: list[str]
) -> Scaling:
    method = planned[0][1].problem().solver.method
    _write(folder, name, planned, notes, "multigrid" if method == "auto" else method)
    write_scripts(folder, name, [timed for timed, _ in planned], launcher, extra)
    title = (
        f"{len(planned)} Slurm job scripts are in {folder / RUNS}. Submit them, and collect when they end:\n"
        f"  sh {shlex.quote(str(folder / SUBMIT))}\n  vhi scale --collect {shlex.quote(str(folder))}"
    )
    return Scaling(title, {}, [], notes, folder)


def _measured(
    folder: Path, name: str, planned: Planned, notes: list[str], launcher: list[str], quiet: bool
) -> Scaling:
    def run(timed: TimedRun, which: str) -> str:
        if not quiet:
            print(f"running {which}", file=sys.stderr)
        launch(launcher, timed.ranks, folder / RUNS, which)
        if (summary := timed_runs.read_summary(folder / RUNS, which)) is None:
            raise InputError(
                f"--launcher: {launcher[0]} ended without running vhi; give this Python's mpirun"
            )
        return summary["solver"]

    largest, case = planned[-1]
    timed_runs.write_cases(folder / RUNS, largest, case)
    method = run(largest, largest.warm_up)
    _write(folder, name, planned, notes, method)
    try:
        for timed, _ in planned:
            run(timed, timed.name)
    except (VhiError, KeyboardInterrupt, SystemExit):
        with suppress(VhiError):  # keep the table of the runs that ended
            _collected(folder)
        raise
    return _collected(folder)


def _collected(folder: Path) -> Scaling:
    name, jobs, notes = timed_runs.read_jobs(folder)
    rows: dict[str, list[Row]] = {"strong": [], "weak": []}
    for timed in jobs:
        log = folder / RUNS / f"{timed.name}.log"
        if (summary := timed_runs.read_summary(folder / RUNS, timed.name)) is None:
            notes.append(f"{timed.name} is left out: it has not run to its end; see {log}")
        elif summary["ranks"] != timed.ranks:
            notes.append(f"{timed.name} is left out: it ran on {summary['ranks']} ranks; check the launcher")
        else:
            notes += summary["warnings"]
            for mode in timed.modes:
                rows[mode].append({"mode": mode} | _row(summary, rows[mode]))
    if not (measured := rows["strong"] + rows["weak"]):
        raise InputError(
            f"{folder}: no run has ended yet; submit the jobs with its {SUBMIT}, and wait", *notes
        )
    title = f"{name}: seconds by phase, solved by {' and '.join(sorted({row['solver'] for row in measured}))}"
    report = Scaling(title, {}, measured, list(dict.fromkeys(notes)), folder)
    report.save()
    return report


def _row(summary: dict, earlier: list[Row]) -> Row:
    """Speed is unknowns per second, so a mesh that could not grow in exact proportion is allowed for."""
    seconds = {name: summary["timings"][name] for name in PHASES}
    total = summary["timings"]["total"]
    seconds |= {"other": round(max(total - sum(seconds.values()), 0.0), 4), "total": total}
    row = {name: summary[name] for name in ("ranks", "dofs", "steps", "solver")}
    row |= {f"{name}_seconds": value for name, value in seconds.items()}
    row |= {f"{kind}_iterations": summary["iterations"][kind] for kind in ("nonlinear", "linear")}
    first = earlier[0] if earlier else row
    speedup = first["total_seconds"] / total * row["dofs"] / first["dofs"]
    efficiency = speedup * first["ranks"] / row["ranks"]
    return row | {"memory_mb": summary["memory_mb"], "speedup": speedup, "efficiency": efficiency}
