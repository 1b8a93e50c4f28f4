"""The solver of the displacement and the contact tractions, set up from the weak form."""

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from vhi.contact.nodal_laws import Contact
from vhi.contact.variables import ContactState
from vhi.core.memory import available_memory
from vhi.core.parallel import largest, total
from vhi.core.timing import phase
from vhi.fem.assembled import AssembledForm
from vhi.fem.variables import read_only
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.solvers.choice import Workload, build_method, choose
from vhi.solvers.counts import Counts
from vhi.solvers.methods import Method
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.stepping.rigid_motion import floating_modes, require_held
from vhi.stepping.solution import Balance


class Mechanics:
    """Every call is collective.

    Attributes:
        free_modes: (modes, owned nodes, dim), the rigid motions that no displacement condition or tie
            prevents, in the solvers' basis.
    """

    def __init__(self, discrete: DiscreteProblem) -> None:
        self._discrete = discrete
        self._held = discrete.boundaries.displacement
        self._interfaces = discrete.foundation.interfaces
        self._pieces = discrete.discretisation.pieces()
        self.counts = Counts()
        self.free_modes = floating_modes(discrete, self._pieces)
        self._method = _choose_method(discrete, self.free_modes, self.counts)
        self.method_name = self._method.name

    @property
    def step_ratio(self) -> float:
        """The laws' steepest fall against the stiffness of the last step. Below 1, that step is convex."""
        return self._method.step_ratio

    def precise_step_ratio(self, laws: Contact, accuracy: float) -> float:
        """`step_ratio` of the step that has been prepared, to this relative accuracy."""
        return self._method.convexity(laws, np.zeros(self._held.free.shape), accuracy)

    def prepare(self, t: float, k: float) -> Contact:
        """Assemble a step, refuse a body that nothing holds, and give the laws with nothing lagged."""
        discrete = self._discrete
        discrete.contact_terms.set_lag(True)
        self._method.prepare(discrete.contact_laws(t, k), np.zeros(self._held.free.shape))
        implicit = discrete.contact_laws(t, k, lag=False)
        require_held(self._method.system.floating, implicit, discrete, self._pieces)
        return implicit

    def solve(self, t: float, k: float, lag: bool = True) -> Balance:
        """Set the new displacement, velocity and contact variables, or raise NotConverged."""
        discrete, method = self._discrete, self._method
        state, owned = discrete.state, discrete.discretisation.owned
        discrete.contact_terms.set_lag(lag)
        laws = discrete.contact_laws(t, k, lag)
        u_old, old = owned(state.u_old), discrete.foundation.variables.old

        # A body that only contact holds would move on for ever once it is unloaded.
        predictor_step = 0.0 if len(method.system.floating.unresisted) else k
        guess = self._held.impose(predictor_step * owned(state.v_old), t, minus=u_old)
        start = Iterate(guess, old.traction.copy(), old.argument * laws.time_scales())
        if (interfaces := self._interfaces).pairs:
            held = np.where(self._held.free, 0.0, guess)  # a tie's jump is zero
            guess[:] = np.where(interfaces.free, interfaces.basis.unknowns(guess), held)
            start.traction[interfaces.tied] = 0.0
        with phase("solve"):
            result = method.solve(laws, start, largest(discrete.comm, u_old))

        method.bulk.assign(result.x)
        state.apply_increment()
        discrete.foundation.variables.set_new(_contact_state(discrete, laws, result, method.residual))
        return Balance(read_only(method.bulk.total_load), read_only(method.residual.copy()))

    def close(self) -> None:
        """Free the PETSc objects."""
        self._method.close()


def workload(discrete: DiscreteProblem, drifts: bool = False) -> Workload:
    """The sizes by which a method is chosen. `drifts` tells that the matrix changes at every step."""
    time, comm, discretisation = discrete.problem.time, discrete.comm, discrete.discretisation
    steps, sizes = time.steps, 1
    if time.tolerance:
        steps = int(1 / time.tolerance) + 1
        sizes = 10 + steps // 10
    elif time.times is not None:
        k = np.diff(time.times)
        sizes += int((abs(np.diff(k)) > 1e-9 * k[1:]).sum())
    contact = total(comm, discrete.foundation.points.free.size)
    memory = available_memory(comm)
    return Workload(
        discretisation.dim, discretisation.num_dofs, contact, steps, sizes, drifts, comm.size, memory
    )


def _choose_method(discrete: DiscreteProblem, modes: np.ndarray, counts: Counts) -> Method:
    form, foundation, unknown = discrete.form, discrete.foundation, discrete.state.increment
    free, solver = foundation.interfaces.free, discrete.problem.solver
    bulk = AssembledForm(form.mechanics, unknown, foundation.interfaces.basis)
    work = workload(discrete, drifts=bool(form.equations and bulk.matrix_fields))
    # A truncation is linear almost everywhere, so it does not call for `newton`. It hides other nonlinearity.
    truncated = any(material.truncation for material in discrete.regions.materials)
    name = choose(solver.method, foundation.laws, work, not bulk.linear and not truncated)
    stated = {
        part: term
        for part, term in form.contact.items()
        if name == "newton" and foundation.separable(part) and unknown in extract_coefficients(term)
    }
    terms = AssembledForm(sum(stated.values(), ufl.Form([])), unknown) if stated else None
    points = foundation.points
    return build_method(name, bulk, free, modes, points, solver.tolerance, work, counts, terms, set(stated))


def _contact_state(
    discrete: DiscreteProblem, laws: Contact, result: Iterate, residual: np.ndarray
) -> ContactState:
    foundation, state, points = discrete.foundation, discrete.state, laws.points
    interfaces, traction = foundation.interfaces, result.traction
    argument = result.position / laws.time_scales()
    moved = interfaces.relative(discrete.discretisation.owned(state.increment))
    penetration = moved[:, 0] + laws.offset[:, 0]
    for part, (normal, _) in laws.laws.items():
        if normal.of_velocity:  # its offset leaves the old displacement out
            penetration += (points.part == part) * foundation.overlap(state.displacement.old)
    if interfaces.pairs:
        traction = traction.copy()
        traction[interfaces.tied] = interfaces.tie_tractions(residual)
        # Where the unknown is fixed, it is not the jump.
        true = (moved + laws.offset) / laws.time_scales()
        argument = np.where(interfaces.mute[:, [0] + [1] * (true.shape[1] - 1)], true, argument)
        argument[interfaces.tied] = 0.0
    return ContactState(traction, argument, penetration, laws.weight[:, 0])
