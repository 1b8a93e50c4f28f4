"""The values of a case's data at nodes."""

from collections.abc import Callable, Sequence

import numpy as np
import ufl
from dolfinx import fem

from vhi.core.errors import Fault, InputError
from vhi.core.parallel import collectively
from vhi.core.plain_data import plain_data
from vhi.core.values import Formula, Values, as_ufl
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import compile_expression
from vhi.fem.nodes import local_ends, reference_nodes

type Sampler = Callable[[float], np.ndarray]


@plain_data
class _Places:
    """Some points along the edge of each node. A vertex is an edge of no length."""

    nodes: np.ndarray
    shares: np.ndarray  # of the way from the edge's first end to its second, as the node's cell lists them
    points: np.ndarray  # (nodes x shares, 3)


def sampler(
    key: str, value: Values, discretisation: Discretisation, nodes: np.ndarray, signed: bool = True
) -> Sampler:
    """A function of time that gives the value at each of these nodes. It is collective."""
    places = _Places(nodes, np.array([0.5]), discretisation.points[nodes])
    return _once_if_steady(_checked(key, value, discretisation, places, signed), value)


def field_sampler(key: str, value: Values, discretisation: Discretisation, nodes: np.ndarray) -> Sampler:
    """The same for the coefficients of a nodal field, such as a gap. It is exact for a quadratic.

    Across a jump the quadratic through three values would overshoot by a share of the jump, however fine the
    mesh. So an edge is bent by no more than twice what each of its halves shows.
    """
    if discretisation.degree == 1 or isinstance(value, int | float):
        return sampler(key, value, discretisation, nodes)
    cells, local = _in_cells(discretisation, nodes)
    ends = discretisation.cell_nodes[cells[:, None], local_ends(discretisation.dim, 2)[local]]
    a, m, b = (discretisation.points[rows] for rows in (ends[:, 0], nodes, ends[:, 1]))
    quarters = [m + (3 * (near - m) - (far - m)) / 8 for near, far in ((a, b), (b, a))]
    points = np.stack([a, quarters[0], m, quarters[1], b], axis=1).reshape(-1, 3)
    sample = _checked(key, value, discretisation, _Places(nodes, np.linspace(0, 1, 5), points))

    def coefficients(t: float) -> np.ndarray:
        values = sample(t)
        start, first, middle, second, end = values.reshape(len(nodes), 5, *values.shape[1:]).swapaxes(0, 1)
        bend = middle - (start + end) / 2
        for half in (first - (start + middle) / 2, second - (middle + end) / 2):  # a quadratic's is bend / 4
            bend = np.clip(bend, np.minimum(8 * half, 0), np.maximum(8 * half, 0))
        return middle + bend

    return _once_if_steady(coefficients, value)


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


def _checked(
    key: str, value: Values, discretisation: Discretisation, places: _Places, signed: bool = True
) -> Sampler:
    sample = _unchecked(value, discretisation, places)

    def checked(t: float) -> np.ndarray:
        values = sample(t)
        with collectively(discretisation.comm):
            require_finite(key, values, places.points, t)
            if not signed and (values < 0).any():
                raise InputError(Fault(key, f"is negative at t = {t:g}; it must be zero or positive"))
        return values

    return checked


def _once_if_steady(sample: Sampler, value: Values) -> Sampler:
    if varies_in_time(value):
        return sample
    steady = sample(0.0)
    return lambda t: steady


def _unchecked(value: Values, discretisation: Discretisation, places: _Places) -> Sampler:
    if isinstance(value, Formula):
        return lambda t: value.evaluate(places.points, t)
    if isinstance(value, int | float):
        return lambda t: np.full(len(places.points), float(value))
    if isinstance(value, Sequence):
        components = [_unchecked(component, discretisation, places) for component in value]
        return lambda t: np.stack([component(t) for component in components], axis=1)
    return _through_ufl(value, discretisation, places)


def _through_ufl(value: Values, discretisation: Discretisation, places: _Places) -> Sampler:
    mesh, time = discretisation.mesh, fem.Constant(discretisation.mesh, 0.0)
    expression = as_ufl(value, ufl.SpatialCoordinate(mesh), time)
    corners = reference_nodes(discretisation.dim, 1)[local_ends(discretisation.dim, discretisation.degree)]
    along = np.einsum("se,nei->sni", np.c_[1 - places.shares, places.shares], corners)
    compiled = compile_expression(expression, along.reshape(-1, discretisation.dim), mesh)
    cells, local = _in_cells(discretisation, places.nodes)

    def sample(t: float) -> np.ndarray:
        time.value = t
        values = compiled.eval(mesh, cells).reshape(len(cells), *along.shape[:2], *expression.ufl_shape)
        return values[np.arange(len(cells)), :, local].reshape(len(places.points), *expression.ufl_shape)

    return sample


def _in_cells(discretisation: Discretisation, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cell of each node, and the node's place in it."""
    place = np.empty(len(discretisation.points), int)
    place[discretisation.cell_nodes.ravel()] = np.arange(discretisation.cell_nodes.size)
    return np.divmod(place[nodes], discretisation.cell_nodes.shape[1])
