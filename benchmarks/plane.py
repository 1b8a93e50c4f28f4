"""The 2D jobs, on one core."""

import json
import os
import sys
from functools import partial
from math import dist, hypot
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.processes import ROOT, Failed, Run, in_turn, python_with, solve, timed
from benchmarks.report import fact, figure

LAYER, STICK_SLIP = (ROOT / "benchmarks" / "cases" / name for name in ("layer.toml", "stick-slip.toml"))
PEERS = {"dolfinx": "plain DOLFINx", "ngsolve": "NGSolve", "getfem": "GetFEM"}
DAMAGE = "damage={kappa=1, lambda_d=0.1, lambda_u=10}"


def _against_peers(case: Path, rounds: dict[str, int]) -> Run:
    """`rounds` is how often each peer runs. One that it leaves out runs once."""
    for package, name in PEERS.items():
        if not (python := python_with(package)):
            fact(name, "not installed")
            continue
        solve(case)  # compiles the forms; for a peer, the median leaves that out
        peer = partial(timed, python, "-m", f"benchmarks.peers.with_{package}", case)
        try:
            ours, theirs = in_turn(partial(solve, case), peer, rounds=rounds.get(package, 1))
        except Failed as failure:
            fact(name, failure)
            continue
        probe = ours.result["final"]["probes"][0]
        if (miss := dist(json.loads(theirs.result.splitlines()[-1]), probe) / hypot(*probe)) > 1e-5:
            raise Failed(f"{name} and vhi differ by {miss:.1e} on {case.name}")
        fact(name, f"{theirs}, against vhi's {ours}; the probes differ by {miss:.0e}")
        figure(f"{name} over vhi", theirs.seconds / ours.seconds)
    return solve(case)


def layer() -> None:
    """The hemivariational layer"""
    ours = _against_peers(LAYER, rounds={"dolfinx": 3})
    figure("vhi's memory, MB", ours.megabytes)


def stick_slip() -> None:
    """Stick and slip"""
    ours = _against_peers(STICK_SLIP, rounds={})
    figure("vhi's memory, MB", ours.megabytes)
    figure("Newton iterations a step", ours.result["iterations"]["nonlinear"] / ours.result["steps"])


def floor() -> None:
    """The layer against its floor, and with estimators"""
    ours, least, estimating = in_turn(
        partial(solve, LAYER),
        partial(timed, sys.executable, "-m", "benchmarks.floor", LAYER),
        partial(solve, LAYER, "output.estimators=true"),
        rounds=5,
    )
    fact("The layer", ours)
    fact("Imports, one factorisation and two solves a step", least)
    figure("The layer over that floor", ours.seconds / least.seconds)
    fact("With estimators at every step", estimating)
    figure("That over the layer", estimating.seconds / ours.seconds)


def damage() -> None:
    """Stick and slip with damage"""
    sound, lagged, implicit = in_turn(
        partial(solve, STICK_SLIP),
        partial(solve, STICK_SLIP, DAMAGE, 'time.lagged=["elasticity"]'),
        partial(solve, STICK_SLIP, DAMAGE),
    )
    fact("No damage", sound)
    for name, run in (("Lagged elasticity", lagged), ("Implicit", implicit)):
        fact(name, f"{run}; the least damage is {run.result['final']['damage_min']:.3f}")
        figure("That over no damage", run.seconds / sound.seconds)


def paper() -> None:
    """The paper's reference run: the layer on 512 x 256 cells with 512 steps"""
    (small,) = in_turn(partial(solve, LAYER))
    large = solve(LAYER, "mesh.cells=[512,256]", "time.steps=512")
    fact(f"{large.result['dofs']:,} unknowns", large)
    figure("That over the layer", large.seconds / small.seconds)
    figure("Memory, MB", large.megabytes)


def prony() -> None:
    """Long memory with a Prony kernel"""
    kernel = "material.memory={prony=[[1, 1], [0.5, 10]]}"
    settings = ("model=long_memory", "material.viscosity=", kernel, "mesh.cells=[64,32]")
    solve(LAYER, *settings, "time.steps=2")
    few, many = (solve(LAYER, *settings, f"time.steps={steps}") for steps in (1000, 4000))
    fact("1,000 steps", few)
    fact("4,000 steps", many)
    figure("Ratio of times", many.seconds / few.seconds)
    figure("Ratio of memory", many.megabytes / few.megabytes)


def first_run() -> None:
    """campo-3.3-square with an empty cache of forms, and with a full one"""
    ratios = []
    for _ in range(3):
        with TemporaryDirectory() as cache, patch.dict(os.environ, XDG_CACHE_HOME=cache):
            cold, warm = (solve("campo-3.3-square") for _ in range(2))
        fact("Empty, and full", f"{cold.seconds:.2f} s and {warm.seconds:.2f} s")
        ratios.append(cold.seconds / warm.seconds)
    figure("Median ratio", median(ratios))


def start_up() -> None:
    """Commands that solve nothing"""
    for argument in ("--help", "examples"):
        (run,) = in_turn(partial(timed, sys.executable, "-m", "vhi", argument))
        fact(f"`vhi {argument}`", f"{run.seconds:.2f} s")
