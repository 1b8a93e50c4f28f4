"""Body forces, tractions and pressures."""

from collections.abc import Iterable, Sequence

import numpy as np
import ufl

from vhi.forms import polynomial_degree
from vhi.mesh.domain import Domain
from vhi.parallel import collectively
from vhi.stepping.boundaries import Boundaries
from vhi.stepping.problem import Problem
from vhi.stepping.sampling import require_finite
from vhi.values import Expr, Formula, Values, as_ufl

DATA_DEGREE = 5  # of the quadrature for data that vary in space


def weighted(measure: ufl.Measure, data: Expr, test: Expr) -> ufl.Form:
    """(data, test), exact for constant data and of a high degree otherwise."""
    if isinstance(data, ufl.constantvalue.Zero):
        return ufl.Form([])
    varies = polynomial_degree(data) > 0
    return ufl.inner(data, test) * measure(degree=DATA_DEGREE if varies else 1)


def load_form(problem: Problem, boundaries: Boundaries, domain: Domain, t: Expr, w: Expr) -> ufl.Form:
    x, normal = ufl.SpatialCoordinate(domain.mesh), ufl.FacetNormal(domain.mesh)
    form = ufl.Form([])
    if problem.body_force is not None:
        form += weighted(ufl.dx(domain.mesh), as_ufl(problem.body_force, x, t), w)
    for index, entry in enumerate(problem.boundaries):
        if entry.traction is not None:
            form += weighted(boundaries.ds(index), as_ufl(entry.traction, x, t), w)
        if entry.pressure is not None:
            form += weighted(boundaries.ds(index), -as_ufl(entry.pressure, x, t), ufl.dot(normal, w))
    return form


def check_loads(
    problem: Problem, boundaries: Boundaries, domain: Domain, times: Iterable[float], most_points: int
) -> None:
    """Name the formula, if any, that is not finite inside the cells or facets that it acts on."""
    loads: list[tuple[str, Values | None, np.ndarray]] = [
        ("body_force", problem.body_force, domain.cell_nodes)
    ]
    if problem.damage:
        loads.append(("damage.source", problem.damage.source, domain.cell_nodes))
    for entry, facets in zip(problem.boundaries, boundaries.facets, strict=True):
        nodes = domain.facet_nodes(facets)
        loads += [(f"{entry.part.key}.{key}", getattr(entry, key), nodes) for key in ("traction", "pressure")]
    times = list(times)
    with collectively(domain.comm):
        for key, value, corners in loads:
            for formula in value if isinstance(value, Sequence) else [value]:
                if isinstance(formula, Formula):
                    vertices = domain.points[corners[:: 1 + len(corners) // most_points]]
                    points = (0.99 * vertices + 0.01 * vertices.mean(axis=1, keepdims=True)).reshape(-1, 3)
                    for t in times if "t" in formula.variables else times[:1]:
                        require_finite(key, formula.evaluate(points, t), points, t)
