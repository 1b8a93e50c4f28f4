"""Which method solves a problem, and whether it can."""

import numpy as np
from petsc4py import PETSc

from vhi.contact.nodal_laws import Laws
from vhi.contact.points import Points
from vhi.core.errors import InputError
from vhi.core.plain_data import plain_data
from vhi.fem.assembled import AssembledForm
from vhi.solvers.condensed import Condensation
from vhi.solvers.counts import Counts
from vhi.solvers.linear.full_space import DirectSystem
from vhi.solvers.linear.krylov import KrylovSystem
from vhi.solvers.methods import Method
from vhi.solvers.stated_laws import StatedLaws

CONDENSING = ("condensed", "uzawa", "penalty_duality", "convexification")
_MOST_FOR_NEWTON_IN_3D = 10_000  # unknowns; above that, a factor for each iteration costs more than multigrid


@plain_data
class Workload:
    """Rough costs in seconds. Only their ratios matter.

    The powers of the n unknowns are those of nested dissection: a factor has n log n entries and costs n^1.5
    in 2D, and n^(4/3) and n^2 in 3D. The coefficients were fitted to the `timings` in the summaries
    of runs on boxes, on one core, with each method asked for by name.
    """

    dim: int
    unknowns: int
    contact_unknowns: int
    steps: int
    step_sizes: int  # how many times the matrix changes outright
    matrix_drifts: bool  # whether it also changes a little in every step
    ranks: int
    memory: int  # bytes per rank

    @property
    def factor_entries(self) -> float:
        n = self.unknowns
        return 4.8 * n * np.log2(n) if self.dim == 2 else 16 * n ** (4 / 3)

    @property
    def factor_seconds(self) -> float:
        n = self.unknowns
        return 3e-6 * n + (5e-9 * n**1.5 if self.dim == 2 else 5e-9 * n**2)

    def solve_seconds(self, own_factor: bool) -> float:
        return 1.4e-9 * self.factor_entries + (
            0 if own_factor else 1e-7 * self.unknowns + 5e-10 * self.factor_entries
        )

    @property
    def break_even(self) -> float:
        """The number of solves from which PETSc's own factor, slow to make and quick to apply, pays."""
        extra = 3.5e-8 * self.unknowns**1.5 if self.dim == 2 else 6e-9 * self.unknowns**2
        return extra / (self.solve_seconds(False) - self.solve_seconds(True))

    @property
    def solves_per_factor(self) -> float:
        return self.steps * (8 if self.matrix_drifts else 1.5) / self.factors

    @property
    def factors(self) -> float:
        return self.step_sizes + (self.steps / 30 if self.matrix_drifts else 0)

    def direct_fits(self, dense: bool) -> bool:
        """Whether a factor, and if `dense` the Schur complement, fit in 70 % of the memory."""
        sparse = 30 * self.factor_entries / np.sqrt(self.ranks)  # MUMPS does not share its memory evenly
        return sparse + (40 * self.contact_unknowns**2 if dense else 0) < 0.7 * self.memory

    @property
    def old_matrices_pay(self) -> bool:
        """Whether R(0) is worth getting from matrices: each costs about 20 vectors, and a compilation."""
        return self.steps > 20 * self.step_sizes and self.steps * self.unknowns > 3e5

    @property
    def condensing_pays(self) -> bool:
        """Whether `condensed` should be quicker than `multigrid`."""
        solves = self.solves_per_factor * self.solve_seconds(False)
        # In 3D more of the contact unknowns are engaged, and friction refactors them at every iteration.
        m = self.contact_unknowns
        repeats = (2 if self.matrix_drifts else 1) * (1 if self.dim == 2 else 8)
        dense = repeats * (2e-11 * m**3 + 2e-8 * m**2)
        direct = self.factors * (2 * self.factor_seconds + solves) / np.sqrt(self.ranks) + self.steps * dense
        iterative = 0.02 + 1.5e-5 * self.unknowns / self.ranks
        return direct < (self.steps + 2) * iterative


def choose(requested: str, laws: Laws, work: Workload, general: bool) -> str:
    """The method to use. `general` says that the model has a nonlinear term of its own."""
    has_mumps = PETSc.Sys.hasExternalPackage("mumps")
    if requested == "auto":
        if general:
            large = work.dim == 3 and work.unknowns > _MOST_FOR_NEWTON_IN_3D
            return "newton" if has_mumps and work.direct_fits(dense=False) and not large else "multigrid"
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
            "Coulomb friction": friction.pressure_dependent and normal.resists,
            "a normal law other than bilateral": requested == "uzawa"
            and normal.resists
            and normal.lower < normal.upper,
        }
        for obstacle in (name for name, present in obstacles.items() if present):
            raise InputError(
                f'solver.method: "{requested}" cannot treat {obstacle}, as in boundary[{part}];'
                ' use "condensed"'
            )
    return requested


def build_method(
    name: str,
    bulk: AssembledForm,
    free: np.ndarray,
    modes: np.ndarray,
    points: Points,
    tolerance: float,
    work: Workload,
    counts: Counts,
    terms: AssembledForm | None = None,
    stated_parts: set[int] | None = None,
) -> Method:
    """The method of that name. For `newton`, `terms` are the UFL terms of the laws on the `stated_parts`."""
    if name == "multigrid":
        return Method(name, KrylovSystem(bulk, free, points.nodes, counts, modes), tolerance)
    system = DirectSystem(bulk, free, points.nodes, counts, modes)
    if name == "newton":
        stated = StatedLaws(system, terms, stated_parts or set()) if terms else None
        return Method(name, system, tolerance, stated_laws=stated)
    if work.old_matrices_pay:
        bulk.multiply_old_fields()
    return Method(
        name, system, tolerance, Condensation(system, points, work.solves_per_factor, work.break_even)
    )
