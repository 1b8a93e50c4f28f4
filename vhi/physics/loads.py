"""Body forces, tractions, pressures and point forces."""

from collections.abc import Iterable, Sequence

import numpy as np
import ufl

from vhi.core.literals import kept
from vhi.core.parallel import collectively, total
from vhi.core.values import Expr, Formula, Values, as_ufl
from vhi.fem.boundaries import Boundaries
from vhi.fem.discretisation import Discretisation
from vhi.fem.forms import polynomial_degree
from vhi.fem.integration import FINEST_DEGREE, BodyMeasure
from vhi.fem.sampling import require_finite
from vhi.problem.problem import Boundary, Problem

DATA_DEGREE = 5  # of the quadrature for data that vary in space


def weighted(measure: ufl.Measure, data: Expr, test: Expr) -> ufl.Form:
    """(data, test), exact for constant data and of a high degree otherwise."""
    if isinstance(data, ufl.constantvalue.Zero):
        return ufl.Form([])
    if isinstance(measure, BodyMeasure):
        return ufl.inner(data, test) * measure(degree=FINEST_DEGREE)
    varies = polynomial_degree(data) > 0
    return ufl.inner(data, test) * measure(degree=DATA_DEGREE if varies else 1)


def _load(value: Values, x: Expr, t: Expr) -> Expr:
    """In UFL, with a place for each number, even a zero."""
    return as_ufl([kept(part) for part in value] if isinstance(value, Sequence) else kept(value), x, t)


def load_form(
    problem: Problem, boundaries: Boundaries, discretisation: Discretisation, t: Expr, w: Expr
) -> ufl.Form:
    """The work of all the loads."""
    form = ufl.Form([])
    if problem.body_force is not None:
        x = ufl.SpatialCoordinate(discretisation.mesh)
        form += weighted(discretisation.dx, _load(problem.body_force, x, t), w)
    for index, entry in enumerate(problem.boundaries):
        form += surface_load(entry, boundaries.ds(index), t, w)
    supports = zip(problem.supports, boundaries.supported, strict=True)
    if forces := [(support.force, nodes) for support, nodes in supports if support.force is not None]:
        form += point_load(forces, discretisation, t, w)
    return form


def surface_load(entry: Boundary, ds: ufl.Measure, t: Expr, w: Expr) -> ufl.Form:
    """The work of one entry's traction and pressure."""
    x, normal = ufl.SpatialCoordinate(ds.ufl_domain()), ufl.FacetNormal(ds.ufl_domain())
    form = ufl.Form([])
    if entry.traction is not None:
        form += weighted(ds, _load(entry.traction, x, t), w)
    if entry.pressure is not None:
        form += weighted(ds, -_load(entry.pressure, x, t), ufl.dot(normal, w))
    return form


def point_load(
    forces: Sequence[tuple[Values, np.ndarray]], discretisation: Discretisation, t: Expr, w: Expr
) -> ufl.Form:
    """The work of forces that are each shared equally by some nodes. It is collective."""
    x, dP = (
        ufl.SpatialCoordinate(discretisation.mesh),
        discretisation.node_measure([nodes for _, nodes in forces]),
    )
    form = ufl.Form([])
    for index, (force, nodes) in enumerate(forces):
        count = total(discretisation.comm, np.count_nonzero(nodes < discretisation.owned_nodes))
        if not isinstance(whole := _load(force, x, t), ufl.constantvalue.Zero):
            form += ufl.inner(whole, w) / float(count) * dP(index)
    return form


def check_loads(
    problem: Problem,
    boundaries: Boundaries,
    discretisation: Discretisation,
    times: Iterable[float],
    most_points: int,
) -> None:
    """Name the formula, if any, that is not finite in the cells, facets or vertices that it acts on."""
    loads: list[tuple[str, Values | None, np.ndarray]] = [
        ("body_force", problem.body_force, discretisation.cell_nodes)
    ]
    if problem.damage:
        loads.append(("damage.source", problem.damage.source, discretisation.cell_nodes))
    for entry, facets in zip(problem.boundaries, boundaries.facets, strict=True):
        nodes = discretisation.facet_nodes(facets)
        loads += [(f"{entry.part.key}.{key}", getattr(entry, key), nodes) for key in ("traction", "pressure")]
    for support, nodes in zip(problem.supports, boundaries.supported, strict=True):
        loads.append((f"{support.part.key}.force", support.force, nodes[:, None]))
    times = list(times)
    with collectively(discretisation.comm):
        for key, value, corners in loads:
            for formula in value if isinstance(value, Sequence) else [value]:
                if isinstance(formula, Formula):
                    vertices = discretisation.points[corners[:: 1 + len(corners) // most_points]]
                    points = (0.99 * vertices + 0.01 * vertices.mean(axis=1, keepdims=True)).reshape(-1, 3)
                    for t in times if "t" in formula.variables else times[:1]:
                        require_finite(key, formula.evaluate(points, t), points, t)
