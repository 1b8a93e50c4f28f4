"""The numbers that users report, followed through the runs of a convergence study."""

import numpy as np

from vhi.problem.problem import Problem
from vhi.studies.extrapolation import Limit, find_limit
from vhi.studies.plan import Plan
from vhi.studies.quantities import kind, kind_sizes, reported
from vhi.studies.report import Row

_NOISE = 100  # times the solver's tolerance, which bounds a residual and not a result


def refining_runs(plan: Plan, rows: list[Row], reference: Row | None) -> list[Row]:
    """The rows of the runs that refine one another, from the coarsest. Of a grid, they are a diagonal."""
    places: list[int] = [len(rows) - 1]
    while (before := plan.runs[places[0]].before) is not None:
        places.insert(0, before)
    chain, last = [rows[place] for place in places], rows[-1]
    if reference:
        finer = reference["cells"] > last["cells"], reference["steps"] > last["steps"]
        if finer == (plan.vary != "k", plan.vary != "h"):
            chain.append(reference)
    variable = "k" if plan.vary == "k" else "h"
    # Two sizes of a .geo may give one mesh.
    return [
        row
        for row, finer in zip(chain, [*chain[1:], None], strict=True)
        if not finer or finer[variable] < row[variable]
    ]


def find_limits(chain: list[Row], vary: str, problem: Problem) -> dict[str, Limit]:
    """Those of the reported columns that are not zero in every run."""
    sizes = np.array([row["k" if vary == "k" else "h"] for row in chain])
    table = {name: np.array([row[name] for row in chain]) for name in reported(chain[-1])}
    # Forces and displacements gain twice the order of the elements, as the energy does.
    in_h, in_k = 2 * problem.mesh.order, problem.time.order
    fastest = in_k if vary == "k" else in_h if vary == "h" else max(in_h, in_k)
    limits = {}
    for name, size in kind_sizes(table).items():
        noise = _NOISE * problem.solver.tolerance * size
        if np.abs(table[name]).max() > noise:
            limits[name] = find_limit(sizes, table[name], noise, fastest, kind(name), size)
    return limits
