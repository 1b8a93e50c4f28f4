"""The force and the moment that each [[boundary]] and [[support]] entry exerts on the body.

A resultant is a row with the force, and then its moment about the origin in the undeformed state.
Each rank sums its own share.
"""

from collections.abc import Callable
from typing import cast

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.values import Formula, Values
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_form
from vhi.fem.sampling import varies_in_time
from vhi.fem.state import State
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import point_load, surface_load
from vhi.problem.problem import Boundary, Support
from vhi.stepping.solution import Solution

type Load = Callable[[], np.ndarray]  # gives the resultant at the state's new time


class Resultants:
    """`loads`, `reactions` and `contact` describe a solved state, with a resultant for each entry."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        discretisation, points, entries = (
            discrete.discretisation,
            discrete.foundation.points,
            discrete.problem.entries,
        )
        self.shape = (len(entries), 3 if discretisation.dim == 2 else 6)
        self._loads = _loads(discrete)

        # For each entry: where its forces stand in a flat array, and the resultant of a unit of each.
        holder = discrete.boundaries.holder[: discretisation.owned_nodes].ravel()
        self._held: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for index in np.unique(holder[holder >= 0]).tolist():
            dofs = np.flatnonzero(holder == index)
            nodes, axes = np.divmod(dofs, discretisation.dim)
            self._held[index] = (
                dofs,
                _with_moments(discretisation.control_points[nodes], np.eye(discretisation.dim)[axes]),
            )
        self._touching: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for part in discrete.foundation.laws:
            at = np.flatnonzero(points.part == part)
            positions = np.repeat(
                discretisation.control_points[points.nodes[points.place[at]]], discretisation.dim, axis=0
            )
            forces = -(points.area[at, None, None] * points.frame[at]).reshape(-1, discretisation.dim)
            self._touching[part] = at, _with_moments(positions, forces)

    def loads(self) -> np.ndarray:
        """Of the tractions, the pressures and the point forces."""
        resultants = np.zeros(self.shape)
        for index, load in self._loads.items():
            resultants[index] = load()
        return resultants

    def reactions(self, solution: Solution) -> np.ndarray:
        """Of the displacement conditions: what the loads and the contact leave unbalanced there."""
        resultants, points = np.zeros(self.shape), self._discrete.foundation.points
        assert solution.balance is not None
        unbalanced = solution.balance.residual.copy()
        unbalanced[points.nodes] += points.forces(solution.contact.traction)
        for index, (dofs, units) in self._held.items():
            resultants[index] = unbalanced.ravel()[dofs] @ units
        return resultants

    def contact(self, solution: Solution) -> np.ndarray:
        """Of the pressure and the friction."""
        resultants = np.zeros(self.shape)
        for part, (at, units) in self._touching.items():
            resultants[part] = solution.contact.traction[at].ravel() @ units
        return resultants


def _with_moments(positions: np.ndarray, forces: np.ndarray) -> np.ndarray:
    """The resultant of each force, (n, dim), at its position, (n, 3)."""
    if forces.shape[1] == 2:
        return np.c_[forces, positions[:, 0] * forces[:, 1] - positions[:, 1] * forces[:, 0]]
    return np.c_[forces, np.cross(positions, forces)]


def _loads(discrete: DiscreteProblem) -> dict[int, Load]:
    """Those of the entries that have one, by their place in `Problem.entries`."""
    problem, boundaries, state = discrete.problem, discrete.boundaries, discrete.state
    loads = {}
    for index, (entry, facets) in enumerate(zip(problem.boundaries, boundaries.facets, strict=True)):
        if entry.traction is not None or entry.pressure is not None:
            loads[index] = _on_facets(entry, facets, state)
    for index, (support, nodes) in enumerate(zip(problem.supports, boundaries.supported, strict=True)):
        if support.force is not None:
            loads[len(problem.boundaries) + index] = _on_vertices(support, nodes, state)
    return loads


def _on_facets(entry: Boundary, facets: np.ndarray, state: State) -> Load:
    discretisation = state.discretisation
    traction: Values = [0.0] * discretisation.dim if entry.traction is None else entry.traction
    pressure = 0.0 if entry.pressure is None else entry.pressure
    if isinstance(traction, list) and all(map(_is_uniform, values := [*traction, pressure])):
        units = _unit_loads(discretisation, facets)
        return lambda: np.array([_value_at(value, float(state.t.value)) for value in values]) @ units
    ds = discretisation.facet_measure([facets])
    form = surface_load(entry, ds(0), state.t, ufl.TestFunction(state.discretisation.vectors))
    return _assembled(form, np.unique(discretisation.facet_nodes(facets)), state, [traction, pressure])


def _on_vertices(support: Support, nodes: np.ndarray, state: State) -> Load:
    assert support.force is not None
    form = point_load(
        [(support.force, nodes)],
        state.discretisation,
        state.t,
        ufl.TestFunction(state.discretisation.vectors),
    )
    return _assembled(form, nodes, state, support.force)


def _is_uniform(value: Values) -> bool:
    """Whether it is known to be the same everywhere. Such a load needs no form, and so no compiling."""
    return isinstance(value, int | float) or (isinstance(value, Formula) and value.variables <= {"t"})


def _value_at(value: Values, t: float) -> float:
    """Of a uniform value."""
    return value if isinstance(value, int | float) else cast(Formula, value).evaluate(np.zeros((1, 3)), t)[0]


def _unit_loads(discretisation: Discretisation, facets: np.ndarray) -> np.ndarray:
    """The resultants of a unit traction along each axis, and then of a unit pressure."""
    normals = discretisation.facet_weights(facets).reshape(-1, discretisation.dim)
    sizes = np.linalg.norm(normals, axis=1, keepdims=True)
    if discretisation.domain.is_curved:
        sizes = discretisation.facet_shapes(facets).areas().reshape(-1, 1)
    positions = discretisation.control_points[discretisation.facet_nodes(facets).ravel()]
    forces = [*(sizes * axis for axis in np.eye(discretisation.dim)), -normals]
    return np.array([_with_moments(positions, force).sum(axis=0) for force in forces])


def _assembled(form: ufl.Form, nodes: np.ndarray, state: State, data: Values) -> Load:
    """The load of a form that acts on these local nodes. Unless its data change, it is assembled once."""
    discretisation = state.discretisation
    compiled = None if form.empty() else compile_form(form, discretisation.mesh)
    forces, positions = (
        np.zeros((len(discretisation.points), discretisation.dim)),
        discretisation.control_points[nodes],
    )

    def assemble() -> np.ndarray:
        forces[nodes] = 0
        if compiled is not None:
            fem.assemble_vector(forces.ravel(), compiled)
        return _with_moments(positions, forces[nodes]).sum(axis=0)

    if varies_in_time(data):
        return assemble
    steady = assemble()
    return lambda: steady
