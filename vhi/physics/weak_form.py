"""A model's residual, taken apart for the solvers and the estimators."""

from collections.abc import Iterator, Sequence

import ufl
from ufl.algorithms import extract_arguments

from vhi.core.errors import InputError
from vhi.core.tensors import plane_block
from vhi.core.values import Expr
from vhi.physics.equation import Equation
from vhi.physics.model_checks import CheckedModel
from vhi.physics.out_of_plane import PLANE, OutOfPlane, in_plane_strain
from vhi.physics.step import Declarations, Setting, Step
from vhi.physics.terms import Terms


class WeakForm:
    """The model, read once.

    Attributes:
        step: what the model was given.
        mechanics: the terms in the displacement's test function, without the contact terms.
        contact: the contact terms, by boundary part.
        damaged_contact: whether the old damage multiplies the pressure.
        equations: those of the fields other than the displacement.
        stress, stress_33: the dim x dim stress, and in 2D the normal stress out of the plane.
        terms: the model's variables, flows and memory integrals.
        local_terms: the same, in an order in which each follows those that it reads.
        warnings: what a user should know of the model.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._model = model = CheckedModel(setting.problem.model, damaged=setting.state.damaged)
        self.terms = Terms(setting.state, setting.regions)
        self._declared = Declarations(self.terms)
        self.step = step = Step(setting, self._declared)

        smooth = self._without_nodal_terms(model.residual(step))
        self.contact = self._declared.contact or {}
        self.damaged_contact = self._declared.damaged_contact
        self.mechanics = _tested_by(step.w, smooth)
        self.equations = list(self._equations(smooth))

        self.stress = model.stress(step)
        updates = model.update(step, self.terms.variables)
        for key, variable in self.terms.variables.items():
            variable.source = updates[key]
        self.stress_33: Expr = 0.0
        self.warnings: list[str] = []
        if self.stress.ufl_shape != (len(step.u),) * 2:
            self.stress_33 = self.stress[2, 2]
            self.stress = plane_block(self.stress)
        elif self.stress.ufl_shape == PLANE:
            self._find_stress_33()
        self.local_terms = self.terms.all()

    def _without_nodal_terms(self, residual: ufl.Form) -> list[ufl.Integral]:
        """The solvers impose the contact laws and the bounds themselves, so those terms must be unchanged."""
        declared, terms = self._declared, residual.integrals()
        forms = [*(declared.contact or {}).values(), declared.penalty]
        nodal = [term for form in forms for term in form.integrals()]
        entries = self._setting.problem.boundaries
        has_laws = any(entry.in_contact for entry in entries)
        if not all(_is_among(term, terms) for term in nodal) or (has_laws and declared.contact is None):
            raise InputError(
                f"model: {self._model.name} must add s.contact() and s.damage(...) to its residual"
                " as they are"
            )
        return [term for term in terms if not _is_among(term, nodal)]

    def _equations(self, terms: list[ufl.Integral]) -> Iterator[Equation]:
        setting, q = self._setting, self.step.q
        law, z = setting.problem.damage, setting.state.damage
        if law and z:
            if (form := _tested_by(q, terms)).empty():
                raise InputError(
                    f"damage: the model {self._model.name} has no damage term; add s.damage(...) to its"
                    " residual"
                )
            yield Equation(
                z, q, form, law.bounds, self._declared.penalty, setting.boundaries.damage, law.kappa
            )

    def _find_stress_33(self) -> None:
        model, regions = self._model, self._setting.regions
        strained = [in_plane_strain(material.elasticity) for material in regions.materials]
        if not any(strained):
            return
        view = OutOfPlane(self.step, self._setting, self._declared)
        s33 = view.component_33(model.stress(view))
        view.set_updates(model.update(view, self.terms.variables))
        self.stress_33 = s33
        if not all(strained):
            self.stress_33 *= regions.piecewise("elasticity", lambda B: 1.0 if in_plane_strain(B) else 0.0)
        if doubts := view.doubts(s33):
            self.warnings.append(
                f"s33 and von_mises may be wrong in plane strain: the model {model.name}"
                f" {', and '.join(doubts)}. Let its `stress` return the whole 3 x 3 tensor"
            )


def _tested_by(test: Expr, terms: list[ufl.Integral]) -> ufl.Form:
    return ufl.Form([term for term in terms if test in extract_arguments(term)])


def _is_among(term: ufl.Integral, terms: Sequence[ufl.Integral]) -> bool:
    """A sum of forms keeps their very integrals; any other operation makes new ones."""
    return any(term is other for other in terms)
