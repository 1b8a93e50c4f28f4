"""Conditions on a problem that can be judged before solving it: uniqueness, stability and locking."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import ufl

from vhi.contact.nodal_laws import Contact
from vhi.contact.points import each_times
from vhi.core.tensors import strain
from vhi.core.values import Expr
from vhi.fem.bulk import Bulk
from vhi.laws.curves import ZERO
from vhi.laws.elasticity import Isotropic
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.linear.krylov import KrylovSystem
from vhi.solvers.snes import Counts
from vhi.solvers.spectrum import bilateral_mobility, convexity_ratio, largest_eigenvalue
from vhi.stepping.solving import workload
from vhi.stepping.stepper import Stepper


def uniqueness_ratio(stepper: Stepper, contact: Contact, accuracy: float) -> float:
    """The papers' m c: the normal laws' steepest fall against the elasticity. Infinite with no clamp."""
    laws = {
        part: (normal, replace(friction, curve=ZERO)) for part, (normal, friction) in contact.laws.items()
    }
    pressing = replace(contact, laws=laws, weight=np.ones_like(contact.weight))
    if not pressing.falls:
        return 0.0
    with _system(stepper, _stiffness(stepper, "elasticity")) as system:
        return convexity_ratio(system, pressing, np.zeros(system.free.shape), accuracy)


def uniqueness_bound(stepper: Stepper, k: float) -> float:
    """An upper bound of `uniqueness_ratio` that costs nothing, from the step's ratio."""
    problem = stepper.problem
    if problem.material.density or "contact" in problem.time.lagged:
        return np.inf
    viscous = _viscous_times(stepper).max() if problem.material.viscosity else 0.0
    return stepper.method.step_ratio * (1 + viscous / k)


def stable_step(stepper: Stepper, contact: Contact, enough: float = np.inf) -> float:
    """The largest step at which the explicit terms are stable, or `enough` if that is stable."""
    problem, dim = stepper.problem, stepper.domain.dim
    rates = [m.flow.relaxation_rate(m.elasticity.mandel(dim)) for m in stepper.regions.materials if m.flow]
    limit = 2 / max(rates) if any(rates) else np.inf
    known = {part: n for part, (n, _) in contact.laws.items() if n.curve.rise < np.inf and not n.of_velocity}
    rises = {part: (normal.curve.rise, 0.0) for part, normal in known.items()}
    lags_contact = "contact" in problem.time.lagged and any(rise for rise, _ in rises.values())
    if not lags_contact and "elasticity" not in problem.time.lagged:
        return limit
    if not lags_contact:
        without_inertia = 2 * _viscous_times(stepper).min()
        if not problem.material.density or without_inertia > enough:
            return min(limit, without_inertia)
    return min(limit, _lagged_limit(stepper, contact, contact.per_point(rises) * lags_contact, enough))


def locking_ratio(stepper: Stepper) -> float:
    """The largest Poisson's ratio that could lock the elements; 0 in plane stress or on a crossed mesh."""
    if getattr(stepper.problem.mesh, "diagonal", None) == "crossed":
        return 0.0
    tensors = [t for m in stepper.regions.materials for t in (m.elasticity, m.viscosity)]
    return max(
        (t.poisson for t in tensors if isinstance(t, Isotropic) and t.plane != "stress" and t.mu), default=0
    )


def _lagged_limit(stepper: Stepper, contact: Contact, slopes: np.ndarray, enough: float) -> float:
    """The k at which 4 M / k^2 + 2 A / k + (implicit K) - (lagged K) - C stops being positive definite."""
    step, state, material = stepper.step, stepper.state, stepper.problem.material
    explicit = "elasticity" in stepper.problem.time.lagged
    elastic = _stiffness(stepper, "elasticity")
    calming = 0 if explicit else elastic
    if material.viscosity:
        calming += 2 / step.k * _stiffness(stepper, "viscosity")
    if material.density:
        calming += 4 / step.k**2 * step.rho * ufl.inner(state.increment, step.w)
    points, kept_k = contact.points, float(state.k.value)
    closed = points.springs(slopes[:, :, None] * np.eye(slopes.shape[1]))
    with _system(stepper, calming) as system, closing(Bulk(elastic * ufl.dx, state.increment)) as stiffness:
        zero = np.zeros(system.free.shape)
        stiffness.update_matrix(zero)
        start = np.random.default_rng(stepper.comm.rank).standard_normal(zero.shape) * system.free

        def weigh(x: np.ndarray) -> np.ndarray:
            force = stiffness.times(x) if explicit else 0 * x
            force[points.nodes] += each_times(closed, x[points.nodes])
            return force * system.free

        def growth(k: float) -> float:
            state.k.value = k
            system.begin_step()
            system.measure(zero)
            mobility = bilateral_mobility(system, contact)
            if not system.holds(mobility):
                return np.inf
            start[points.nodes] = each_times(mobility, start[points.nodes])
            return largest_eigenvalue(
                stepper.comm, weigh, lambda force: system.respond(zero, mobility, force, 1e-6), start, 1e-5
            )

        try:
            if enough < np.inf and growth(enough) < 1:
                return enough
            return _first_crossing(growth, kept_k)
        finally:
            state.k.value = kept_k


def _first_crossing(growth: Callable[[float], float], k: float) -> float:
    """Where a function that rises no faster than k^2 reaches 1: the secant method on its logarithm."""
    value, power = growth(k), 1.5
    for _ in range(30):
        if not 0 < value < np.inf or power < 1e-3:
            return np.inf if value < 1 else 0.0
        if abs(value - 1) < 1e-3:
            break
        factor = float(np.exp(np.clip(-np.log(value) / power, -5, 5)))
        k, before, value = k * factor, value, growth(k * factor)
        power = np.log(value / before) / np.log(factor)
    return k


def _stiffness(stepper: Stepper, key: str) -> Expr:
    step = stepper.step
    tensor = step.B if key == "elasticity" else step.A
    return ufl.inner(tensor(strain(stepper.state.increment)), strain(step.w))


def _viscous_times(stepper: Stepper) -> np.ndarray:
    """The eigenvalues of the viscosity against the elasticity, in every material."""
    dim = stepper.domain.dim
    pairs = [
        (m.elasticity.mandel(dim), m.viscosity.mandel(dim)) for m in stepper.regions.materials if m.viscosity
    ]
    return np.real([np.linalg.eigvals(np.linalg.solve(*pair)) for pair in pairs])


@contextmanager
def _system(stepper: Stepper, integrand: Expr) -> Iterator[FullSystem]:
    work = workload(stepper.problem, stepper.state, stepper.foundation)
    direct = stepper.method_name != "multigrid" and work.direct_fits(dense=False)
    free, nodes = stepper.method.system.free, stepper.foundation.points.nodes
    with (
        closing(Bulk(integrand * ufl.dx, stepper.state.increment)) as bulk,
        closing(
            (DirectSystem if direct else KrylovSystem)(bulk, free, nodes, Counts(), stepper.free_modes)
        ) as system,
    ):
        system.measure(np.zeros(free.shape))
        yield system
