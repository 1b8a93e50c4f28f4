"""The time that each order takes to a given accuracy: python -m benchmarks.orders"""

from collections.abc import Callable
from time import perf_counter

import numpy as np

import vhi

type Problem = Callable[[int, int], vhi.Case]  # from the order and the cells across

MOST_UNKNOWNS = 150_000
ACROSS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)


def cantilever(dim: int) -> Problem:
    def case(order: int, n: int) -> vhi.Case:
        return vhi.Case(
            model="elastic",
            mesh={"size": [5, 1, 1][:dim], "cells": [5 * n, n, n][:dim], "order": order},
            material={"elasticity": {"lambda": 577, "mu": 385}},
            boundary=[{"on": "left", "displacement": [0] * dim}, {"on": "top", "pressure": 0.01}],
            output={"probes": [[5, 0, 0][:dim]]},
        )

    return case


def block(order: int, n: int) -> vhi.Case:
    """Pressed on a plane and pushed along it, so that it sticks, slips and lifts off."""
    return vhi.Case(
        model="elastic",
        mesh={"size": [2, 1], "cells": [2 * n, n], "order": order},
        time={"end": 1, "steps": 5},
        material={"elasticity": {"lambda": 577, "mu": 385}},
        boundary=[
            {"on": "top", "traction": ["3*t*x", "-10*x"]},
            {"on": "bottom", "normal": "signorini", "friction": {"law": "coulomb", "coefficient": 0.4}},
        ],
        output={"probes": [[2, 1]]},
    )


def solved(case: vhi.Case) -> tuple[np.ndarray, int, float]:
    """The probe's displacement, the unknowns and the seconds."""
    start = perf_counter()
    summary = vhi.run(case, quiet=True).summary
    return np.array(summary["final"]["probes"][0]), summary["dofs"], perf_counter() - start


def compare(name: str, problem: Problem, finest: int, errors: tuple[float, ...]) -> None:
    """The reference is of order 2, with `finest` cells across."""
    for order in (1, 2):
        solved(problem(order, 2))  # compiles the forms
    reference = solved(problem(2, finest))[0]
    cells = {error: ["not reached", "not reached"] for error in errors}
    for order in (1, 2):
        wanted = list(errors)
        for n in ACROSS:
            probe, unknowns, seconds = solved(problem(order, n))
            error = np.linalg.norm(probe - reference) / np.linalg.norm(reference)
            while wanted and error <= wanted[0]:
                cells[wanted.pop(0)][order - 1] = f"{seconds:.2f} s, {unknowns:,}"
            if wanted and unknowns * 2 > MOST_UNKNOWNS:
                cells[wanted[0]][order - 1] = f"{error:.2%} after {seconds:.1f} s, {unknowns:,}"
            if not wanted or unknowns * 2 > MOST_UNKNOWNS:
                break
    for error, (linear, quadratic) in cells.items():
        print(f"| {name} | {error:.1%} | {linear} | {quadratic} |", flush=True)


if __name__ == "__main__":
    print("| Problem | Error | Order 1 | Order 2 |\n|---|---|---|---|")
    compare("Cantilever, 2D", cantilever(2), 64, (0.01, 0.001))
    compare("Cantilever, 3D", cantilever(3), 12, (0.05, 0.01))
    compare("Block with friction, 2D", block, 64, (0.01, 0.001))
