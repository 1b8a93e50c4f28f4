"""Time to accuracy: a cylinder and a sphere of radius 1 are pressed on a rigid plane.

The contact reaches out to about 0.2, too far for Hertz's formulas to give three digits. So the reference is a
fine, graded 2D run of order 2, which for the sphere is axisymmetric.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from time import perf_counter

import numpy as np

import vhi
from benchmarks.processes import ROOT
from benchmarks.report import fact

ERRORS = (0.01, 0.001)
LAST_RUN = 8.0  # seconds: a series of ever finer runs ends with the first that takes longer
COARSEST = 0.25  # the cells' size
APPROACH = 0.06


@dataclass(frozen=True)
class Answer:
    force: float
    peak: float
    unknowns: int
    seconds: float


def pressed(dim: int, mesh: dict[str, object], plane: str = "strain") -> vhi.Case:
    """A quarter of the cylinder, or an eighth of the sphere."""
    across, up = "xyz"[: dim - 1], "xyz"[dim - 1]
    squares = " + ".join(f"{axis}^2" for axis in across)
    mirrors = [{"where": f"{axis} == 0", f"displacement_{axis}": 0} for axis in across]
    obstacle = vhi.Signorini(gap=up, direction=[0] * (dim - 1) + [-1])
    return vhi.Case(
        model="elastic",
        mesh=mesh,
        material={"elasticity": {"young": 1000, "poisson": 0.3} | ({"plane": plane} if dim == 2 else {})},
        boundary=[
            {"name": "tip", "where": f"{up} < 0.3 and {squares} + ({up} - 1)^2 > 0.999", "normal": obstacle},
            {"where": f"{up} == 1", f"displacement_{up}": -APPROACH},
            *(mirrors if plane == "strain" else []),
        ],
    )


def solved(case: vhi.Case) -> Answer:
    start = perf_counter()
    with warnings.catch_warnings(action="ignore", category=vhi.VhiWarning):
        result = vhi.run(case, quiet=True)
    seconds, contact = perf_counter() - start, result.contact
    force = contact["area"] @ contact["pressure"]
    return Answer(force, contact["pressure"].max(), result.summary["dofs"], seconds)


def reference(dim: int) -> tuple[float, float]:
    """The force and the peak pressure."""
    mesh = {"file": "quarter-disc.geo", "h": 0.03, "order": 2}
    answer = solved(pressed(2, mesh, "strain" if dim == 2 else "axisymmetric"))
    return answer.force / (1 if dim == 2 else 4), answer.peak


def series(dim: int, order: int, adaptive: bool) -> Iterator[Answer]:
    """Each run has about twice the unknowns of the one before; four times if it is adaptive and plane."""
    file = ROOT / "benchmarks" / "cases" / ("quadrant.geo" if dim == 2 else "octant.geo")
    coarsest = pressed(dim, {"file": str(file), "h": COARSEST, "order": order})
    for level in count(-1):  # the first run only compiles the forms
        finer = 2 ** (max(level, 0) / (1 if adaptive and dim == 2 else dim))
        changes = (
            {"adapt.tolerance": 0.8 / order**2 / finer**order} if adaptive else {"mesh.h": COARSEST / finer}
        )
        answer = solved(coarsest.replace(changes))
        if level >= 0:
            yield answer
            if answer.seconds > LAST_RUN:
                return


def first_to_stay_within(answers: list[Answer], errors: np.ndarray, wanted: float) -> str:
    """A coarse mesh can be right by chance, so all finer ones must be right too."""
    first = np.flatnonzero(errors > wanted).max(initial=-1) + 1
    if first == len(answers):
        return f"not reached ({errors[-1]:.2%} after {answers[-1].seconds:.1f} s)"
    return f"{answers[first].seconds:.2f} s ({answers[first].unknowns:,})"


def accuracy() -> None:
    """Hertz's problem: seconds (and unknowns) to 1 % and to 0.1 %"""
    for dim in (2, 3):
        exact = reference(dim)
        for order, adaptive in ((1, False), (1, True), (2, False), (2, True)):
            answers = list(series(dim, order, adaptive))
            errors = np.abs(np.array([(answer.force, answer.peak) for answer in answers]) / exact - 1)
            for quantity, column in zip(("force", "peak pressure"), errors.T, strict=True):
                times = "; ".join(first_to_stay_within(answers, column, wanted) for wanted in ERRORS)
                fact(f"{dim}D, order {order}, {'adaptive' if adaptive else 'uniform'}: {quantity}", times)
