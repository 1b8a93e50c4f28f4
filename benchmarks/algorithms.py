"""Uzawa against penalty-duality and the default solver, as in Tables 2.2 and 2.3 of Campo's thesis.

python benchmarks/algorithms.py --cells 16 32 64 --steps 50 100
"""

import argparse
from itertools import product
from time import process_time

import numpy as np

import vhi

METHODS = ("uzawa", "penalty_duality", "auto")


def solve(method: str, cells: int, steps: int, options: argparse.Namespace) -> tuple[vhi.Result, float]:
    """The result and its CPU seconds."""
    changes = {"mesh.cells": [cells, cells], "time.steps": steps, "boundary.2.friction.bound": options.bound}
    case = vhi.Case.load("campo-2.2-square").replace(
        changes | {"solver": {"method": method, "tolerance": options.tolerance}}
    )
    start = process_time()
    return vhi.run(case, quiet=True), process_time() - start


def row(cells: int, steps: int, options: argparse.Namespace) -> list[str]:
    runs = [solve(method, cells, steps, options) for method in METHODS]
    fields = np.array([result.array("displacement") for result, _ in runs])
    work = [f"{result.history['nonlinear_iterations'].sum():,} | {seconds:.2f}" for result, seconds in runs]
    return [str(cells), str(steps), *work, f"{np.ptp(fields, axis=0).max() / np.abs(fields).max():.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, nargs="+", default=[16, 32, 64], help="along each side")
    parser.add_argument("--steps", type=int, nargs="+", default=[100])
    parser.add_argument("--tolerance", type=float, default=1e-6, help="of each step; the thesis's is 1e-6")
    parser.add_argument("--bound", type=float, default=5, help="of the friction; the thesis's is 5")
    options = parser.parse_args()
    for method in METHODS:  # so that no time includes compiling a form
        solve(method, 2, options.steps[0], options)
    print("| n | steps |", *(f"`{method}` iterations | CPU s |" for method in METHODS), "difference in u |")
    print("|---" * (3 + 2 * len(METHODS)) + "|")
    for cells, steps in product(options.cells, options.steps):
        print("|", " | ".join(row(cells, steps, options)), "|", flush=True)


if __name__ == "__main__":
    main()
