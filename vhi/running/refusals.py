"""The faults of a case that only show on its mesh, found before anything is solved or written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from vhi.core.errors import Fault, InputError
from vhi.core.values import Formula
from vhi.fem.boundaries import Boundaries
from vhi.fem.discretisation import Discretisation
from vhi.fem.probes import Probes
from vhi.fem.sampling import require_finite
from vhi.mesh.domain import Domain
from vhi.mesh.groups import listed_once
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.physics.loads import check_loads
from vhi.problem.problem import Problem
from vhi.stepping.clock import time_levels


@contextmanager
def listing_faults(problem: Problem, domain: Domain) -> Iterator[None]:
    """To a fault that setting up meets, add those that it had not reached yet."""
    try:
        yield
        _require_room_to_adapt(problem, domain)
    except InputError as first:
        faults, named = list(first.args), set(map(_key, first.args))
        for check in _independent_checks(problem, domain):
            try:
                check()
            except InputError as other:
                faults += [fault for fault in other.args if _key(fault) not in named]
        raise InputError(*listed_once(faults)) from None


def require_finite_data(discrete: DiscreteProblem) -> None:
    """Try the boundary data and the memory kernels at times all through the run."""
    times, boundaries = _trial_times(discrete.problem), discrete.boundaries
    for t in times:
        for held in boundaries.prescribed.values():
            held.impose(np.zeros(held.free.shape), t)
        discrete.contact_laws(t, times[0])
    origin = np.zeros((len(times), 3))
    for material in discrete.regions.materials:
        if isinstance(material.memory, Formula):
            weights = material.memory.evaluate(origin, times)
            require_finite("material.memory", weights, origin, times[np.argmin(np.isfinite(weights))])


def _trial_times(problem: Problem) -> np.ndarray:
    levels = time_levels(problem.time)
    return np.append(levels[1 : -1 : 1 + len(levels) // 20], levels[-1])


def _independent_checks(problem: Problem, domain: Domain) -> list[Callable[[], object]]:
    discretisation = Discretisation(domain)
    return [
        lambda: check_loads(
            problem, Boundaries(problem, discretisation), discretisation, _trial_times(problem), 200
        ),
        *(partial(domain.cells, region.part) for region in problem.regions),
        partial(Probes, problem, discretisation),
        partial(_require_room_to_adapt, problem, domain),
    ]


def _require_room_to_adapt(problem: Problem, domain: Domain) -> None:
    if problem.adapt and (dofs := Discretisation(domain).num_dofs) > problem.adapt.max_dofs:
        raise InputError(f"adapt.max_dofs: the mesh already has {dofs} unknowns; raise it, or start coarser")


def _key(fault: str) -> str:
    """What tells one fault from another: its key if it keeps one, or else its whole message."""
    return fault.key if isinstance(fault, Fault) else fault
