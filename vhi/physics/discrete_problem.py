"""A problem on a mesh, written out but not solved."""

from vhi.contact.foundation import Foundation
from vhi.contact.nodal_laws import Contact
from vhi.contact.surface_laws import SurfaceLaws
from vhi.contact.terms import ContactTerms
from vhi.fem.boundaries import Boundaries
from vhi.fem.discretisation import Discretisation
from vhi.fem.state import State
from vhi.mesh.domain import Domain
from vhi.physics.further import FurtherFields
from vhi.physics.inertia import mass_factor
from vhi.physics.regions import Regions
from vhi.physics.step import Setting
from vhi.physics.weak_form import WeakForm
from vhi.problem.problem import Problem


class DiscreteProblem:
    """What solvers, measures and estimators are built from. It knows no solver and no time level.

    Attributes:
        step: the UFL of one backward Euler step, as the model was given it but for thermal expansion.
        form: the model's residual, taken apart.
    """

    def __init__(self, problem: Problem, domain: Domain) -> None:
        self.problem = problem
        self.domain = domain
        self.comm = domain.comm
        self.discretisation = Discretisation(domain, problem.material.axisymmetric)
        self.state = State(self.discretisation, damaged=problem.damage is not None, order=problem.time.order)
        self.boundaries = Boundaries(problem, self.discretisation)
        self.regions = Regions(problem, self.discretisation)
        self.foundation = Foundation(problem, self.boundaries, self.state)
        self.state.mass_factor = mass_factor(problem, self.discretisation, self.regions, self.foundation)
        self.contact_terms = ContactTerms(self.foundation, self.boundaries, self.state)
        self.further = FurtherFields(problem, self.state, self.boundaries)
        self.surface_laws = SurfaceLaws(problem, self.state, self.foundation)
        parts = self.regions, self.boundaries, self.contact_terms, self.further, self.surface_laws
        self.form = WeakForm(Setting(problem, self.state, *parts))
        self.step = self.form.step

    def contact_laws(self, t: float, k: float, lag: bool = True) -> Contact:
        """The nodal laws of the step of size k from the old state to time t."""
        return self.foundation.at(t, k, lag, self.form.damaged_contact)
