"""What is recorded of each time level."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from vhi.forms import cell_values, get_cells, integral, rows
from vhi.laws.elasticity import VOIGT
from vhi.parallel import largest, total
from vhi.stepping.probes import Probes
from vhi.stepping.stepper import ContactState, Stepper
from vhi.tensors import strain


@dataclass(frozen=True)
class Level:
    row: dict[str, Any]  # of the history
    stress: np.ndarray  # per local cell, in Voigt's order; in 2D s33 follows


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
        self._fixed = np.nonzero(~stepper.boundaries.displacement.free)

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
        if stepper.foundation.laws:
            row |= self._contact(k, friction_work, u)
        row |= self._forces()
        if state.damaged:
            row["damage_min"] = min(comm.allgather(state.z.x.array.min(initial=np.inf)))
            row["damage_integral"] = total(
                comm, self.volumes @ get_cells(state.centroid_z)[: len(self.volumes)]
            )
        for index, probe in enumerate(self._probes(u)):
            row |= _components(f"probe{index}", probe)
        return Level({key: v if isinstance(v, int) else float(v) for key, v in row.items()}, cells[:, 3:])

    def _contact(self, k: float, friction_work: float, u: np.ndarray) -> dict[str, Any]:
        stepper, contact, points = self._stepper, self._stepper.contact, self._stepper.foundation.points
        stored = np.zeros(len(points))
        for part, (normal, _) in stepper.foundation.laws.items():
            if not normal.of_velocity:
                at = points.part == part
                stored[at] = contact.weight[at] * normal.curve.energy(contact.penetration[at])
        work = k * np.vecdot(contact.traction[:, 1:], contact.argument[:, 1:])
        limited = np.count_nonzero(points.at_nodes(at_limit(stepper, contact, u).astype(int)))
        sums = total(stepper.comm, np.array([points.area @ stored, points.area @ work, limited]))
        row = {"foundation_energy": sums[0], "friction_work": friction_work + sums[1]}
        rigid = any(n.lower < n.upper < np.inf for n, _ in stepper.foundation.laws.values())
        return row | ({"nodes_at_limit": int(sums[2])} if rigid else {})

    def _forces(self) -> dict[str, Any]:
        """The resultants on the body. Before the first solve there are none."""
        stepper, points, dim = self._stepper, self._stepper.foundation.points, self._stepper.domain.dim
        sums = np.zeros((3, dim))
        if stepper.solved:
            pressing, residual = points.forces(stepper.contact.traction), stepper.method.residual
            held = np.bincount(self._fixed[1], residual[self._fixed], dim) + (pressing * ~points.free).sum(
                axis=0
            )
            sums = total(
                stepper.comm, np.array([stepper.method.bulk.total_load, held, -pressing.sum(axis=0)])
            )
        names = ("load", "reaction", "contact_force") if stepper.foundation.laws else ("load", "reaction")
        return {
            key: v
            for name, force in zip(names, sums, strict=False)
            for key, v in _components(name, force).items()
        }


def at_limit(stepper: Stepper, contact: ContactState, u: np.ndarray) -> np.ndarray:
    """Which contact points are unclamped and on a rigid bound."""
    points, margin = stepper.foundation.points, 1e-10 * largest(stepper.comm, u)
    limits = np.full(len(points), np.inf)
    for part, (normal, _) in stepper.foundation.laws.items():
        if normal.lower < normal.upper:
            limits[points.part == part] = normal.upper
    reached = np.where(
        points.blocked[:, 0], contact.penetration, np.maximum(contact.penetration, contact.argument[:, 0])
    )
    return (reached >= limits - margin) & points.free.any(axis=1)[points.node]


def _components(name: str, vector: np.ndarray) -> dict[str, Any]:
    return {f"{name}_{axis}": value for axis, value in zip("xyz", vector, strict=False)}
