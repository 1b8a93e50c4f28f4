"""What a user should know about bodies that touch each other."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from vhi.core.parallel import largest
from vhi.core.values import Json
from vhi.mesh.connected import describe_piece
from vhi.mesh.overlap import overlapping_pieces
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.stepping.solution import Solution

SMALL_SLIDING = 0.1  # of the size of the `on` side


def pair_figures(discrete: DiscreteProblem) -> list[dict[str, Json]]:
    """For `check`: each pair's covered area, and its smallest and largest gap without the law's `gap`."""
    return [
        {
            "boundary": part,
            "against": list(found.entry.against),
            "area": found.pairing.part_area,
            "covered_area": found.pairing.covered_area,
            "smallest_gap": found.pairing.smallest_gap,
            "largest_gap": found.pairing.largest_gap,
        }
        for part, found in discrete.foundation.interfaces.pairs.items()
    ]


def sliding_warnings(discrete: DiscreteProblem, solution: Solution) -> Iterator[str]:
    """For the pairs whose loaded points have slid too far from those that they were paired with."""
    interfaces, points = discrete.foundation.interfaces, discrete.foundation.points
    if not interfaces.pairs:
        return
    slip = np.linalg.norm(interfaces.relative(solution.nodal("displacement"))[:, 1:], axis=1)
    loaded = solution.contact.traction.any(axis=1)
    for part, found in interfaces.pairs.items():
        limit = SMALL_SLIDING * found.pairing.part_diameter
        if largest(discrete.comm, slip[loaded & (points.part == part)]) > limit:
            yield (
                f"{found.entry.part.key}: the slip has passed {limit:.3g}, a tenth of the part's size. The"
                " sides are paired once, in the undeformed state, so the load now reaches the wrong place"
            )


def overlap_warnings(discrete: DiscreteProblem, solution: Solution) -> Iterator[str]:
    """For the pieces of the mesh that are inside each other, with no pair between them."""
    domain, labels = discrete.domain, discrete.domain.labels
    if labels.pieces == 1 and len(labels.bodies) < 2 and not labels.cut_sides:
        return
    pieces, vertices = discrete.discretisation.pieces(), discrete.discretisation.vertex_nodes

    def pieces_of(facets: np.ndarray) -> set[int]:
        own = np.unique(pieces[discrete.discretisation.facet_nodes(facets)]).tolist()
        return set().union(*domain.comm.allgather(own))

    paired = {
        frozenset(both)
        for found in discrete.foundation.interfaces.pairs.values()
        for both in product(pieces_of(found.on), pieces_of(found.against))
    }
    count = int(largest(domain.comm, pieces)) + 1
    if count > 1 and all(frozenset(both) in paired for both in combinations(range(count), 2)):
        return
    for both in overlapping_pieces(domain, solution.nodal("displacement")[vertices]):
        if frozenset(both) not in paired:
            first, second = (describe_piece(domain, pieces[vertices], number) for number in both)
            yield (
                f"two pieces overlap at the end, and no pair keeps them apart: that with {first}, and that"
                f" with {second}. Add a [[boundary]] with `against` and a normal law"
            )
