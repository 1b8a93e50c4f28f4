"""Extreme eigenvalues, for the uniqueness ratios and for the parameters of the classical iterations."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.contact.points import each_times
from vhi.core.parallel import total
from vhi.solvers.linear.system import Mobility, System
from vhi.solvers.nonsmooth.elimination import Elimination

type Operator = Callable[[np.ndarray], np.ndarray]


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

    def solve(nodal_force: np.ndarray) -> np.ndarray:
        force = np.zeros_like(x)
        force[points.nodes] = nodal_force
        return system.respond(x, mobility, force, accuracy)[points.nodes]

    # Smooth modes are the softest, and the noise lets the iteration find one of any symmetry.
    noise = np.random.default_rng(system.comm.rank).random((len(points.nodes), x.shape[1]))
    return largest_eigenvalue(system.comm, lambda v: each_times(trace, v), solve, 0.3 + noise, accuracy)


def convexity_ratio(system: System, contact: Contact, x: np.ndarray, accuracy: float) -> float:
    """The laws' steepest fall against the body's stiffness. Below 1 the problem is convex."""
    if any(np.isinf(law.curve.fall) for pair in contact.laws.values() for law in pair):
        return np.inf
    return (
        largest_compliance(system, contact, x, contact.steepest_falls(), accuracy) if contact.falls else 0.0
    )
