"""What is recorded of each time level."""

from dataclasses import field
from itertools import chain
from typing import Any

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.plain_data import plain_data
from vhi.fem.arrays import get_cells
from vhi.fem.forms import integral
from vhi.fem.probes import Probes
from vhi.fem.variables import Location
from vhi.laws.elasticity import VOIGT
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.problem.entry_columns import entry_columns
from vhi.stepping.contact_status import Status, StatusRules
from vhi.stepping.coupled_measures import OwnSurfaceForces, field_extremes, surface_totals
from vhi.stepping.energy_balance import EnergyBalance
from vhi.stepping.friction_work import FrictionBounds, FrictionWork
from vhi.stepping.resultants import Resultants
from vhi.stepping.solution import Solution

type Row = dict[str, Any]  # of the history: an int or a float for each column


@plain_data
class Level:
    """A time level with what has been measured of it."""

    solution: Solution
    row: Row
    stress: np.ndarray  # at the quadrature points, in Voigt's order; in 2D s33 follows
    by_entry: dict[str, float] = field(default_factory=dict)  # the entries' columns, which end the row
    breached: list[int] = field(default_factory=list)  # the parts that are pushed through a rigid bound
    stage_stresses: list[np.ndarray] = field(default_factory=list)  # of the stages before the last


class Measures:
    """The columns of the history.

    Attributes:
        volumes: those of the owned quadrature points.
        at_points: gives what must be read of every stage: the densities of some columns, and the stress.
    """

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        domain, discretisation, step, form = (
            discrete.domain,
            discrete.discretisation,
            discrete.step,
            discrete.form,
        )
        e = step.strain(step.u)
        stress = [form.stress[pair] for pair in VOIGT[domain.dim]]
        hoop = form.stress_33 if discretisation.axisymmetric else 0
        self._balance = EnergyBalance(discrete)
        densities = {
            "strain_norm": ufl.inner(e, e),
            "stress_norm": ufl.inner(form.stress, form.stress) + hoop**2,
            "elastic_energy": step.z * form.elastic_energy(),
            **self._balance.densities,
        }
        self._momenta = []
        if discrete.problem.material.density:  # a ring's radial momenta cancel
            axes = [1] if discretisation.axisymmetric else range(domain.dim)
            self._momenta = [f"momentum_{'xyz'[axis]}" for axis in axes]
            densities |= {name: step.rho * step.v[i] for name, i in zip(self._momenta, axes, strict=True)}
        self._summed = list(densities)
        parts = [*densities.values(), *stress, *([form.stress_33] if domain.dim == 2 else [])]
        self.at_points = discretisation.quadrature_values(ufl.as_vector(parts))
        self.volumes = discretisation.quadrature_weights
        self._kinetic = None
        if discrete.problem.material.density:
            self._kinetic = integral(step.rho * ufl.inner(step.v, step.v) / 2 * step.dx, domain.mesh)
        self._probes = Probes(discrete.problem, discretisation)
        self._resultants = Resultants(discrete)
        self._own_forces = OwnSurfaceForces(discrete)
        self._columns = [
            list(entry_columns(entry, domain.dim).values()) for entry in discrete.problem.entries
        ]
        bounds = FrictionBounds(discrete)
        self._friction_work = FrictionWork(discrete, bounds)
        self.rules = StatusRules(discrete, bounds)

    def level(self, solution: Solution, old: Level | None) -> Level:
        """Measure a solution while the weak form still holds it. `old` is None at t = 0."""
        discrete, comm = self._discrete, self._discrete.comm
        at_points = self.at_points()
        stages = solution.stages or (solution,)
        gauged = [at_points if stage.gauged is None else stage.gauged for stage in stages]
        sums = [self._sums(values) for values in gauged]
        row: Row = {
            "step": solution.step,
            "time": solution.time,
            "step_size": solution.step_size,
            "strain_norm": np.sqrt(sums[-1]["strain_norm"]),
            "stress_norm": np.sqrt(sums[-1]["stress_norm"]),
            "elastic_energy": sums[-1]["elastic_energy"],
        }
        if self._kinetic:
            row["kinetic_energy"] = self._kinetic()
        totals, by_entry = self._forces(solution)
        breached = []
        if discrete.foundation.laws:
            status = self.rules.status(solution)
            row |= self._contact(solution, old, status)
            for part, patch in self._patches(solution, status).items():
                by_entry[part] += patch + surface_totals(discrete, solution, part)
            if solution.balance:
                u = solution.nodal("displacement")
                breached = self.rules.breached_parts(solution.contact.penetration, u)
        row |= totals
        if z := discrete.state.damage:
            values = discrete.discretisation.nodal_values(solution.nodal("damage"))
            row["damage_min"] = min(comm.allgather(values.min(initial=np.inf)))
            row["damage_integral"] = total(
                comm, self.volumes @ get_cells(z.at_quadrature)[: len(self.volumes)]
            )
        row |= field_extremes(discrete, solution) | self._probed(solution)
        row |= {name: sums[-1][name] for name in self._momenta}
        row |= self._balance.columns(row, old.row if old else None, list(zip(stages, sums, strict=True)))
        row = {key: value if isinstance(value, int) else float(value) for key, value in row.items()}
        named = zip(chain(*self._columns), chain(*by_entry), strict=True)
        stresses = [values[:, len(self._summed) :] for values in gauged]
        return Level(solution, row, stresses[-1], dict(named), breached, stresses[:-1])

    def _sums(self, at_points: np.ndarray) -> dict[str, float]:
        local = self.volumes @ at_points[: len(self.volumes), : len(self._summed)]
        return dict(zip(self._summed, total(self._discrete.comm, local).tolist(), strict=True))

    def _probed(self, solution: Solution) -> Row:
        """The columns probe0_x, ... of the displacement, and probe0_NAME of any other probed variable."""
        row: Row = {}
        for name, variable in self._discrete.state.variables.at(Location.NODES).items():
            if variable.probed:
                for index, value in enumerate(self._probes(solution.nodal(name))):
                    column = f"probe{index}" if name == "displacement" else f"probe{index}_{name}"
                    row |= _components(column, value) if value.ndim else {column: value}
        return row

    def _contact(self, solution: Solution, old: Level | None, status: Status) -> Row:
        discrete, contact, points = self._discrete, solution.contact, self._discrete.foundation.points
        stored = np.zeros(len(points))
        for part, (normal, _) in discrete.foundation.laws.items():
            if not normal.of_velocity:
                at = points.part == part
                stored[at] = contact.weight[at] * normal.curve.energy(contact.penetration[at])
        if old is None:
            earlier_work = 0.0
            work = self._friction_work.at_start(solution)
        else:
            earlier_work = old.row.get("friction_work", 0.0)
            work = self._friction_work.of_step(old.solution, solution)
        limited = np.count_nonzero(points.at_nodes(status.at_limit.astype(int)))
        sums = total(discrete.comm, np.array([points.area @ stored, points.area @ work, limited]))
        row = {"foundation_energy": sums[0], "friction_work": earlier_work + sums[1]}
        rigid = any(n.lower < n.upper < np.inf for n, _ in discrete.foundation.laws.values())
        return row | ({"nodes_at_limit": int(sums[2])} if rigid else {})

    def _patches(self, solution: Solution, status: Status) -> dict[int, list[float]]:
        """For each contact part: the area that is not open, the area that sticks, and the peak pressure."""
        discrete, points = self._discrete, self._discrete.foundation.points
        local = []
        for part in discrete.foundation.laws:
            at = points.part == part
            peak = solution.contact.traction[at, 0].max(initial=-np.inf)
            local.append([points.area[at & ~status.open].sum(), points.area[at & status.stick].sum(), peak])
        patches = np.array(local)
        if discrete.comm.size > 1:
            ranks = np.array(discrete.comm.allgather(patches))
            patches = np.column_stack([ranks[:, :, :2].sum(axis=0), ranks[:, :, 2].max(axis=0)])
        return dict(zip(discrete.foundation.laws, patches.tolist(), strict=True))

    def _forces(self, solution: Solution) -> tuple[Row, list[list[float]]]:
        """The columns of the total forces, and each entry's resultant. They are zero before a solve."""
        discrete, resultants, dim = self._discrete, self._resultants, self._discrete.domain.dim
        load, kinds = np.zeros(dim), np.zeros((3, *resultants.shape))
        if solution.balance:
            own, uncounted = self._own_forces(resultants.shape)
            load = total(discrete.comm, solution.balance.load + uncounted)
            kinds = total(
                discrete.comm,
                np.array(
                    [resultants.loads() + own, resultants.reactions(solution), resultants.contact(solution)]
                ),
            )
        _, reaction, contact_force = kinds[:, :, :dim].sum(axis=1)
        columns = _components("load", load) | _components("reaction", reaction)
        if discrete.foundation.laws:
            columns |= _components("contact_force", contact_force)
        return columns, kinds.sum(axis=0).tolist()


def _components(name: str, vector: np.ndarray) -> Row:
    return {f"{name}_{axis}": value for axis, value in zip("xyz", vector, strict=False)}
