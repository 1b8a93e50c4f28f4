"""The further fields of a problem on its mesh, and the material keys that go with them."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.checked_law import require_in_range
from vhi.core.calling import with_attributes
from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.core.plain_data import plain_data
from vhi.core.values import Expr, Values, as_ufl
from vhi.fem.arrays import rows, set_cells
from vhi.fem.boundaries import Boundaries, Prescribed
from vhi.fem.sampling import field_sampler, sampler
from vhi.fem.state import State
from vhi.fem.variables import FieldVariable
from vhi.laws.heat import Heat
from vhi.laws.variables import Field
from vhi.problem.model import Model
from vhi.problem.problem import Problem


@plain_data
class Unknown:
    """A further field in a step, in UFL: at the new and the old time, and its test function."""

    new: Expr
    old: Expr
    test: Expr


@plain_data
class FurtherField:
    """A field with its bounds and its boundary values."""

    variable: FieldVariable
    declared: Field
    held: Prescribed
    unknown: Unknown


class FurtherFields:
    """It sets each field's initial value. A boundary value first acts in a solve, as a displacement does.

    Attributes:
        fields: by name.
        heat: the table [heat], with each key in UFL and taken from each cell's region; or None.
        model: the problem's model, with its own keys set in the same way.
    """

    def __init__(self, problem: Problem, state: State, boundaries: Boundaries) -> None:
        self._problem = problem
        self._state = state
        self._discretisation = state.discretisation
        self._region = np.zeros(0)  # of each local cell: 0 for the body, and then counted from 1
        self._region_field: fem.Function | None = None
        if problem.regions and (problem.heat or any(region.own_keys for region in problem.regions)):
            self._number_regions()
        self.heat = self._heat(problem.heat) if problem.heat else None
        self.model = self._model()
        self.fields = {
            name: self._field(number, name, declared, boundaries)
            for number, (name, declared) in enumerate(problem.further_fields.items())
        }

    def _number_regions(self) -> None:
        domain = self._discretisation.domain
        self._region = np.zeros(len(domain.cell_ids))
        for number, region in enumerate(self._problem.regions, start=1):
            self._region[domain.cells(region.part)] = number
        self._region_field = self._discretisation.cell_field()
        set_cells(self._region_field, self._region)

    def _by_region(self, values: Sequence[Values]) -> Expr:
        """From the body's value, and then each region's."""
        x, t = ufl.SpatialCoordinate(self._discretisation.mesh), self._state.t
        whole = as_ufl(values[0], x, t)
        for number, value in enumerate(values[1:], start=1):
            if value is not values[0]:
                whole = ufl.conditional(ufl.eq(self._region_field, number), as_ufl(value, x, t), whole)
        return whole

    def _nodes_of(self, number: int) -> np.ndarray:
        """The local nodes of the cells that have the body's material (0), or a region's."""
        cell_nodes = self._discretisation.cell_nodes
        return np.unique(cell_nodes[self._region == number] if self._region_field else cell_nodes)

    def _heat(self, body: Heat) -> Heat:
        heats = [body, *(region.heat or body for region in self._problem.regions)]
        keys = [
            "heat",
            *(f"{region.part.key}.heat" if region.heat else "heat" for region in self._problem.regions),
        ]
        for number, (key, heat) in enumerate(zip(keys, heats, strict=True)):
            formulas = {name: value for name, value in vars(heat).items() if not isinstance(value, float)}
            nodes = self._nodes_of(number) if formulas else np.zeros(0, int)
            # A source may be singular at a node, and is judged where it is integrated.
            formulas.pop("source", None)
            samples = {
                name: sampler(f"{key}.{name}", value, self._discretisation, nodes)
                for name, value in formulas.items()
            }
            for t in (0.0, self._problem.time.end) if samples else ():
                values = {name: sample(t) for name, sample in samples.items()}
                with collectively(self._discretisation.comm):
                    require_in_range(key, heat, values, t)
        names = [field.name for field in fields(Heat)]
        return with_attributes(
            body, {name: self._by_region([getattr(heat, name) for heat in heats]) for name in names}
        )

    def _model(self) -> Model:
        problem = self._problem
        names = dict.fromkeys(
            [*problem.own_keys, *(name for region in problem.regions for name in region.own_keys)]
        )
        values: dict[str, object] = {}
        for name in names:
            body = problem.own_keys.get(name, getattr(problem.model, name, None))
            each = [body, *(region.own_keys.get(name, body) for region in problem.regions)]
            if all(value is body for value in each) and isinstance(body, int | float | str):
                values[name] = body
                continue
            try:
                values[name] = self._by_region(each)
            except (ValueError, TypeError):
                raise InputError(
                    f"material.{name}: must be given for the body, and with one shape in every row and region"
                ) from None
        return with_attributes(problem.model, values) if values else problem.model

    def _field(self, number: int, name: str, declared: Field, boundaries: Boundaries) -> FurtherField:
        discretisation = self._discretisation
        space = discretisation.vectors if declared.vector else discretisation.scalars
        variable = self._state.variables.add(FieldVariable(name, discretisation, space, probed=True))
        variable.reset(self._initial(name, declared, variable))
        held = Prescribed(discretisation, discretisation.dim if declared.vector else 1)
        for entry, facets in zip(boundaries.entries, boundaries.facets, strict=True):
            if name in entry.further:
                nodes = np.flatnonzero(discretisation.marked_by_any_rank(discretisation.facet_nodes(facets)))
                component = slice(None) if declared.vector else 0
                held.add(f"{entry.part.key}.{name}", nodes, component, entry.further[name])
        # Its `part` tells this test function from the others on the same space.
        test = ufl.Argument(space, 0, part=number)
        return FurtherField(variable, declared, held, Unknown(variable.field, variable.old_field, test))

    def _initial(self, name: str, declared: Field, variable: FieldVariable) -> np.ndarray:
        problem, discretisation = self._problem, self._discretisation
        values = np.full_like(rows(variable.field), declared.initial)
        if name in problem.initial.further:
            given = [(f"initial.{name}", problem.initial.further[name], np.arange(len(values)))]
        elif problem.heat and name == "temperature":
            heats = [problem.heat, *(region.heat or problem.heat for region in problem.regions)]
            marked = discretisation.marked_by_any_rank
            given = [
                ("heat.reference", heat.reference, np.flatnonzero(marked(self._nodes_of(number))))
                for number, heat in enumerate(heats)
            ]
        else:
            return values
        for key, value, nodes in given:
            values[nodes] = field_sampler(key, value, discretisation, nodes)(0.0)
        with collectively(discretisation.comm):
            at_nodes, slack = discretisation.nodal_values(values), 1e-12 * np.abs(values).max(initial=0.0)
            if ((at_nodes < declared.lower - slack) | (at_nodes > declared.upper + slack)).any():
                raise InputError(
                    f"initial.{name}: must lie in [{declared.lower:g}, {declared.upper:g}] everywhere"
                )
        return values.clip(declared.lower, declared.upper)
