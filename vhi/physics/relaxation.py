"""Implicit flow: the stress as a function of the trial stress, found point by point and linearised in UFL."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import ufl

from vhi.core.plain_data import plain_data
from vhi.core.values import Expr
from vhi.fem.arrays import get_cells, set_cells
from vhi.fem.state import State
from vhi.fem.variables import Location
from vhi.laws.flow import is_implicit
from vhi.laws.implicit_flow import FlowStep, ImplicitFlowLaw, own_variables, relaxed
from vhi.laws.yield_surface import (
    COMPONENTS,
    as_tensors,
    as_vectors,
    count_components,
    elasticity_matrix,
    mandel_weights,
    times,
    von_mises_matrix,
)
from vhi.physics.local_terms import InternalVariable, LocalTerm
from vhi.physics.regions import Regions

EQUIVALENT, INELASTIC = "plastic_strain", "inelastic_strain"
_DIFFERENCE = 1e-6  # of the trial stress, in the central differences for a law that gives no derivative


def variable_shapes(regions: Regions, size: int) -> dict[str, tuple[int, ...]]:
    """Those that the implicit laws keep, where tensors are size x size."""
    tensors = {EQUIVALENT: False, INELASTIC: True}
    for material in regions.materials:
        tensors |= own_variables(material.flow) if is_implicit(material.flow) else {}
    return {name: (size, size) if is_tensor else () for name, is_tensor in tensors.items()}


@plain_data
class Response:
    """What the laws make of a trial stress. Tensors are vectors, as in `FlowStep`, with a row per point."""

    trial: np.ndarray  # (n, m)
    stress: np.ndarray  # (n, m)
    variables: dict[str, np.ndarray]
    slope: np.ndarray | None  # (n, m, m), unless some law leaves it to differences


@plain_data
class _Part:
    """The points of one material. Its vectors are the first m components of the body's."""

    law: ImplicitFlowLaw | None
    rows: np.ndarray
    m: int
    elasticity: np.ndarray
    compliance: np.ndarray


class Relaxation(LocalTerm):
    """The form reads the stress as offset + slope trial, which `linearise` makes tangent to the laws.

    Where a material has no implicit law, the stress is the trial stress.
    """

    def __init__(
        self, state: State, regions: Regions, trial: Expr, variables: Mapping[str, InternalVariable]
    ) -> None:
        self._size = size = trial.ufl_shape[0]
        self._m = m = 6 if state.discretisation.dim == 3 else size + 1
        super().__init__(state, (m,), ufl.as_vector([trial[pair] for pair in COMPONENTS[m]]))
        self._regions = regions
        self._variables = {name: term.variable for name, term in variables.items()}
        self._slope = state.discretisation.quadrature_field((m, m))
        self._count = len(get_cells(self.field))
        set_cells(self._slope, np.broadcast_to(np.eye(m), (self._count, m, m)))
        self._old: dict[str, np.ndarray] = {}  # what the laws start from
        self._ahead = np.zeros((self._count, m))  # the inelastic strain that the scheme has extrapolated
        self._held_back = np.zeros(self._count, bool)  # the points that start from before that
        self._latest: Response | None = None

    @cached_property
    def value(self) -> Expr:
        stress, indices = self.field + self._slope * self.source, range(self._size)
        place = {pair: at for at, (i, j) in enumerate(COMPONENTS[self._m]) for pair in ((i, j), (j, i))}
        return ufl.as_matrix(
            [[stress[place[i, j]] if (i, j) in place else 0 for j in indices] for i in indices]
        )

    @cached_property
    def _parts(self) -> list[_Part]:
        parts = []
        for material, points in self._regions:
            m = count_components(material.elasticity, self._state.discretisation.dim)
            law = cast(ImplicitFlowLaw, material.flow) if is_implicit(material.flow) else None
            B, rows = elasticity_matrix(material.elasticity, m), np.arange(self._count)[points]
            parts += [_Part(law, rows, m, B, np.linalg.inv(B))] if len(rows) else []
        return parts

    def weigh(self, k: float) -> None:
        self.prepare(k)  # a model may start in equilibrium

    def prepare(self, k: float) -> None:
        self._old = {name: self._as_rows(variable.old) for name, variable in self._variables.items()}
        self._held_back[:] = False
        self._ahead[:] = 0
        if self._state.reached is not None:
            self._ahead[:] = self._old[INELASTIC] - self._reached(INELASTIC)

    def trial(self) -> np.ndarray:
        """The trial stress of the present increment."""
        return self.evaluate() * mandel_weights(self._m)

    def strain(self, stress: np.ndarray) -> np.ndarray:
        """B^-1 stress."""
        strain = np.zeros_like(stress)
        for part in self._parts:
            strain[part.rows, : part.m] = times(part.compliance, stress[part.rows, : part.m])
        return strain

    def respond(self, trial: np.ndarray) -> Response:
        """The laws' stress, variables and tangent."""
        stress, variables = trial.copy(), {name: old.copy() for name, old in self._old.items()}
        slope, has_slope = np.tile(np.eye(self._m), (self._count, 1, 1)), True
        for part, step, chosen in self._steps(trial):
            assert part.law is not None
            found, own, tangent = relaxed(part.law, step)
            rows, m = part.rows[chosen], part.m
            flow = times(part.compliance, step.trial - found)
            equivalent = np.sqrt(np.vecdot(flow, flow @ np.linalg.pinv(von_mises_matrix(m), 1e-9)).clip(0))
            stress[rows, :m] = found[chosen]
            variables[EQUIVALENT][rows] += equivalent[chosen]
            variables[INELASTIC][rows, :m] += flow[chosen]
            for name, values in own.items():
                variables[name][(rows, slice(m))[: values.ndim]] = values[chosen]
            if tangent is None:
                has_slope = False
            else:
                slope[rows, :m, :m] = tangent[chosen]
        return Response(trial, stress, variables, slope if has_slope else None)

    def _steps(self, trial: np.ndarray) -> Iterator[tuple[_Part, FlowStep, np.ndarray]]:
        """For each law a step, and which of its points take it. Those held back take a longer one."""
        state, k = self._state, float(self._state.k.value)
        z = get_cells(state.damage.at_quadrature) if state.damage else np.ones(self._count)
        for part in self._parts:
            if part.law is None:
                continue
            rows, m, back = part.rows, part.m, self._held_back[part.rows]
            old = {name: self._old[name][rows] for name in own_variables(part.law)}
            old = {name: values[:, :m] if values.ndim == 2 else values for name, values in old.items()}
            step = FlowStep(trial[rows, :m], k, part.elasticity, self._old[EQUIVALENT][rows], z[rows], old)
            yield part, step, ~back
            if back.any():
                unrelaxed = step.trial + times(part.elasticity, self._ahead[rows, :m])
                yield part, replace(step, trial=unrelaxed, k=state.step_size - k), back

    def linearise(self, response: Response, stiffening: float = 0.0) -> np.ndarray:
        """Make the form's stress tangent to the laws there, with this share of the elasticity mixed in.

        Returns its (n, m, m) slope.
        """
        slope = self._by_differences(response.trial) if response.slope is None else response.slope
        slope = slope + stiffening * (np.eye(self._m) - slope)
        weights = mandel_weights(self._m)
        set_cells(self._slope, slope * weights / weights[:, None])
        set_cells(self.field, (response.stress - times(slope, response.trial)) / weights)
        self._latest = response
        return slope

    def _by_differences(self, trial: np.ndarray) -> np.ndarray:
        size = np.linalg.norm(trial, axis=1, keepdims=True)
        h = _DIFFERENCE * np.where(size > 0, size, 1e-100)
        columns = [
            (self.respond(trial + h * unit).stress - self.respond(trial - h * unit).stress) / (2 * h)
            for unit in np.eye(self._m)
        ]
        return np.stack(columns, axis=2)

    def hold_back(self, response: Response, tolerance: float) -> bool:
        """Find the points whose flow the scheme has extrapolated too far; False if there are no new ones.

        Such a point no longer flows along the extrapolation, and could never take it back. From now on it
        starts from the last stage that was solved.
        """
        ahead = self._ahead
        onward = np.vecdot(response.variables[INELASTIC] - self._old[INELASTIC], ahead)
        matters = np.linalg.norm(ahead, axis=1) > tolerance * np.abs(self.strain(response.trial)).max(axis=1)
        found = matters & (onward <= 0) & ~self._held_back
        if found.any():
            self._held_back |= found
            for name, old in self._old.items():
                old[found] = self._reached(name)[found]
        return bool(found.any())

    def conclude(self) -> None:
        assert self._latest is not None
        for name, values in self._latest.variables.items():
            self._variables[name].set_new(as_tensors(values, self._size) if values.ndim == 2 else values)

    def _reached(self, name: str) -> np.ndarray:
        assert self._state.reached is not None
        return self._as_rows(self._state.reached[Location.QUADRATURE, name])

    def _as_rows(self, values: np.ndarray) -> np.ndarray:
        return as_vectors(values, self._m) if values.ndim == 3 else values.copy()
