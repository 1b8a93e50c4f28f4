"""What is recorded of each time level."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.tensors import strain
from vhi.fem.forms import cell_values, get_cells, integral, rows
from vhi.fem.probes import Probes
from vhi.laws.elasticity import VOIGT
from vhi.problem.entry_columns import entry_columns
from vhi.stepping.contact_status import Status, StatusRules
from vhi.stepping.friction_work import FrictionBounds, FrictionWork
from vhi.stepping.resultants import Resultants
from vhi.stepping.stepper import Stepper


@dataclass(frozen=True)
class Level:
    row: dict[str, Any]  # of the history
    stress: np.ndarray  # per local cell, in Voigt's order; in 2D s33 follows
    by_entry: dict[str, float] = field(default_factory=dict)  # the entries' columns, which end the row
    breached: list[int] = field(default_factory=list)  # the parts that are pushed through a rigid bound


class Measures:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, domain, step, form = stepper, stepper.domain, stepper.step, stepper.form
        e, stress = strain(step.u), [form.stress[pair] for pair in VOIGT[domain.dim]]
        densities = [
            ufl.inner(e, e),
            ufl.inner(form.stress, form.stress),
            step.z * ufl.inner(step.B(e), e) / 2,
        ]
        parts = densities + stress + ([form.stress_33] if domain.dim == 2 else [])
        self._cells = cell_values(ufl.as_vector(parts), domain.mesh)
        corners = domain.points[domain.cell_nodes[: domain.owned_cells], : domain.dim]
        self.volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (2 if domain.dim == 2 else 6)
        self._kinetic = None
        if stepper.problem.material.density:
            self._kinetic = integral(step.rho * ufl.inner(step.v, step.v) / 2 * ufl.dx, domain.mesh)
        self._probes = Probes(domain, stepper.problem.output.probes)
        self._resultants = Resultants(stepper)
        self._columns = [list(entry_columns(entry, domain.dim).values()) for entry in stepper.problem.entries]
        bounds = FrictionBounds(stepper)
        self._friction_work = FrictionWork(stepper, bounds)
        self.rules = StatusRules(stepper, bounds)

    def level(self, friction_work: float) -> Level:
        """Measure the stepper's new state. `friction_work` is that of the steps before."""
        stepper, state, comm = self._stepper, self._stepper.state, self._stepper.comm
        cells, k = self._cells(), float(state.k.value) * (state.t.value > 0)
        strain2, stress2, energy = total(comm, self.volumes @ cells[: len(self.volumes), :3])
        row: dict[str, Any] = {
            "step": len(stepper.times) if k else 0,
            "time": float(state.t.value),
            "step_size": float(k),
            "strain_norm": np.sqrt(strain2),
            "stress_norm": np.sqrt(stress2),
            "elastic_energy": energy,
        }
        if self._kinetic:
            row["kinetic_energy"] = self._kinetic()
        u = rows(state.u_old) + rows(state.increment) * (k > 0)
        totals, by_entry = self._forces()
        breached = []
        if stepper.foundation.laws:
            status = self.rules.status(stepper.contact, u, row["time"], k)
            row |= self._contact(k, friction_work, status)
            for part, patch in self._patches(status).items():
                by_entry[part] += patch
            if stepper.solved:
                breached = self.rules.breached_parts(stepper.contact.penetration, u)
        row |= totals
        if state.damaged:
            row["damage_min"] = min(comm.allgather(state.z.x.array.min(initial=np.inf)))
            row["damage_integral"] = total(
                comm, self.volumes @ get_cells(state.centroid_z)[: len(self.volumes)]
            )
        for index, probe in enumerate(self._probes(u)):
            row |= _components(f"probe{index}", probe)
        row = {key: value if isinstance(value, int) else float(value) for key, value in row.items()}
        named = zip(chain(*self._columns), chain(*by_entry), strict=True)
        return Level(row, cells[:, 3:], dict(named), breached)

    def _contact(self, k: float, friction_work: float, status: Status) -> dict[str, Any]:
        stepper, contact, points = self._stepper, self._stepper.contact, self._stepper.foundation.points
        stored = np.zeros(len(points))
        for part, (normal, _) in stepper.foundation.laws.items():
            if not normal.of_velocity:
                at = points.part == part
                stored[at] = contact.weight[at] * normal.curve.energy(contact.penetration[at])
        work = self._friction_work.of_step() if k else self._friction_work.at_start()
        limited = np.count_nonzero(points.at_nodes(status.at_limit.astype(int)))
        sums = total(stepper.comm, np.array([points.area @ stored, points.area @ work, limited]))
        row = {"foundation_energy": sums[0], "friction_work": friction_work + sums[1]}
        rigid = any(n.lower < n.upper < np.inf for n, _ in stepper.foundation.laws.values())
        return row | ({"nodes_at_limit": int(sums[2])} if rigid else {})

    def _patches(self, status: Status) -> dict[int, list[float]]:
        """For each contact part: the area that is not open, the area that sticks, and the peak pressure."""
        stepper, points = self._stepper, self._stepper.foundation.points
        local = []
        for part in stepper.foundation.laws:
            at = points.part == part
            peak = stepper.contact.traction[at, 0].max(initial=-np.inf)
            local.append([points.area[at & ~status.open].sum(), points.area[at & status.stick].sum(), peak])
        patches = np.array(local)
        if stepper.comm.size > 1:
            ranks = np.array(stepper.comm.allgather(patches))
            patches = np.column_stack([ranks[:, :, :2].sum(axis=0), ranks[:, :, 2].max(axis=0)])
        return dict(zip(stepper.foundation.laws, patches.tolist(), strict=True))

    def _forces(self) -> tuple[dict[str, Any], list[list[float]]]:
        """The columns of the total forces, and each entry's resultant. They are zero before a solve."""
        stepper, resultants, dim = self._stepper, self._resultants, self._stepper.domain.dim
        load, kinds = np.zeros(dim), np.zeros((3, *resultants.shape))
        if stepper.solved:
            load = total(stepper.comm, stepper.method.bulk.total_load)
            kinds = total(
                stepper.comm, np.array([resultants.loads(), resultants.reactions(), resultants.contact()])
            )
        _, reaction, contact_force = kinds[:, :, :dim].sum(axis=1)
        columns = _components("load", load) | _components("reaction", reaction)
        if stepper.foundation.laws:
            columns |= _components("contact_force", contact_force)
        return columns, kinds.sum(axis=0).tolist()


def _components(name: str, vector: np.ndarray) -> dict[str, Any]:
    return {f"{name}_{axis}": value for axis, value in zip("xyz", vector, strict=False)}
