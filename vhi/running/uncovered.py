"""The rows of contact.csv for the nodes of an `on` side that carry no law."""

import numpy as np

from vhi.physics.discrete_problem import DiscreteProblem


def uncovered_rows(discrete: DiscreteProblem) -> dict[str, np.ndarray]:
    """The columns that are not zero there. It is collective.

    Such a node is `open`, and its penetration is minus its first distance to the other side's nearest node.
    One that the two sides share, or that is clamped, is `fixed`.
    """
    from scipy.spatial import KDTree  # a single body spares the time to load it

    discretisation, idle = discrete.discretisation, discrete.foundation.surface.uncovered
    x = discretisation.points[idle.node]
    distance = np.zeros(len(x))
    fixed = ~discrete.boundaries.displacement.free[idle.node].any(axis=1)
    for part, pair in discrete.foundation.interfaces.pairs.items():
        at = idle.part == part
        marked = discretisation.marked_by_any_rank(discretisation.facet_nodes(pair.against))
        others = np.concatenate(discrete.comm.allgather(discretisation.points[marked]))
        distance[at] = KDTree(others).query(x[at])[0]
        fixed[at] |= marked[idle.node[at]]
    axes = list(enumerate("xyz"[: discretisation.dim]))
    return {
        **{axis: x[:, i] for i, axis in axes},
        **{f"normal_{axis}": idle.normal[:, i] + 0.0 for i, axis in axes},
        "area": idle.area,
        "penetration": 0.0 - distance,
        "boundary": idle.part,
        "status": np.where(fixed, "fixed", "open"),
    }
