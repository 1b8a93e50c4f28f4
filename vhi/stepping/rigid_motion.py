"""The rigid motions that the solvers must know of, and refusing a body that nothing holds."""

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import InputError
from vhi.core.parallel import largest, total
from vhi.fem.rigid import combined, free_modes, null_combinations, products
from vhi.mesh.connected import describe_piece
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.solvers.linear.floating import Floating


def floating_modes(discrete: DiscreteProblem, pieces: np.ndarray) -> np.ndarray:
    """(modes, owned nodes, dim): those that no displacement condition or tie prevents, as unknowns."""
    discretisation, interfaces = discrete.discretisation, discrete.foundation.interfaces
    held = discrete.boundaries.displacement
    modes = free_modes(
        discretisation.vectors,
        pieces[: discretisation.owned_nodes],
        held.free,
        discretisation.axisymmetric,
        held.basis,
    )
    if not interfaces.pairs or not len(modes):
        return modes
    modes = np.array([interfaces.basis.unknowns(held.basis.displacement(mode)) for mode in modes])
    at_ties = modes[:, ~interfaces.free]
    gram = products(discrete.comm, at_ties, at_ties)
    is_tied = np.diag(gram) > 0  # the others keep to their own pieces
    together = combined(null_combinations(gram[is_tied][:, is_tied], 1e-12), modes[is_tied])
    return np.concatenate([modes[~is_tied], together * interfaces.free])


def require_held(floating: Floating, contact: Contact, discrete: DiscreteProblem, pieces: np.ndarray) -> None:
    """Refuse a rigid motion that nothing could resist, or only the error in the normals."""
    comm, points, basis = discrete.comm, contact.points, discrete.foundation.interfaces.basis
    if not len(floating.unresisted):
        return
    count = int(largest(comm, pieces)) + 1
    owned = pieces[: discrete.discretisation.owned_nodes]
    share = 1 / total(comm, np.bincount(owned, minlength=count))[owned, None]

    # A basis of the motions, each of which moves the nodes of a piece by 1 in the root mean square.
    modes = np.array([basis.displacement(mode) for mode in combined(floating.unresisted, floating.modes)])
    modes = combined(np.linalg.inv(np.linalg.cholesky(products(comm, modes, share * modes))), modes)
    jumps = _jumps(discrete, modes, owned, count)
    resisted = np.einsum("nij,anj->ani", contact.acting()[:, :, None] * points.frame, jumps)
    doubt = jumps * discrete.foundation.surface.normal_error[:, None]
    resistance = products(comm, resisted, resisted) - products(comm, doubt, doubt)
    loose = combined(null_combinations(resistance, 1e-12 * total(comm, len(points))), modes)

    faults = []
    for piece in range(count if len(loose) else 0):
        inside = loose[:, owned == piece]
        sizes = np.linalg.eigvalsh(products(comm, inside, share[owned == piece] * inside))
        if ways := int((sizes > 1e-3).sum()):  # less is the error of the normals again
            what = "the body"
            if count > 1:
                described = describe_piece(
                    discrete.domain, pieces[discrete.discretisation.vertex_nodes], piece
                )
                what = f"the mesh has {count} unconnected pieces, and the piece with {described}"
            faults.append(
                f"boundary: {what} is free to move rigidly in {'1 way' if ways == 1 else f'{ways} ways'}"
                " that no displacement, support, normal law or friction resists. Fix a displacement component"
                " on a side, add a [[support]] at one point, or use a model with inertia"
            )
    if faults:
        raise InputError(*faults)


def _jumps(discrete: DiscreteProblem, modes: np.ndarray, pieces: np.ndarray, count: int) -> np.ndarray:
    """(modes, points, dim). Both sides are read at one place, or else turning together would be a slip."""
    comm, interfaces, node = discrete.comm, discrete.foundation.interfaces, discrete.foundation.surface.node
    jumps = np.array([interfaces.jump(mode) for mode in modes])
    if not interfaces.pairs:
        return jumps
    x = discrete.discretisation.control_points[: len(pieces), : modes.shape[2]]
    apart = interfaces.jump(x) * interfaces.paired[:, None]
    for piece in range(count):
        inside, at = pieces == piece, pieces[node] == piece
        arms = x[inside] - total(comm, x[inside].sum(axis=0)) / total(comm, inside.sum())
        gradients = np.linalg.inv(total(comm, arms.T @ arms)) @ total(comm, arms.T @ modes[:, inside])
        jumps[:, at] -= apart[at] @ gradients
    return jumps
