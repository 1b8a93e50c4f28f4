"""Extreme eigenvalues, for the uniqueness ratios and for the parameters of the classical iterations."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.contact.points import each_times
from vhi.core.parallel import total
from vhi.fem.rigid import combined, products
from vhi.solvers.linear.system import Mobility, System
from vhi.solvers.nonsmooth.elimination import Elimination

type Operator = Callable[[np.ndarray], np.ndarray]

_MOST_DIRECTIONS = 40
_NO_NEW_DIRECTION = 1e-20  # the energy of a correction, over the square of the value, that is rounding


def largest_eigenvalue(
    comm: MPI.Comm, weigh: Operator, solve: Operator, start: np.ndarray, accuracy: float
) -> float:
    """Of W x = value K x, by Lanczos' method; `weigh` applies W >= 0 and `solve` applies the inverse of K."""
    vector, previous, value = start, np.zeros_like(start), 0.0
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(300):
        weighted = weigh(vector)
        length = np.sqrt(max(total(comm, np.vdot(vector, weighted)), 0.0))
        if length <= 1e-12 * (value if diagonal else 0.0):
            break
        beside.append(length)
        vector, weighted = vector / length, weighted / length
        image = solve(weighted)
        diagonal.append(total(comm, np.vdot(image, weighted)))
        last, value = value, float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))[-1])
        if value - last <= accuracy * value:
            break
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
    return value


def largest_by_rough_solves(
    system: System, weigh: Operator, solve: Operator, start: np.ndarray, accuracy: float
) -> float:
    """The same by Davidson's method, where `solve` need only gain a digit, however accurate the value.

    The value is the largest on the span of the directions found so far, so it never exceeds the true one.
    """
    comm, value = system.comm, 0.0
    directions = images = np.empty((0, *start.shape))  # the images under K; the directions are K-orthonormal
    weights = np.zeros((0, 0))  # W between the directions
    residual = weigh(start)
    for _ in range(_MOST_DIRECTIONS):
        direction = solve(residual)
        direction -= combined(products(comm, images, direction[None])[:, 0], directions)
        image = system.times(direction)
        if (energy := total(comm, np.vdot(direction, image))) <= _NO_NEW_DIRECTION * value**2 * len(weights):
            break
        directions = np.concatenate([directions, direction[None] / np.sqrt(energy)])
        images = np.concatenate([images, image[None] / np.sqrt(energy)])
        weights = np.pad(weights, (0, 1))
        weights[-1] = products(comm, directions, weigh(directions[-1])[None])[:, 0]
        values, vectors = np.linalg.eigh(weights)
        last, value = value, float(values[-1])
        if value - last <= accuracy * value:
            break
        residual = weigh(combined(vectors[:, -1], directions)) - value * combined(vectors[:, -1], images)
    return value


def bilateral_slope(contact: Contact) -> np.ndarray:
    """The resolvent's slope if bilateral constraints were the only laws."""
    held = contact.per_point({part: (n.lower == n.upper, 0) for part, (n, _) in contact.laws.items()})
    held[:, 0] *= ~contact.points.blocked[:, 0]
    return (1 - held)[:, :, None] * np.eye(held.shape[1])


def bilateral_mobility(system: System, contact: Contact, spring: float = 0.0) -> Mobility:
    """The mobility if bilateral constraints were the only laws."""
    points, zeros = contact.points, np.zeros_like(contact.offset)
    gamma = zeros + (points.area / system.stiffness[points.place])[:, None]
    held = Projection(zeros, zeros, zeros, bilateral_slope(contact), gamma)
    return Elimination(points, held, system.stiffness, spring=spring).mobility


def largest_compliance(
    system: System, contact: Contact, x: np.ndarray, weights: np.ndarray, accuracy: float, spring: float = 0.0
) -> float:
    """The largest ratio of the weighted boundary trace to K, with bilateral contact held.

    `weights` has a row of local components per point. The ratio is infinite if the body is loose.
    """
    points, mobility = contact.points, bilateral_mobility(system, contact, spring)
    if not system.holds(mobility):
        return np.inf
    trace = points.springs(weights[:, :, None] * np.eye(weights.shape[1]))

    # Smooth modes are the softest, and the noise lets the iteration find one of any symmetry.
    start = 0.3 + np.random.default_rng(system.comm.rank).random((len(points.nodes), x.shape[1]))

    def everywhere(at_nodes: np.ndarray) -> np.ndarray:
        whole = np.zeros_like(x)
        whole[points.nodes] = at_nodes
        return whole

    if system.is_iterative and not spring and not len(system.floating):  # else K x may be mere rounding
        return largest_by_rough_solves(
            system,
            lambda v: everywhere(each_times(trace, v[points.nodes])),
            lambda force: system.respond(x, mobility, force, 0.1),
            everywhere(start),
            accuracy,
        )

    def solve(nodal_force: np.ndarray) -> np.ndarray:
        return system.respond(x, mobility, everywhere(nodal_force), accuracy)[points.nodes]

    return largest_eigenvalue(system.comm, lambda v: each_times(trace, v), solve, start, accuracy)


def convexity_ratio(system: System, contact: Contact, x: np.ndarray, accuracy: float) -> float:
    """The laws' steepest fall against the body's stiffness. Below 1, a step with given bounds is convex."""
    if any(np.isinf(law.curve.fall) for pair in contact.laws.values() for law in pair):
        return np.inf
    return (
        largest_compliance(system, contact, x, contact.steepest_falls(), accuracy) if contact.falls else 0.0
    )
