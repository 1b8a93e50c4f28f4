"""Conditions on a problem that can be judged before solving it: uniqueness, stability and locking."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from vhi.contact.nodal_laws import Contact
from vhi.contact.points import each_times
from vhi.core.values import Expr
from vhi.fem.assembled import AssembledForm
from vhi.laws.curves import ZERO
from vhi.laws.elasticity import Isotropic
from vhi.laws.flow import explicit_rate, is_implicit
from vhi.laws.yield_surface import count_components
from vhi.mesh.sources import Bodies
from vhi.physics.step import Step
from vhi.solvers.counts import Counts
from vhi.solvers.linear.full_space import DirectSystem, FullSystem
from vhi.solvers.linear.krylov import KrylovSystem
from vhi.solvers.spectrum import bilateral_mobility, convexity_ratio, largest_eigenvalue
from vhi.stepping.mechanics import workload
from vhi.stepping.stepper import Stepper


def uniqueness_ratio(stepper: Stepper, contact: Contact, accuracy: float) -> float:
    """The papers' m c: the normal laws' steepest fall against the elasticity. Infinite with no clamp."""
    laws = {
        part: (normal, replace(friction, curve=ZERO)) for part, (normal, friction) in contact.laws.items()
    }
    pressing = replace(contact, laws=laws, weight=np.ones_like(contact.weight))
    if not pressing.falls:
        return 0.0
    step, u = stepper.discrete.step, fem.Function(stepper.discrete.discretisation.vectors)
    with _system(stepper, _stiffness(step, step.B, u), u) as system:
        return convexity_ratio(system, pressing, np.zeros(system.free.shape), accuracy)


def uniqueness_bound(stepper: Stepper, k: float) -> float:
    """An upper bound of `uniqueness_ratio` that costs nothing, from the step's ratio."""
    problem = stepper.discrete.problem
    if problem.material.density or "contact" in problem.time.lagged:
        return np.inf
    viscous = _viscous_times(stepper).max() if problem.material.viscosity else 0.0
    return stepper.mechanics.step_ratio * (1 + viscous / k)


def stable_step(stepper: Stepper, contact: Contact, enough: float = np.inf) -> float:
    """The largest step at which the explicit terms are stable, or `enough` if that is stable."""
    problem, dim = stepper.discrete.problem, stepper.discrete.discretisation.tensor_dim
    rates = [explicit_rate(m.flow, m.elasticity, dim) for m in stepper.discrete.regions.materials]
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
    slopes = contact.per_point(rises if lags_contact else {})
    return min(limit, _lagged_limit(stepper, contact, slopes, enough))


def locking_ratio(stepper: Stepper) -> float:
    """The largest Poisson's ratio that could lock the elements; 0 in plane stress."""
    if not _may_lock(stepper):
        return 0.0
    tensors = [t for m in stepper.discrete.regions.materials for t in (m.elasticity, m.viscosity)]
    return max(
        (t.poisson for t in tensors if isinstance(t, Isotropic) and t.plane != "stress" and t.mu), default=0
    )


def locks_in_flow(stepper: Stepper) -> bool:
    """Whether the elements could lock in implicit plastic flow. In plane stress the thickness gives way."""
    dim = stepper.discrete.domain.dim
    return _may_lock(stepper) and any(
        is_implicit(m.flow) and count_components(m.elasticity, dim) > 3
        for m in stepper.discrete.regions.materials
    )


def _may_lock(stepper: Stepper) -> bool:
    """Linear elements do, but for crossed triangles in a plane problem."""
    source, discretisation = stepper.discrete.problem.mesh, stepper.discrete.discretisation
    meshes = [body.mesh for body in source.bodies] if isinstance(source, Bodies) else [source]
    is_crossed = all(getattr(mesh, "diagonal", None) == "crossed" for mesh in meshes)
    return discretisation.degree == 1 and (discretisation.axisymmetric or not is_crossed)


def _lagged_limit(stepper: Stepper, contact: Contact, slopes: np.ndarray, enough: float) -> float:
    """The k at which 4 M / k^2 + 2 A / k + (implicit K) - (lagged K) - C stops being positive definite."""
    discrete = stepper.discrete
    step, material, points = discrete.step, discrete.problem.material, contact.points
    explicit = "elasticity" in discrete.problem.time.lagged
    u = fem.Function(discrete.discretisation.vectors)
    trial_step = fem.Constant(discrete.domain.mesh, float(contact.k))
    elastic = _stiffness(step, step.B, u)
    stabilising_terms = 0 if explicit else elastic
    if material.viscosity:
        stabilising_terms += 2 / trial_step * _stiffness(step, step.A, u)
    if material.density:
        stabilising_terms += 4 / trial_step**2 * step.rho * ufl.inner(u, step.w)
    closed = points.springs(slopes[:, :, None] * np.eye(slopes.shape[1]))
    with (
        _system(stepper, stabilising_terms, u) as system,
        closing(AssembledForm(elastic * step.dx, u, discrete.foundation.interfaces.basis)) as stiffness,
    ):
        zero = np.zeros(system.free.shape)
        stiffness.update_matrix(zero)
        start = np.random.default_rng(stepper.discrete.comm.rank).standard_normal(zero.shape) * system.free

        def apply_explicit(x: np.ndarray) -> np.ndarray:
            force = stiffness.times(x) if explicit else 0 * x
            force[points.nodes] += each_times(closed, x[points.nodes])
            return force * system.free

        def growth(k: float) -> float:
            trial_step.value = k
            system.begin_step()
            system.measure(zero)
            mobility = bilateral_mobility(system, contact)
            if not system.holds(mobility):
                return np.inf
            start[points.nodes] = each_times(mobility.blocks, start[points.nodes])
            return largest_eigenvalue(
                stepper.discrete.comm,
                apply_explicit,
                lambda force: system.respond(zero, mobility, force, 1e-6),
                start,
                1e-5,
            )

        if enough < np.inf and growth(enough) < 1:
            return enough
        return _first_crossing(growth, contact.k)


def _first_crossing(growth: Callable[[float], float], k: float) -> float:
    """Where a function that rises no faster than k^2 reaches 1: the secant method on its logarithm."""
    value, power = growth(k), 1.5
    for _ in range(30):
        if not 0 < value < np.inf or power < 1e-3:
            return np.inf if value < 1 else 0.0
        if abs(value - 1) < 1e-3:
            break
        factor = float(np.exp(np.clip(-np.log(value) / power, -5, 5)))
        k *= factor
        before, value = value, growth(k)
        power = np.log(value / before) / np.log(factor)
    return k


def _stiffness(step: Step, tensor: Callable[[Expr], Expr], u: fem.Function) -> Expr:
    return ufl.inner(tensor(step.strain(u)), step.strain(step.w))


def _viscous_times(stepper: Stepper) -> np.ndarray:
    """The eigenvalues of the viscosity against the elasticity, in every material."""
    dim = stepper.discrete.discretisation.tensor_dim
    pairs = [
        (m.elasticity.mandel(dim), m.viscosity.mandel(dim))
        for m in stepper.discrete.regions.materials
        if m.viscosity
    ]
    return np.real([np.linalg.eigvals(np.linalg.solve(*pair)) for pair in pairs])


@contextmanager
def _system(stepper: Stepper, integrand: Expr, u: fem.Function) -> Iterator[FullSystem]:
    work = workload(stepper.discrete)
    direct = stepper.method_name != "multigrid" and work.direct_fits(dense=False)
    interfaces, nodes = stepper.discrete.foundation.interfaces, stepper.discrete.foundation.points.nodes
    free = interfaces.free
    with (
        closing(AssembledForm(integrand * stepper.discrete.step.dx, u, interfaces.basis)) as bulk,
        closing(
            (DirectSystem if direct else KrylovSystem)(
                bulk, free, nodes, Counts(), stepper.mechanics.free_modes
            )
        ) as system,
    ):
        system.measure(np.zeros(free.shape))
        yield system
