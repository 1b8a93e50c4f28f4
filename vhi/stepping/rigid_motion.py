"""Refusing a body that nothing holds."""

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import InputError
from vhi.core.parallel import largest, total
from vhi.fem.rigid import combined, null_combinations, products
from vhi.mesh.connected import describe_piece
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.solvers.linear.floating import Floating


def require_held(floating: Floating, contact: Contact, discrete: DiscreteProblem, pieces: np.ndarray) -> None:
    """Refuse a rigid motion that nothing could resist, or only the error in the normals."""
    comm, points = discrete.comm, contact.points
    if not len(floating.unresisted):
        return
    everywhere = combined(floating.unresisted, floating.modes)
    count = int(largest(comm, pieces)) + 1
    faults = []
    for piece in range(count):
        # A basis of this piece's motions, each of which moves its nodes by 1 in the root mean square.
        inside = pieces[: discrete.discretisation.owned_nodes] == piece
        share, axes = np.linalg.eigh(
            products(comm, everywhere[:, inside], combined(floating.unresisted, floating.spread)[:, inside])
        )
        modes = combined(axes.T[share > 0.5], everywhere)
        if not len(modes):
            continue
        root = np.linalg.cholesky(products(comm, modes, modes) / total(comm, inside.sum()))
        modes = combined(np.linalg.inv(root), modes[:, points.nodes[points.place]])
        resisted = np.einsum("nij,anj->ani", contact.acting()[:, :, None] * points.frame, modes)
        doubt = modes * discrete.foundation.surface.normal_error[:, None]
        if loose := len(
            null_combinations(
                products(comm, resisted, resisted) - products(comm, doubt, doubt),
                1e-12 * total(comm, len(points)),
            )
        ):
            ways = "1 way" if loose == 1 else f"{loose} ways"
            what = "the body"
            if count > 1:
                described = describe_piece(discrete.domain, pieces, piece)
                what = f"the mesh has {count} unconnected pieces, and the piece with {described}"
            faults.append(
                f"boundary: {what} is free to move rigidly in {ways} that no"
                " displacement, support, normal law or friction resists. Fix a displacement component on a"
                " side, add a [[support]] at one point, or use a model with inertia"
            )
    if faults:
        raise InputError(*faults)
