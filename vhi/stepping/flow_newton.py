"""Newton's method for a step with implicit flow.

An iteration replaces the laws of the bulk by their tangent, and gives the contact problem that is left to the
case's own method: at first for a single change of the active set, and in the end to be solved. A search along
the line to each new iterate lowers the step's energy. The error is the `defect`: how far the true stress lies
from the tangent's.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from vhi.contact.nodal_laws import Contact
from vhi.core.errors import NotConverged
from vhi.core.parallel import collectively, total
from vhi.core.plain_data import plain_data
from vhi.laws.yield_surface import times
from vhi.physics.relaxation import Relaxation, Response
from vhi.solvers.methods import Method
from vhi.solvers.nonsmooth.active_set import Iterate

_MOST_ITERATIONS = 40
_HASTY_ITERATIONS = 10  # in which the active set moves together with the flow
_STIFFENING = 1e-8  # of the elasticity, in the tangent: without hardening that would be singular
_ROUGH = 1e-2  # the accuracy of a contact problem while the flow is still far off
_ROUNDING = 1e-14  # of the trial stress
_RUNAWAY = 1e4  # growth of the trial stress since the first iterate that flows
_SURPRISE = 3  # a first iterate this much longer than expected was found with too soft a tangent
_LIMIT = "the limit load, which is the most that the body can carry without hardening"


@plain_data
class _Trial:
    """The solution of one linearised problem, and the true laws there."""

    iterate: Iterate
    linear: np.ndarray  # (points, m) the tangent's stress
    response: Response


class FlowNewton:
    """Every call is collective. `defects` are those of the last solve, relative to the stress."""

    def __init__(self, term: Relaxation, method: Method, volumes: np.ndarray, tolerance: float) -> None:
        self._term = term
        self._method = method
        self._comm = method.bulk.comm
        self._volumes = volumes
        self._tolerance = tolerance
        self.defects: list[float] = []

    def solve(self, laws: Contact, start: Iterate, expected: np.ndarray, size: float) -> Iterate:
        """As `Method.solve`. The first tangent is that at the `expected` increment."""
        self.defects = []
        solution = self._converged(laws, self._first(laws, start, expected, size), size)
        while True:
            with collectively(self._comm):
                changed = self._term.hold_back(solution.response, self._tolerance)
            if not total(self._comm, changed):
                return solution.iterate
            again = self._solved(laws, solution.iterate, self._respond(solution.response.trial), size, 0.0)
            solution = self._converged(laws, again, size, exact=True)

    def update(self, x: np.ndarray) -> None:
        """Give the form the true stress at this increment, after its other fields have changed."""
        self._linearise(self._at(x), 0.0)

    def _first(self, laws: Contact, start: Iterate, expected: np.ndarray, size: float) -> _Trial:
        """Where the load has turned, the expected flow misleads, and the old state's tangent serves."""
        reach = total(self._comm, np.vdot(expected, expected))
        if reach:
            with suppress(NotConverged):
                found = self._solved(laws, start, self._at(expected), size, _ROUGH)
                x = found.iterate.x
                along, length = total(self._comm, np.array([np.vdot(x, expected), np.vdot(x, x)]))
                if (along > 0 and length < _SURPRISE**2 * reach) or self._defect(found) <= self._tolerance:
                    return found
        return self._solved(laws, start, self._at(0 * expected), size, _ROUGH)

    def _converged(self, laws: Contact, found: _Trial, size: float, exact: bool = False) -> _Trial:
        """Iterate from a first trial, which was solved to the full tolerance if it is `exact`."""
        iterate, response = found.iterate, found.response
        first_size, runaways = 0.0, 0
        for _ in range(_MOST_ITERATIONS):
            self.defects.append(defect := self._defect(found))
            if not np.isfinite(defect):
                raise NotConverged("the flow law gives a stress that is not finite")
            if defect <= self._tolerance and exact:
                self._linearise(found.response, 0.0)
                return found
            if defect > _ROUGH:  # until then, a gap may still be open and the body without stress
                first_size = first_size or self._norm(found.response.trial)
            runaways += 0 < _RUNAWAY * first_size < self._norm(found.response.trial)
            if runaways > 2:
                raise NotConverged(f"the plastic flow has no bound: the load exceeds {_LIMIT}")
            if response is not found.response:
                iterate, response = self._searched(iterate, response, found)
            accuracy = min(_ROUGH, defect**2)
            exact = accuracy <= self._tolerance
            try:
                found = self._solved(laws, iterate, response, size, accuracy)
            except NotConverged as failure:
                raise NotConverged(f"{failure}; or the load may exceed {_LIMIT}") from None
        raise NotConverged(f"the plastic flow does not settle; the load may exceed {_LIMIT}")

    def _solved(self, laws: Contact, start: Iterate, at: Response, size: float, accuracy: float) -> _Trial:
        slope = self._linearise(at, _STIFFENING)
        self._method.renew(start.x)
        hurries = accuracy > self._tolerance and len(self.defects) < _HASTY_ITERATIONS
        iterate = (self._method.approach if hurries else self._method.solve)(laws, start, size, accuracy)
        response = self._at(iterate.x)
        return _Trial(iterate, at.stress + times(slope, response.trial - at.trial), response)

    def _searched(self, iterate: Iterate, response: Response, found: _Trial) -> tuple[Iterate, Response]:
        """The point on the way to `found` near which the energy stops falling."""
        change = found.response.trial - response.trial
        strain = self._term.strain(change)
        tried = {0.0: response, 1.0: found.response}

        def rise(share: float) -> float:
            """The energy's slope there, or more: the other terms are convex, and balance the tangent at 1."""
            if share not in tried:
                tried[share] = self._respond(response.trial + share * change)
            return self._product(tried[share].stress - found.linear, strain)

        share = _near_root(rise)
        before, after = vars(iterate).values(), vars(found.iterate).values()
        return Iterate(*(a + share * (b - a) for a, b in zip(before, after, strict=True))), tried[share]

    def _defect(self, found: _Trial) -> float:
        response = found.response
        scale = self._norm(response.stress) + _ROUNDING / self._tolerance * self._norm(response.trial)
        return self._norm(response.stress - found.linear) / (scale or 1.0)

    def _at(self, x: np.ndarray) -> Response:
        self._method.bulk.assign(x)
        return self._respond(self._term.trial())

    def _respond(self, trial: np.ndarray) -> Response:
        with collectively(self._comm):
            return self._term.respond(trial)

    def _linearise(self, at: Response, stiffening: float) -> np.ndarray:
        with collectively(self._comm):
            return self._term.linearise(at, stiffening)

    def _product(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(total(self._comm, self._volumes @ np.vecdot(a, b)[: len(self._volumes)]))

    def _norm(self, stress: np.ndarray) -> float:
        return float(np.sqrt(self._product(stress, stress)))


def _near_root(rise: Callable[[float], float]) -> float:
    """A share in (0, 1] at which a rising function is within a quarter of its start from zero, or else 1."""
    lower, upper, share = 0.0, 1.0, 1.0
    below, above = rise(lower), rise(upper)
    slack = -below / 4
    if not 0 < slack < above:
        return share
    for _ in range(20):
        share = lower + (upper - lower) * float(np.clip(below / (below - above), 0.1, 0.9))
        if abs(value := rise(share)) <= slack:
            break
        if value < 0:
            lower, below = share, value
        else:
            upper, above = share, value
    return share
