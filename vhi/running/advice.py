"""What a user should know before trusting a run."""

from collections.abc import Iterator

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.mesh.seams import mesh_warnings
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import check_loads
from vhi.problem.problem import Boundary
from vhi.stepping.clock import time_levels
from vhi.stepping.contact_status import StatusRules
from vhi.stepping.friction_work import FrictionBounds
from vhi.stepping.stability import (
    locking_ratio,
    locks_in_flow,
    stable_step,
    uniqueness_bound,
    uniqueness_ratio,
)
from vhi.stepping.stepper import Stepper


def prepare_first_step(stepper: Stepper) -> Contact:
    """Refuse what cannot be solved, assemble the first step, and give its laws with nothing lagged."""
    problem, levels = stepper.discrete.problem, time_levels(stepper.discrete.problem.time)
    solved_at = levels[0 if problem.model.starts_in_equilibrium else 1 :]
    check_loads(
        problem,
        stepper.discrete.boundaries,
        stepper.discrete.discretisation,
        solved_at[:: 1 + len(levels) // 200],
        200,
    )
    return stepper.prepare(float(levels[1]))


def advise(stepper: Stepper, contact: Contact) -> tuple[list[str], float]:
    """From the prepared first step: the warnings, and the stable step if it is in the run's reach."""
    problem = stepper.discrete.problem
    longest = float(np.diff(time_levels(problem.time)).max())
    in_doubt = stepper.mechanics.step_ratio < 1 <= uniqueness_bound(stepper, contact.k)
    ratio = uniqueness_ratio(stepper, contact, 1e-3) if in_doubt else 0.0
    reach = max(longest, problem.time.end / 10) / 0.9 if problem.time.tolerance else longest
    stable = stable_step(stepper, contact, enough=reach)
    return list(warnings(stepper, ratio, stepper.mechanics.step_ratio, stable)), stable


def warnings(stepper: Stepper, uniqueness: float, step_ratio: float, stable: float) -> Iterator[str]:
    """Each that these ratios and this stable step call for."""
    time = stepper.discrete.problem.time
    yield from stepper.discrete.form.warnings
    yield from mesh_warnings(
        stepper.discrete.domain.labels, paired=bool(stepper.discrete.foundation.interfaces.pairs)
    )
    if step_ratio >= 1:
        yield nonconvex_warning(step_ratio)
    elif 1 <= uniqueness < np.inf:
        yield (
            f"the solution may not be unique as the step shrinks or the load lasts: uniqueness_ratio ="
            f" {uniqueness:.3g} is not below 1. Each step here has one solution"
            f" (step_ratio = {step_ratio:.3g})"
        )
    if not stable:
        yield 'the lagged contact term is unstable at any step; remove "contact" from time.lagged'
    elif not time.tolerance and (longest := np.diff(time_levels(time)).max()) > stable * (1 + 1e-9):
        remedy = " or lag less" if time.lagged else ""
        yield (
            f"the step {longest:.3g} is unstable: the explicit terms need one below {stable:.3g}."
            f" Take at least {int(time.end / stable) + 1} steps{remedy}"
        )
    if (poisson := locking_ratio(stepper)) > 0.45 + 1e-12:
        yield (
            f"linear elements lock at Poisson's ratio {poisson:.4g}: the body may come out too stiff, and the"
            ' pressure wrong. Set mesh.order = 2, or in plane strain diagonal = "crossed"'
        )
    elif locks_in_flow(stepper):
        yield (
            "linear elements lock in plastic flow, which keeps the volume: the body may carry more than its"
            " limit load. Set mesh.order = 2"
        )


def mesh_notes(discrete: DiscreteProblem) -> list[str]:
    """What was done to the mesh, or found in it."""
    return (
        discrete.domain.notes_if_paired() if discrete.foundation.interfaces.pairs else discrete.domain.notes
    )


def foreseen_breaches(discrete: DiscreteProblem) -> list[str]:
    """The warnings of `breach_warning` that the displacement conditions alone make certain."""
    problem, held, points = discrete.problem, discrete.boundaries.displacement, discrete.foundation.points
    rules, levels = StatusRules(discrete, FrictionBounds(discrete)), time_levels(problem.time)
    solved_at = levels[0 if problem.model.starts_in_equilibrium else 1 :]
    u_old = discrete.discretisation.owned(discrete.state.u_old)
    parts = set()
    for t in solved_at[:: -(1 + len(levels) // 200)]:
        increment = held.impose(np.zeros(u_old.shape), t, minus=u_old)
        penetration = points.local(increment)[:, 0] + discrete.contact_laws(t, levels[1]).offset[:, 0]
        known = np.where(
            points.blocked[:, 0] & ~discrete.foundation.interfaces.mute[:, 0], penetration, np.nan
        )
        parts.update(rules.breached_parts(known, u_old + increment))
    return [breach_warning(problem.boundaries[part]) for part in sorted(parts)]


def breach_warning(entry: Boundary) -> str:
    """For a contact entry whose rigid bound a displacement condition overrules."""
    if entry.against:
        return (
            f"{entry.part.key}: a displacement condition holds nodes of the `on` side, and they have passed"
            " into the other side or left it; see `penetration` in contact.csv. Swap `on` and `against`, or"
            " keep the two parts apart with `where`"
        )
    return (
        f"{entry.part.key}.normal: a displacement condition pushes nodes through the rigid obstacle, or off a"
        " bilateral one. The displacement holds there, and takes the whole reaction; see `penetration` in"
        " contact.csv. Change the displacement or the gap, or keep the two parts apart with `where`"
    )


def nonconvex_warning(step_ratio: float) -> str:
    """For a step that may have several solutions."""
    cause = f"step_ratio = {step_ratio:.3g} is not below 1"
    if np.isinf(step_ratio):
        cause = "a law jumps down, or falls under a body with no clamp"
    return (
        f"the solution may not be unique: {cause}."
        " The run follows the branch that continues from the last step"
    )
