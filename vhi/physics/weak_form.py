"""A model's residual, taken apart for the solvers and the estimators."""

import ufl
from ufl.algorithms import extract_arguments

from vhi.core.errors import InputError
from vhi.core.tensors import plane_block
from vhi.core.values import Expr
from vhi.physics.model_checks import CheckedModel
from vhi.physics.out_of_plane import PLANE, OutOfPlane, in_plane_strain
from vhi.physics.step import Step
from vhi.problem.problem import Problem


class WeakForm:
    """
    Attributes:
        mechanics: the terms in the displacement's test function, without the contact terms.
        contact: those, by boundary part.
        damage: the terms in the damage's test function, without the penalised bounds.
        penalty: those.
        stress, stress_33: the dim x dim stress, and in 2D the normal stress out of the plane.
        terms: the model's variables, flows and memory integrals.
        warnings: what a user should know of the model.
    """

    def __init__(self, problem: Problem, step: Step) -> None:
        model = CheckedModel(problem.model, damaged=problem.damage is not None)
        name = model.name
        terms = model.residual(step).integrals()
        self.contact, self.penalty = step._contact or {}, step._penalty
        nodal = {id(term) for form in (*self.contact.values(), self.penalty) for term in form.integrals()}
        has_laws = any(entry.normal is not None or entry.friction is not None for entry in problem.boundaries)
        if not nodal <= set(map(id, terms)) or (has_laws and step._contact is None):
            raise InputError(
                f"model: {name} must add s.contact() and s.damage(...) to its residual as they are"
            )
        smooth = [term for term in terms if id(term) not in nodal]
        self.mechanics = ufl.Form([term for term in smooth if step.w in extract_arguments(term)])
        self.damage = ufl.Form([term for term in smooth if step.q in extract_arguments(term)])
        if problem.damage and self.damage.empty():
            raise InputError(
                f"damage: the model {name} has no damage term; add s.damage(...) to its residual"
            )

        self.terms, self.stress = step._terms, model.stress(step)
        updates = model.update(step, self.terms.variables)
        for key, variable in self.terms.variables.items():
            variable.source = updates[key]
        self.stress_33: Expr = 0.0
        self.warnings: list[str] = []
        if self.stress.ufl_shape != (len(step.u),) * 2:
            self.stress_33 = self.stress[2, 2]
            self.stress = plane_block(self.stress)
        elif self.stress.ufl_shape == PLANE:
            self._find_stress_33(model, step)
        self.cell_terms = self.terms.all()

    def _find_stress_33(self, model: CheckedModel, step: Step) -> None:
        regions = step._regions
        strained = [in_plane_strain(material.elasticity) for material in regions.materials]
        if not any(strained):
            return
        view = OutOfPlane(step, step._state, regions, self.terms)
        s33 = view.across(model.stress(view))
        view.set_updates(model.update(view, self.terms.variables))
        self.stress_33 = s33
        if not all(strained):
            self.stress_33 *= regions.piecewise("elasticity", lambda B: 1.0 if in_plane_strain(B) else 0.0)
        if doubts := view.doubts(s33):
            self.warnings.append(
                f"s33 and von_mises may be wrong in plane strain: the model {model.name}"
                f" {', and '.join(doubts)}. Let its `stress` return the whole 3 x 3 tensor"
            )
