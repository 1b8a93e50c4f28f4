"""The true outer normals at all the nodes of a facet."""

import numpy as np

from vhi.fem.discretisation import Discretisation
from vhi.fem.nodes import local_ends
from vhi.mesh.normals import vertex_normals
from vhi.mesh.skin import VertexNormals, unit


def node_normals(discretisation: Discretisation, facets: np.ndarray) -> VertexNormals:
    """The normals at `discretisation.facet_nodes(facets)`. It is collective.

    On an edge it is the mean of those at the ends: the direction of the edge's coefficient in the field of
    normals. So a disc in a round hole turns freely.
    """
    found = vertex_normals(discretisation.domain, facets)
    if discretisation.degree == 1:
        return found
    if discretisation.domain.is_curved:
        found = _with_curved_facets(found, discretisation, facets)
    ends = local_ends(discretisation.dim - 1, discretisation.degree)
    return VertexNormals(
        unit(found.normal[:, ends].sum(axis=2)),
        found.error[:, ends].mean(axis=2),
        found.flat,
        found.exact[:, ends].all(axis=2),
    )


def _with_curved_facets(
    found: VertexNormals, discretisation: Discretisation, facets: np.ndarray
) -> VertexNormals:
    """A curved facet's own normals, where those from the vertices alone miss half of its turn or more."""
    shapes = discretisation.facet_shapes(facets)
    own = shapes.normals()[:, : discretisation.dim]
    turn = np.linalg.norm(own - unit(shapes.outwards)[:, None], axis=2).max(axis=1, keepdims=True)
    missed = ~found.exact & (np.linalg.norm(found.normal - own, axis=2) > turn / 2) & (turn > 1e-9)
    return VertexNormals(
        np.where(missed[..., None], own, found.normal),
        np.where(missed, turn**2, found.error),  # a quadratic's slope is of second order
        found.flat & ~missed.any(axis=1),
        found.exact,
    )
