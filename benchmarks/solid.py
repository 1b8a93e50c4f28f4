"""A 3D block with a falling law, Tresca friction and damage."""

from functools import partial
from itertools import pairwise
from math import log

from benchmarks.processes import ROOT, Run, in_turn, solve
from benchmarks.report import fact, figure

BLOCK = ROOT / "tests" / "reference" / "block_3d.toml"
TWO_STEPS = ("time.end=0.2", "time.steps=2")


def _block(n: int, *settings: str, ranks: int = 1) -> Run:
    return solve(BLOCK, f"mesh.cells=[{2 * n},{n},{n}]", "output.fields=false", *settings, ranks=ranks)


def _linear_per_newton(run: Run) -> float:
    return run.result["iterations"]["linear"] / run.result["iterations"]["nonlinear"]


def _described(run: Run) -> str:
    return f"{run}, `{run.result['solver']}`, {_linear_per_newton(run):.1f} linear iterations a Newton step"


def ranks() -> None:
    """The 3D block on 48 x 24 x 24 cells, on one and two ranks"""
    _block(2, "solver.method=multigrid")
    one, two = in_turn(partial(_block, 24), partial(_block, 24, ranks=2))
    fact("1 rank", _described(one))
    fact("2 ranks", _described(two))
    figure("Speed-up", one.seconds / two.seconds)


def size() -> None:
    """The 3D block from 10,000 to a million unknowns, two steps, one rank"""
    _block(2, "solver.method=multigrid")
    runs = [_block(n, *TWO_STEPS) for n in (11, 25, 55)]
    for run in runs:
        fact(f"{run.result['dofs']:,} unknowns", _described(run))
    for small, large in pairwise(runs):
        power = log(large.seconds / small.seconds) / log(large.result["dofs"] / small.result["dofs"])
        figure(f"Time for ten times the unknowns, from {small.result['dofs']:,}", 10**power)
    iterations = [_linear_per_newton(run) for run in runs]
    figure("Growth of the linear iterations", max(iterations) / iterations[0])
    figure("Memory at a million, MB", runs[-1].megabytes)


def oversubscribed() -> None:
    """The 3D block on 48 x 24 x 24 cells, two steps, on up to 8 ranks"""
    for count in (1, 2, 4, 8):
        run = _block(24, *TWO_STEPS, "solver.method=multigrid", ranks=count)
        iterations = f"{_linear_per_newton(run):.1f} linear iterations a Newton step"
        fact(f"Ranks: {count}", f"{run.result['memory_mb']:,.0f} MB on the largest rank, {iterations}")
