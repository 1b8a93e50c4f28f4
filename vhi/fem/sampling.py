"""The values of a case's data at nodes."""

from collections.abc import Callable, Sequence

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively
from vhi.core.values import Formula, Values, as_ufl
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_expression

type Sampler = Callable[[float], np.ndarray]


def sampler(
    key: str, value: Values, discretisation: Discretisation, nodes: np.ndarray, signed: bool = True
) -> Sampler:
    """A function of time that gives a row for each of these nodes. It is collective."""
    sample, points = _unchecked(value, discretisation, nodes), discretisation.points[nodes]

    def checked(t: float) -> np.ndarray:
        values = sample(t)
        with collectively(discretisation.comm):
            require_finite(key, values, points, t)
            if not signed and (values < 0).any():
                raise InputError(Fault(key, f"is negative at t = {t:g}; it must be zero or positive"))
        return values

    if varies_in_time(value):
        return checked
    steady = checked(0.0)
    return lambda t: steady


def varies_in_time(value: Values) -> bool:
    """Whether it may change from step to step."""
    if isinstance(value, Formula):
        return "t" in value.variables
    if isinstance(value, Sequence):
        return any(map(varies_in_time, value))
    return not isinstance(value, int | float)  # the user's UFL may hold anything


def require_finite(key: str, values: np.ndarray, points: np.ndarray, t: float) -> None:
    """Refuse values, a row for each of these points, that hold a NaN or an infinity."""
    if not np.isfinite(values).all():
        first = np.argwhere(~np.isfinite(values))[0, 0]
        where = ", ".join(f"{coordinate:g}" for coordinate in points[first])
        raise InputError(
            Fault(
                key,
                f"is not a finite number (NaN or infinite) at ({where}), t = {t:g}; correct the formula,"
                " or guard it with where(test, a, b)",
            )
        )


def _unchecked(value: Values, discretisation: Discretisation, nodes: np.ndarray) -> Sampler:
    if isinstance(value, Formula):
        points = discretisation.points[nodes]
        return lambda t: value.evaluate(points, t)
    if isinstance(value, int | float):
        return lambda t: np.full(len(nodes), float(value))
    if isinstance(value, Sequence):
        components = [_unchecked(component, discretisation, nodes) for component in value]
        return lambda t: np.stack([component(t) for component in components], axis=1)
    return _through_ufl(value, discretisation, nodes)


def _through_ufl(value: Values, discretisation: Discretisation, nodes: np.ndarray) -> Sampler:
    mesh, time = discretisation.mesh, fem.Constant(discretisation.mesh, 0.0)
    expression = as_ufl(value, ufl.SpatialCoordinate(mesh), time)
    compiled = compile_expression(expression, discretisation.scalars.element.interpolation_points, mesh)
    nodes_per_cell = discretisation.cell_nodes.shape[1]
    place = np.empty(len(discretisation.points), int)
    place[discretisation.cell_nodes.ravel()] = np.arange(discretisation.cell_nodes.size)
    cells, corners = np.divmod(place[nodes], nodes_per_cell)

    def sample(t: float) -> np.ndarray:
        time.value = t
        values = compiled.eval(mesh, cells).reshape(len(cells), nodes_per_cell, *expression.ufl_shape)
        return values[np.arange(len(cells)), corners]

    return sample
