"""Which runs a convergence study makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from mpi4py import MPI

import numpy as np

from vhi.case.case import Case
from vhi.core.errors import InputError
from vhi.core.memory import available_memory, require_room
from vhi.running.check import check
from vhi.studies.convergence_report import ERRORS
from vhi.studies.report import counts
from vhi.studies.sizes import MeshSize, Sizes

VARIED = ("h", "k", "both", "grid")
AGAINST = ("exact", "finer", "none")
LEVELS = 4
MOST_RUNS = 49  # they are open at once, and MPI has few communicators
COMFORTABLE = {2: (3e5, 4e7), 3: (1.2e5, 3e6)}  # unknowns, and unknowns times steps: about a minute


@dataclass(frozen=True)
class Request:
    """The flags of `vhi study`."""

    vary: str | None = None
    levels: int | None = None
    cells: Sequence[int] | None = None
    h: Sequence[float] | None = None
    steps: Sequence[int] | None = None
    against: str | None = None
    reference_cells: int | None = None
    reference_h: float | None = None
    reference_steps: int | None = None

    @property
    def names_reference(self) -> bool:
        """Whether a --reference flag was given."""
        return (self.reference_cells, self.reference_h, self.reference_steps) != (None, None, None)


@dataclass(frozen=True)
class Run:
    """One level of a study, or its reference."""

    mesh: MeshSize
    steps: int
    before: int | None = None  # the run that its rates are taken from

    def __str__(self) -> str:
        return f"{self.mesh.label}, {self.steps} {'step' if self.steps == 1 else 'steps'}"

    def case(self, sizes: Sizes) -> Case:
        """The study's case at this size."""
        return sizes.case.replace(self.mesh.changes | sizes.with_steps(self.steps))


@dataclass(frozen=True)
class Plan:
    """The runs of a study, from the coarsest to the finest."""

    vary: str
    runs: list[Run]
    against: str
    reference: Run | None = None  # only against a finer run
    is_long: bool = False  # whether it will take many minutes

    @property
    def every_run(self) -> list[Run]:
        """The levels, and then the reference if there is one."""
        return [*self.runs, self.reference] if self.reference else self.runs


def make_plan(sizes: Sizes, request: Request, comm: MPI.Comm) -> Plan:
    """From the case's own size up; where that would take long, from a coarser one, and with less to spare."""
    request = _completed(sizes, request)
    most_dofs, most_work = COMFORTABLE[sizes.dim]
    is_listed = request.cells or request.h or request.steps
    choices = [(request.levels or LEVELS, 0, beyond) for beyond in (2, 1)]
    for choice in choices if is_listed else _choices(sizes, request, comm):
        plan = _plan(sizes, request, *choice)
        finest = plan.every_run[-1]
        if (excess := max(finest.mesh.dofs / most_dofs, finest.mesh.dofs * finest.steps / most_work)) <= 1:
            break
    if excess > 30 and not (is_listed or request.levels or request.names_reference):
        raise InputError(
            f"the study would need a run with {finest}, which may take hours. Start from a coarser case with"
            " --set, list the sizes with --cells, --h and --steps, give --against none to spare the"
            " finest run, or give --levels to run it all the same"
        )
    if plan.reference and len(plan.runs) > MOST_RUNS:
        raise InputError(f"--vary: {len(plan.runs)} runs are too many at once; list at most {MOST_RUNS}")
    dofs = [run.mesh.dofs for run in plan.every_run]
    require_room(
        (sum if plan.reference else max)(dofs) / sizes.dim,
        sizes.dim,
        available_memory(comm) * comm.size,
        f"the study, up to {finest}",
        "Give fewer --levels, list coarser meshes with --cells or --h, start from a coarser case with --set",
    )
    sizes.with_steps(finest.steps)
    return replace(plan, is_long=excess > 3)


def _completed(sizes: Sizes, request: Request) -> Request:
    meshes = request.cells or request.h
    exact = sizes.problem.exact
    has_exact = any(getattr(exact, name.split("_")[0], None) is not None for name in ERRORS)
    many_meshes, many_steps = (np.size(listed or ()) > 1 for listed in (meshes, request.steps))
    only_h = (sizes.timeless or many_meshes or request.steps) and not many_steps
    only_k = many_steps or meshes
    vary = request.vary or ("h" if only_h else "k" if only_k and not many_meshes else "both")
    against = request.against or ("exact" if has_exact and not request.names_reference else "finer")
    faults = {
        f"--vary: must be one of {', '.join(VARIED)}, not {vary!r}": vary not in VARIED,
        f"--against: must be exact, finer or none, not {against!r}": against not in AGAINST,
        "--against exact: the case has no fields in [exact]; add them, or give --against finer": (
            against == "exact" and not has_exact
        ),
        f"--against {against}: needs no reference run; remove the --reference flags": (
            against != "finer" and request.names_reference
        ),
        "--cells and --h: both list the meshes; give one of them": request.cells and request.h,
        "--reference-cells and --reference-h: give one of them": request.reference_cells
        and request.reference_h,
        "--vary k: keeps one mesh; list one, or give --vary both": vary == "k" and many_meshes,
        "--vary h: keeps one number of steps; list one, or give --vary both": vary == "h" and many_steps,
        "--levels: has no effect beside a list of sizes; remove one of them": (
            request.levels is not None and (many_meshes or many_steps)
        ),
        "--vary: the case has no [time] table, so no step to refine; add one, or give --vary h": (
            sizes.timeless and vary in VARIED[1:]
        ),
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise InputError(*found)
    if request.levels is not None and counts("--levels", request.levels, 2)[0] > 20:
        raise InputError(f"--levels: each level halves h or k, so {request.levels} cannot run; give fewer")
    return replace(request, vary=vary, against=against)


def _choices(sizes: Sizes, request: Request, comm: MPI.Comm) -> Iterator[tuple[int, int, int]]:
    """Arguments for `_plan`, the best first. Rounded cell counts come last, as they move a part's ends."""
    levels, fewer = request.levels or LEVELS, request.levels or LEVELS - 1
    yield levels, 0, 2
    time = sizes.problem.time
    in_time = 64  # how often k may double: with a fixed k, more often than any h can
    if request.vary != "h":
        explicit = time.lagged or sizes.problem.material.flow
        stable = (check(sizes.case, comm)["stable_step"] if explicit else None) or np.inf
        fewest = max(2.0, time.end / stable * 2)
        in_time = 0 if time.times else int(np.log2(max(sizes.steps / fewest, 1)))
    for evenly in (True, False):
        most = in_time if request.vary == "k" else min(in_time, sizes.mesh_doublings(evenly))
        yield from ((levels, shift, 2) for shift in range(1, most + 1))
        yield from ((fewer, most, beyond) for beyond in (2, 1))


def _plan(sizes: Sizes, request: Request, levels: int, shift: int, beyond: int) -> Plan:
    """The first level is `shift` halvings below the case, and the reference is `beyond` above the last."""
    assert request.vary and request.against
    # How many halvings of h and of k lie between one level and the next.
    in_h = 0 if request.vary == "k" else 1
    in_k = 0 if request.vary == "h" else 1
    cells = counts("--cells", request.cells) if request.cells else []
    hs = sorted(set(np.atleast_1d(request.h).tolist()), reverse=True) if request.h else []
    steps = counts("--steps", request.steps) if request.steps else []
    if (listed := max(len(cells), len(hs), len(steps))) > 1:
        levels = listed

    def mesh_at(level: int) -> MeshSize:
        """Past the end of a list, h goes on halving."""
        if not (given := cells or hs):
            return sizes.halved(level, shift * in_h)
        last = given[min(level, len(given) - 1)]
        factor = 2 ** max(level - len(given) + 1, 0)
        if cells:
            return sizes.with_cells(int(last), "--cells", factor)
        return sizes.with_h(last / factor, "--h")

    def steps_at(level: int) -> int:
        given = steps or [round(sizes.steps / 2**shift) if in_k else sizes.steps]
        return given[min(level, len(given) - 1)] * 2 ** max(level - len(given) + 1, 0)

    meshes = max(len(cells), len(hs))
    rows, columns = (
        n if n > 1 else levels if varies else 1 for n, varies in ((meshes, in_h), (len(steps), in_k))
    )
    if request.vary == "grid":
        pairs = list(product(range(rows), range(columns)))
    elif request.vary == "both" and rows != columns:
        raise InputError(
            f"--steps: lists {columns} sizes for {rows} meshes; list one for each, or give --vary grid"
        )
    else:
        pairs = [(level * in_h, level * in_k) for level in range(levels)]
    places = {pair: place for place, pair in enumerate(pairs)}
    runs = [Run(mesh_at(i), steps_at(j), places.get((i - in_h, j - in_k))) for i, j in pairs]
    if request.against != "finer":
        return Plan(request.vary, runs, request.against)
    default = Run(mesh_at(rows - 1 + beyond * in_h), steps_at(columns - 1 + beyond * in_k))
    return Plan(request.vary, runs, request.against, _reference(sizes, request, default, runs[-1]))


def _reference(sizes: Sizes, request: Request, run: Run, finest: Run) -> Run:
    if request.reference_cells is not None:
        (cells,) = counts("--reference-cells", request.reference_cells)
        run = replace(run, mesh=sizes.with_cells(cells, "--reference-cells"))
    if request.reference_h is not None:
        run = replace(run, mesh=sizes.with_h(request.reference_h, "--reference-h"))
    if request.reference_steps is not None:
        run = replace(run, steps=counts("--reference-steps", request.reference_steps)[0])
    if run.mesh.dofs < finest.mesh.dofs or run.steps < finest.steps or str(run) == str(finest):
        raise InputError(
            f"the reference ({run}) must be finer than the last level ({finest}); change --reference-*"
        )
    return run
