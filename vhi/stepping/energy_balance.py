"""Where the work of the loads has gone since t = 0.

Each column adds up a power by the scheme's own rule. What the stored energy then lacks, the scheme has
dissipated: with backward Euler on an elastic body that is the energy of each step's change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import ufl

from vhi.core.parallel import total
from vhi.core.tensors import padded, plane_block
from vhi.core.values import Expr
from vhi.laws.elasticity import Tensor
from vhi.laws.yield_surface import count_components
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.solution import Solution

type Sums = Mapping[str, float]  # by column

_EXTERNAL, _SCHEME, _STORED = "external_work", "scheme_dissipation", "stored_energy"
_VISCOUS, _FLOW, _DAMAGE = "viscous_dissipation", "flow_dissipation", "damage_dissipation"


class EnergyBalance:
    """`densities` are per volume, by column: the stored energy of a body that flows, and else powers."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        old = discrete.form.terms.variables.get("stress")
        flows = old is not None and "flow" in discrete.problem.model.needs
        self.densities = self._of_flow(old.field) if old and flows else self._of_elasticity()
        laws, part = discrete.foundation.laws, discrete.foundation.points.part
        # The work of a given pressure is external.
        self._resisting = np.isin(part, [at for at, (law, _) in laws.items() if law.resists])
        damped = [at for at, (law, _) in laws.items() if law.of_velocity]
        self._damped = np.isin(part, damped)
        viscous = [_VISCOUS] if damped or _VISCOUS in self.densities else []
        self._dissipations = viscous + [name for name in (_FLOW, _DAMAGE) if name in self.densities]

    def _of_elasticity(self) -> dict[str, Expr]:
        """The body stores z (B e, e) / 2. Any other stress is viscous, that of a memory too."""
        state, step, form = self._discrete.state, self._discrete.step, self._discrete.form
        e, rate, densities = step.strain(step.u), step.strain(step.v), {}
        elastic = step.B(e)
        if (thermal := self._thermal(e)) is not None:
            whole = step.B(_sized(e, 3) - thermal)
            elastic = _sized(whole, e.ufl_shape[0])
            growth = self._thermal(step.strain(state.increment))
            densities[_EXTERNAL] = -step.z * state.rate(ufl.inner(whole, growth))
        if self._discrete.problem.material.viscosity or form.local_terms:
            densities[_VISCOUS] = ufl.inner(self._stress(e.ufl_shape[0]) - step.z * elastic, rate)
        if z := state.damage:
            densities[_DAMAGE] = -state.rate(z.at_quadrature - z.old_at_quadrature) * form.elastic_energy()
        return densities

    def _of_flow(self, old: Expr) -> dict[str, Expr]:
        """The body stores (B^-1 s, s) / 2, and its flow is what the stress lacks of an elastic step's."""
        discrete, state, step, size = (
            self._discrete,
            self._discrete.state,
            self._discrete.step,
            old.ufl_shape[0],
        )
        stress, change = self._stress(size), step.strain(state.increment)

        def inverse(B: Tensor) -> Tensor:
            """Its `plane` says whether it acts on the plane block alone."""
            in_plane = size == 2 or count_components(B, discrete.domain.dim) == 3
            return replace(B.inverse(2 if in_plane else 3), plane="stress" if in_plane else None)

        def applied(compliance: Tensor) -> Expr:
            return _sized(compliance(_sized(stress, 2 if compliance.plane else 3)), size)

        elastic_strain = discrete.regions.piecewise("elasticity", applied, first=inverse)
        work = ufl.inner(stress, _sized(change, size)) - ufl.inner(elastic_strain, stress - old)
        densities = {_STORED: ufl.inner(elastic_strain, stress) / 2, _FLOW: state.rate(work)}
        if (growth := self._thermal(change)) is not None:
            densities[_EXTERNAL] = -state.rate(ufl.inner(elastic_strain, _sized(step.B(growth), size)))
            densities[_FLOW] += densities[_EXTERNAL]
        return densities

    def _thermal(self, e: Expr) -> Expr | None:
        """The 3 x 3 thermal strain that e holds."""
        tau = self._discrete.step.thermal_strain(e)
        return None if isinstance(tau, int) else tau * ufl.Identity(3)

    def _stress(self, size: int) -> Expr:
        form = self._discrete.form
        return form.stress if form.stress.ufl_shape[0] == size else padded(form.stress, form.stress_33)

    def columns(self, row: Sums, old: Sums | None, stages: Sequence[tuple[Solution, Sums]]) -> Sums:
        """For a row that has its energies and `friction_work`. Each stage comes with the `densities` summed.

        A run that an earlier release began has no balance, and gets NaN.
        """
        columns = {_STORED: stages[-1][1][_STORED]} if _STORED in self.densities else {}
        added = dict.fromkeys([_EXTERNAL, *self._dissipations], 0.0)
        if old is None:
            return columns | added | {_SCHEME: 0.0}
        if _SCHEME not in old:
            return columns | dict.fromkeys([*added, _SCHEME], np.nan)
        for stage, sums in stages:
            outer = dict(zip((_EXTERNAL, _VISCOUS), self._on_boundary(stage), strict=True))
            for name in added:
                added[name] += stage.step_size * (sums.get(name, 0.0) + outer.get(name, 0.0))
        kept = _kept({**row, **columns}) - _kept(old)
        added[_SCHEME] = added[_EXTERNAL] - kept - sum(added[name] for name in self._dissipations)
        return columns | {name: old[name] + work for name, work in added.items()}

    def _on_boundary(self, stage: Solution) -> np.ndarray:
        """The power of the loads, supports, bonds and moving obstacles; and that of the damped laws."""
        assert stage.balance is not None
        contact, area = stage.contact, self._discrete.foundation.points.area
        normal = area * contact.law_traction[:, 0] * stage.balance.approach
        friction = area @ np.vecdot(contact.law_traction[:, 1:], contact.argument[:, 1:])
        external = stage.balance.power + normal[self._resisting].sum() + friction
        return total(self._discrete.comm, np.array([external, normal[self._damped].sum()]))


def _sized(tensor: Expr, size: int) -> Expr:
    if tensor.ufl_shape[0] == size:
        return tensor
    return padded(tensor) if size == 3 else plane_block(tensor)


def _kept(row: Sums) -> float:
    """The energy of the body and the foundation, with the work that friction has done."""
    others = ("kinetic_energy", "foundation_energy", "friction_work")
    return row.get(_STORED, row["elastic_energy"]) + sum(row.get(name, 0.0) for name in others)
