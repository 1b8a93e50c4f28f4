"""The values of a case's data at nodes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.errors import InputError
from vhi.core.parallel import collectively
from vhi.core.values import Formula, Values, as_ufl
from vhi.fem.forms import compile_expression
from vhi.mesh.domain import Domain

type Sampler = Callable[[float], np.ndarray]


def sampler(key: str, value: Values, domain: Domain, nodes: np.ndarray, signed: bool = True) -> Sampler:
    """A function of time that gives a row for each of these nodes. It is collective."""
    sample, points = _unchecked(value, domain, nodes), domain.points[nodes]

    def checked(t: float) -> np.ndarray:
        values = sample(t)
        with collectively(domain.comm):
            require_finite(key, values, points, t)
            if not signed and (values < 0).any():
                raise InputError(f"{key}: is negative at t = {t:g}; it must be zero or positive")
        return values

    if varies_in_time(value):
        return checked
    steady = checked(0.0)
    return lambda t: steady


def varies_in_time(value: Values) -> bool:
    if isinstance(value, Formula):
        return "t" in value.variables
    if isinstance(value, Sequence):
        return any(map(varies_in_time, value))
    return not isinstance(value, int | float)  # the user's UFL may hold anything


def require_finite(key: str, values: np.ndarray, points: np.ndarray, t: float) -> None:
    if not np.isfinite(values).all():
        first = np.argwhere(~np.isfinite(values))[0, 0]
        where = ", ".join(f"{coordinate:g}" for coordinate in points[first])
        raise InputError(
            f"{key}: is not a finite number (NaN or infinite) at ({where}), t = {t:g}; correct the formula,"
            " or guard it with where(test, a, b)"
        )


def _unchecked(value: Values, domain: Domain, nodes: np.ndarray) -> Sampler:
    if isinstance(value, Formula):
        points = domain.points[nodes]
        return lambda t: value.evaluate(points, t)
    if isinstance(value, int | float):
        return lambda t: np.full(len(nodes), float(value))
    if isinstance(value, Sequence):
        components = [_unchecked(component, domain, nodes) for component in value]
        return lambda t: np.stack([component(t) for component in components], axis=1)
    return _through_ufl(value, domain, nodes)


def _through_ufl(value: Any, domain: Domain, nodes: np.ndarray) -> Sampler:
    mesh, time = domain.mesh, fem.Constant(domain.mesh, 0.0)
    expression = as_ufl(value, ufl.SpatialCoordinate(mesh), time)
    compiled = compile_expression(expression, domain.scalars.element.interpolation_points, mesh)
    place = np.empty(len(domain.points), int)
    place[domain.cell_nodes.ravel()] = np.arange(domain.cell_nodes.size)
    cells, corners = np.divmod(place[nodes], domain.dim + 1)

    def sample(t: float) -> np.ndarray:
        time.value = t
        values = compiled.eval(mesh, cells).reshape(len(cells), domain.dim + 1, *expression.ufl_shape)
        return values[np.arange(len(cells)), corners]

    return sample
