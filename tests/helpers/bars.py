"""The bar that hits a wall and the bar that bounces, measured.

`python tests/helpers/bars.py` prints the figures of docs/time-steps.md, in about three minutes.
"""

import numpy as np
from cases import solve

import vhi


def energy(history, scale=None):
    """The share that is left, with the potential of the loads. By default `scale` is the first energy."""
    kept = history["kinetic_energy"] + history["elastic_energy"] - history["external_work"]
    return 1 + (kept - kept[0]) / (scale or kept[0])


def impact(courant, diagonal="right"):
    """The last and the largest energy, and the force's relative error over the middle 80 % of the impact."""
    case = vhi.Case.load("bar-impact").replace(
        {"mesh.cells": [100, 1], "mesh.diagonal": diagonal, "boundary[0].normal.gap": 0.1003}
    )
    history = solve(case, time__end=0.75, time__steps=round(225 / courant)).history
    assert abs(history["kinetic_energy"][0] - 500) < 1e-6 and history["wall_force_x"][-1] == 0
    inside = np.abs(history["time"] - 0.01 - 1 / 3) < 0.8 / 3
    misfit = np.sqrt(np.mean((history["wall_force_x"][inside] / 300 - 1) ** 2))
    return energy(history)[-1], energy(history).max(), misfit


def bounces():
    """The last and the largest energy up to t = 20, with 400 cells at the Courant number 1.5."""
    case = vhi.Case.load("bar-bounce").replace({"mesh.cells": [400, 1], "mesh.diagonal": "right"})
    share = energy(solve(case, time__end=20, time__steps=16000).history, scale=500)
    return share[-1], share.max()


if __name__ == "__main__":
    for courant in (0.05, 0.375, 1.5):
        print(f"impact at the Courant number {courant}:", *(f"{value:.3%}" for value in impact(courant)))
    print("bounces:", *(f"{value:.3%}" for value in bounces()))
