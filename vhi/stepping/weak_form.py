"""A model's residual, taken apart for the solvers and the estimators."""

import ufl
from ufl.algorithms import extract_arguments

from vhi.errors import InputError
from vhi.stepping.history import CellTerm, Variable
from vhi.stepping.problem import Problem
from vhi.stepping.step import Step, in_plane_strain
from vhi.values import Expr


class WeakForm:
    """
    Attributes:
        mechanics: the terms in the displacement's test function, without the contact terms.
        contact: those, by boundary part.
        damage: the terms in the damage's test function, without the penalised bounds.
        penalty: those.
        variables: the model's own, by name; in plane strain their s33 twins too, as name + "/33".
    """

    def __init__(self, problem: Problem, step: Step) -> None:
        model, name = problem.model, type(problem.model).__name__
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

        self.stress = model.stress(step)
        self.stress_33: Expr = 0.0
        updates = {(False, key): value for key, value in model.update(step).items()}
        if any(in_plane_strain(material.elasticity) for material in step._regions.materials):
            across = step._out_of_plane()
            self.stress_33 = model.stress(across)[0, 0]
            updates |= {(True, key): value for key, value in model.update(across).items()}
        self.cell_terms: list[CellTerm] = list(step._terms.values())
        self.variables: dict[str, Variable] = {}
        for (across_plane, key), term in step._terms.items():
            if isinstance(term, Variable):
                if (across_plane, key) not in updates:
                    raise InputError(f"model: {name} reads s.old({key!r}), so its `update` must give {key!r}")
                term.source = updates[across_plane, key]
                self.variables[key + "/33" * across_plane] = term
