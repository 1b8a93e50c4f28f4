"""A model's residual, taken apart for the solvers and the estimators."""

from collections.abc import Iterator, Sequence

import ufl
from ufl.algorithms import extract_arguments, extract_coefficients
from ufl.corealg.traversal import unique_pre_traversal

from vhi.core.errors import InputError
from vhi.core.tensors import padded, plane_block
from vhi.core.values import Expr, as_ufl
from vhi.physics.axisymmetry import require_axisymmetric_model
from vhi.physics.equation import Equation, FieldEquation
from vhi.physics.further import FurtherField
from vhi.physics.heat import heat_form
from vhi.physics.loads import weighted
from vhi.physics.model_checks import CheckedModel
from vhi.physics.out_of_plane import PLANE, OutOfPlane, in_plane_strain
from vhi.physics.step import Declarations, Setting, Step
from vhi.physics.terms import Terms


class WeakForm:
    """The model, read once.

    Attributes:
        step: what the model was given, but that its B knows nothing of the temperature.
        mechanics: the terms in the displacement's test function, without the contact terms.
        contact: the contact terms, by boundary part.
        damaged_contact: whether the old damage multiplies the pressure.
        equations: that of the damage, if there is one.
        further: those of the further fields, by name.
        surface_fields: what the forms read of the contact, by name.
        mechanics_follows, damage_follows: whether it reads one of these, or a further field's new value.
        own_surface_terms: those in `mechanics` that the model wrote itself.
        stress, stress_33: the dim x dim stress, and in 2D the normal stress out of the plane.
        terms: the model's variables, flows and memory integrals.
        local_terms: the same, in an order in which each follows those that it reads.
        warnings: what a user should know of the model.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._model = model = CheckedModel(setting.further, damaged=setting.state.damaged)
        self.terms = Terms(setting.state, setting.regions)
        self._declared = Declarations(self.terms)
        self.step = Step(setting, self._declared)
        self._models_step = step = Step(setting, self._declared, expands=True)

        smooth = self._without_nodal_terms(model.residual(step))
        self.contact = self._declared.contact or {}
        self.damaged_contact = self._declared.damaged_contact
        self.mechanics = _tested_by(step.w, smooth)
        self.equations = list(self._equations(smooth))
        self.own_surface_terms = self._own_surface_terms()
        if heat := setting.further.heat:
            smooth += heat_form(step, heat, setting.problem.boundaries).integrals()

        self.stress = model.stress(step)
        require_axisymmetric_model(model.name, smooth, self.stress, setting.state.discretisation)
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

        self.surface_fields = self._declared.surface
        fields = setting.further.fields
        changing = {*self.surface_fields.values(), *(field.unknown.new for field in fields.values())}
        self.further = {name: self._further(name, field, smooth, changing) for name, field in fields.items()}
        self.mechanics_follows = self._reads(self.mechanics, changing)
        self.damage_follows = any(self._reads(equation.form, changing) for equation in self.equations)
        self._require_expansion()

    def elastic_energy(self) -> Expr:
        """(B e, e) / 2 for the new strain less the thermal one, without damage."""
        step = self.step
        e = step.strain(step.u)
        if not isinstance(tau := step.thermal_strain(e), int):
            e = (e if e.ufl_shape == (3, 3) else padded(e)) - tau * ufl.Identity(3)
        return ufl.inner(step.B(e), e) / 2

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

    def _further(
        self, name: str, field: FurtherField, terms: list[ufl.Integral], changing: set[Expr]
    ) -> FieldEquation:
        s, state, unknown = self.step, self._setting.state, field.unknown
        if (form := _tested_by(unknown.test, terms)).empty():
            raise InputError(
                f"model: {self._model.name} has the field {name!r} but no equation for it; add terms in"
                f" s.field({name!r}).test to its residual"
            )
        for i, entry in enumerate(self._setting.problem.boundaries):
            if (flux := entry.further.get(f"{name}_flux")) is not None:
                form -= weighted(s.ds(i), as_ufl(flux, s.x, s.t), unknown.test)
        test = ufl.TestFunction(unknown.new.function_space)
        form = ufl.replace(form, {unknown.test: test})
        others = {state.increment, *changing} - {unknown.new}
        return FieldEquation(
            field, test, form, unknown.old not in form.coefficients(), self._reads(form, others)
        )

    def _reads(self, form: ufl.Form, fields: set[Expr]) -> bool:
        """Itself, or through a local term."""
        sources = [ufl.as_ufl(term.source) for term in self.local_terms if term.source is not None]
        read = [
            *form.coefficients(),
            *(field for source in sources for field in extract_coefficients(source)),
        ]
        return not fields.isdisjoint(read)

    def _require_expansion(self) -> None:
        step = self.step
        if isinstance(step.thermal_strain(step.strain(step.u)), int):
            return
        if not self._reads(self.mechanics, {step.field("temperature").new, step.field("temperature").old}):
            raise InputError(
                f"heat.expansion: would be ignored, as the model {self._model.name} does not apply"
                " s.B to a strain of s.u; subtract s.thermal_strain(e) times the identity from its strain e"
            )

    def _own_surface_terms(self) -> list[ufl.Integral]:
        """A load's integrand is still there, whatever the model has multiplied it by."""
        loads = {term.integrand() for form in self._declared.loads for term in form.integrals()}
        terms = self.mechanics.integrals_by_type("exterior_facet")
        return [term for term in terms if loads.isdisjoint(unique_pre_traversal(term.integrand()))]

    def _find_stress_33(self) -> None:
        model, regions = self._model, self._setting.regions
        strained = [in_plane_strain(material.elasticity) for material in regions.materials]
        if not any(strained):
            return
        view = OutOfPlane(self._models_step, self._setting, self._declared)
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
