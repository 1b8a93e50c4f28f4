"""One iteration of the active set method, for a caller whose bulk is still to change."""

from vhi.contact.nodal_laws import Contact
from vhi.solvers.linear.system import System
from vhi.solvers.nonsmooth.active_set import Iterate, first_gamma, linearise
from vhi.solvers.nonsmooth.elimination import Elimination
from vhi.solvers.tolerances import Tolerances


def single_step(system: System, contact: Contact, start: Iterate, tolerances: Tolerances) -> Iterate:
    """The next iterate, which is no solution unless its active set happens to be the right one."""
    points = contact.points
    projection = contact.project(start.x, start.traction, first_gamma(contact, system.stiffness))
    at = linearise(system, contact, tolerances, start.x, start.traction, projection)
    stabilised = contact.with_stabilised_slope(projection, at.p)
    elimination = Elimination(points, stabilised, system.stiffness, contact.coupled)
    dx = system.solve(at.x, elimination.mobility, elimination.right_hand_side(at.force), tolerances.tolerance)
    dp = elimination.traction_change(dx, at.force + system.times(dx))
    system.counts.nonlinear += 1
    return Iterate(at.x + dx, at.p + dp, points.local(at.x + dx) + contact.offset)
