"""Which method solves a problem, and whether it can."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from vhi.errors import InputError
from vhi.solvers.bulk import Bulk
from vhi.solvers.classical import penalty_duality, uzawa
from vhi.solvers.condensed import Condensation
from vhi.solvers.contact import Laws
from vhi.solvers.descent import Algorithm, convexification, semismooth
from vhi.solvers.full_space import DirectSystem
from vhi.solvers.krylov import KrylovSystem
from vhi.solvers.methods import Condensed, Method
from vhi.solvers.points import Points
from vhi.solvers.snes import Counts

CONDENSING: dict[str, Algorithm] = {
    "condensed": semismooth,
    "uzawa": uzawa,
    "penalty_duality": penalty_duality,
    "convexification": convexification,
}


@dataclass(frozen=True)
class Workload:
    """Rough costs in seconds, fitted to runs on one core. Only their ratios matter."""

    dim: int
    unknowns: int
    contact_unknowns: int
    steps: int
    step_sizes: int  # how many times the matrix changes outright
    ranks: int
    memory: int  # bytes per rank

    @property
    def factor_entries(self) -> float:
        n = self.unknowns
        return 4.8 * n * np.log2(n) if self.dim == 2 else 16 * n ** (4 / 3)

    @property
    def factor_seconds(self) -> float:
        n = self.unknowns
        return 3e-6 * n + (5e-9 * n**1.5 if self.dim == 2 else 6e-10 * n**2)

    @property
    def many_solves(self) -> bool:
        """Whether PETSc's own factor, slow to make and quick to apply, pays."""
        extra = 7e-8 * self.unknowns**1.5 if self.dim == 2 else 3e-8 * self.unknowns**2
        saved = 2 * self.steps * (1e-7 * self.unknowns + 1e-9 * self.factor_entries)
        return saved > self.step_sizes * extra

    def direct_fits(self, dense: bool) -> bool:
        sparse = 30 * self.factor_entries / np.sqrt(self.ranks)  # MUMPS does not share its memory evenly
        return sparse + dense * 40 * self.contact_unknowns**2 < 0.7 * self.memory

    @property
    def condensing_pays(self) -> bool:
        solves = 2 * (1e-7 * self.unknowns + 3e-9 * self.factor_entries) / np.sqrt(self.ranks)
        dense = 2.5 * (2e-11 * self.contact_unknowns**3 + 1e-8 * self.contact_unknowns**2)
        direct = 2 * self.step_sizes * self.factor_seconds / np.sqrt(self.ranks) + self.steps * (
            solves + dense
        )
        return direct < (self.steps + 1) * (1.5e-5 if self.dim == 2 else 2.5e-5) * self.unknowns / self.ranks


def choose(requested: str, laws: Laws, work: Workload, general: bool) -> str:
    """The method to use. `general` says that the model has a nonlinear term of its own."""
    has_mumps = PETSc.Sys.hasExternalPackage("mumps")
    if requested == "auto":
        if general:
            return "newton" if has_mumps and work.direct_fits(dense=False) else "multigrid"
        return "condensed" if has_mumps and work.direct_fits(True) and work.condensing_pays else "multigrid"
    if requested != "multigrid" and not (has_mumps and work.direct_fits(requested in CONDENSING)):
        cause = (
            f"would not fit in memory at {work.unknowns:,} unknowns"
            if has_mumps
            else "needs PETSc with MUMPS"
        )
        raise InputError(f'solver.method: "{requested}" {cause}; use "multigrid"')
    for part, (normal, friction) in laws.items() if requested in ("uzawa", "penalty_duality") else ():
        obstacles = {
            "a falling law": normal.curve.fall or friction.curve.fall,
            "Coulomb friction": friction.wear is not None and normal.resists,
            "a normal law other than bilateral": requested == "uzawa"
            and normal.resists
            and normal.lower < normal.upper,
        }
        for obstacle in (name for name, present in obstacles.items() if present):
            raise InputError(
                f'solver.method: "{requested}" cannot treat {obstacle}, as in boundary[{part}]; use "condensed"'
            )
    return requested


def nodal_method(
    name: str, bulk: Bulk, free: np.ndarray, points: Points, tolerance: float, work: Workload, counts: Counts
) -> Method:
    """Any method but `newton`: those that take the whole of each law at the nodes."""
    if name == "multigrid":
        return Method(KrylovSystem(bulk, free, points.nodes, counts), tolerance)
    system = DirectSystem(bulk, free, points.nodes, counts)
    return Condensed(system, tolerance, CONDENSING[name], Condensation(system, points, work.many_solves))
