"""The solver of the displacement and the contact tractions, set up from the weak form."""

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from vhi.contact.nodal_laws import Contact
from vhi.contact.variables import ContactState
from vhi.core.memory import available_memory
from vhi.core.parallel import largest, norm, total
from vhi.core.timing import phase
from vhi.fem.assembled import AssembledForm
from vhi.fem.variables import Location, read_only
from vhi.physics.discrete_problem import DiscreteProblem
from vhi.solvers.choice import Workload, build_method, choose
from vhi.solvers.counts import Counts
from vhi.solvers.methods import Method
from vhi.solvers.nonsmooth.active_set import Iterate
from vhi.solvers.tolerances import FORCE_ROUNDING
from vhi.stepping.flow_newton import FlowNewton
from vhi.stepping.rigid_motion import floating_modes, require_held
from vhi.stepping.solution import Balance


class Mechanics:
    """Every call is collective.

    Attributes:
        free_modes: (modes, owned nodes, dim), the rigid motions that no displacement condition or tie
            prevents, in the solvers' basis.
        flow: the iteration around the method, if some flow law is implicit.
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
        self._last = Iterate(*np.zeros((3, 0, 0)))
        self.flow = None
        if term := discrete.form.terms.relaxation:
            volumes = discrete.discretisation.quadrature_weights
            self.flow = FlowNewton(term, self._method, volumes, discrete.problem.solver.tolerance)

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

    def solve(
        self, t: float, k: float, lag: bool = True, again: bool = False, sketch: bool = False
    ) -> Balance:
        """Set the new displacement, velocity and contact variables, or raise NotConverged.

        With `again`, it starts from the last solution, which was that of the same stage. A `sketch` is right
        only at the contact points, and a solve must follow it.
        """
        discrete, method = self._discrete, self._method
        discrete.contact_terms.set_lag(lag)
        laws = discrete.contact_laws(t, k, lag)
        size = largest(discrete.comm, discrete.discretisation.owned(discrete.state.u_old))
        start, expected = (self._last, self._last.x) if again else self._start(laws, t, k)
        with phase("solve"):
            if self.flow:
                self._last = self.flow.solve(laws, start, expected, size)
            else:
                self._last = (method.sketch if sketch else method.solve)(laws, start, size)

        method.bulk.assign(self._last.x)
        discrete.state.apply_increment()
        contact = _contact_state(discrete, laws, self._last, method.residual)
        discrete.foundation.variables.set_new(contact)
        return Balance(
            read_only(method.bulk.total_load),
            read_only(method.residual.copy()),
            float(np.vdot(method.bulk.loads + method.residual, self._last.x)) / k,
            (contact.penetration - discrete.foundation.variables.old.penetration) / k,
        )

    def _start(self, laws: Contact, t: float, k: float) -> tuple[Iterate, np.ndarray]:
        """A guess that meets the displacement conditions, and the increment if the motion just went on."""
        discrete, interfaces = self._discrete, self._interfaces
        state, owned = discrete.state, discrete.discretisation.owned_nodes
        if state.reached is None:
            velocity, old = state.velocity.old, discrete.foundation.variables.old
        else:
            velocity, old = state.reached[Location.NODES, "velocity"], ContactState.of(state.reached)
        onward, u_old = k * velocity[:owned], state.displacement.old[:owned]

        # A body that only contact holds would move on for ever once it is unloaded.
        guess = onward * (0.0 if len(self._method.system.floating.unresisted) else 1.0)
        if state.held_at:
            moves = [share * self._held.impose(0 * guess, at, minus=u_old) for share, at in state.held_at]
            guess = np.where(self._held.free, guess, np.sum(moves, axis=0))
        else:
            self._held.impose(guess, t, minus=u_old)
        start = Iterate(guess, old.traction.copy(), old.argument * laws.time_scales())
        if interfaces.pairs:
            held = np.where(self._held.free, 0.0, guess)  # a tie's jump is zero
            guess[:] = np.where(interfaces.free, interfaces.basis.unknowns(guess), held)
            start.traction[interfaces.tied] = 0.0
        return start, interfaces.basis.unknowns(onward) if self.flow else onward

    def imbalance(self) -> float:
        """The last solution's error now that the form's fields have changed, over what a solve may leave."""
        method, comm, x = self._method, self._discrete.comm, self._last.x
        bulk, u_old = method.bulk, self._discrete.discretisation.owned(self._discrete.state.u_old)
        if self.flow:
            self.flow.update(x)
        method.system.begin_step()
        change = norm(comm, (method.system.residual(x) - method.residual) * self._interfaces.free)
        force = max(norm(comm, bulk.at_zero), norm(comm, method.residual))
        rounding = FORCE_ROUNDING * largest(comm, u_old, x) * norm(comm, bulk.diagonal)
        bulk.assign(x)  # begin_step overwrites the increment
        return change / (self._discrete.problem.solver.tolerance * force + rounding) if change else 0.0

    def close(self) -> None:
        """Free the PETSc objects."""
        self._method.close()


def workload(discrete: DiscreteProblem, drifts: bool = False) -> Workload:
    """The sizes by which a method is chosen. `drifts` tells that the matrix changes at every step."""
    time, comm, discretisation = discrete.problem.time, discrete.comm, discrete.discretisation
    steps, sizes = time.steps, 1
    if time.tolerance:
        steps = int(time.tolerance ** (-1 / time.order)) + 1
        sizes = 10 + steps // 10
    elif time.times is not None:
        k = np.diff(time.times)
        sizes += int((abs(np.diff(k)) > 1e-9 * k[1:]).sum())
    steps *= time.order  # each stage is a solve
    contact = total(comm, discrete.foundation.points.free.size)
    memory = available_memory(comm)
    return Workload(
        discretisation.dim, discretisation.num_dofs, contact, steps, sizes, drifts, comm.size, memory
    )


def _choose_method(discrete: DiscreteProblem, modes: np.ndarray, counts: Counts) -> Method:
    form, foundation, unknown = discrete.form, discrete.foundation, discrete.state.increment
    free, solver = foundation.interfaces.free, discrete.problem.solver
    bulk = AssembledForm(form.mechanics, unknown, foundation.interfaces.basis)
    work = workload(discrete, drifts=bool((form.equations or form.further) and bulk.matrix_fields))
    # A truncation is linear almost everywhere, so it does not call for `newton`. It hides other nonlinearity.
    truncated = any(material.truncation for material in discrete.regions.materials)
    general = (not bulk.linear and not truncated) or form.terms.relaxation is not None
    name = choose(solver.method, foundation.laws, work, general)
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
