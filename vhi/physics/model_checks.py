"""A user's model, called so that each of its mistakes is one message that says what a model may use."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import ufl
from ufl.algorithms import expand_derivatives, extract_arguments
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from vhi.core.errors import InputError, VhiError
from vhi.core.values import Expr
from vhi.physics.local_terms import InternalVariable
from vhi.physics.step import Step
from vhi.problem.model import Model

_MAY_USE = (
    "A model writes UFL with s.x, t, k, u, u_old, u_elastic, v, v_old, w, z, z_old, floor, rho, dx, ds,"
    " strain, B, A, T, G, memory, old, loads, contact and damage. Its unknowns are the displacement and,"
    " with [damage], the damage:"
    " s.z and s.q are no second field, and without [damage] s.z is the number 1"
)


class CheckedModel:
    """The methods of a model, with their results checked."""

    def __init__(self, model: Model, damaged: bool) -> None:
        self._model = model
        self._damaged = damaged
        self.name = type(model).__name__

    def residual(self, s: Step) -> ufl.Form:
        """A form whose terms are each linear in one test function."""
        with self._calling("residual"):
            form = self._model.residual(s)
        if not isinstance(form, ufl.Form) or form.empty():
            raise self._fault("residual", "must return a form, such as inner(stress, s.strain(s.w)) * s.dx")
        tested = set()
        for term in form.integrals():
            tested.add(self._test_function(term.integrand(), s))
        if s.q in tested and not self._damaged:
            raise self._fault("residual", f"has a term in s.q, but the case has no [damage]. {_MAY_USE}")
        if s.w not in tested:
            raise self._fault("residual", "has no term in s.w; add inner(stress, s.strain(s.w)) * s.dx")
        return form

    def stress(self, s: Step) -> Expr:
        """A dim x dim or 3 x 3 tensor."""
        with self._calling("stress"):
            stress = self._model.stress(s)
        shapes = sorted({(len(s.u), len(s.u)), (3, 3)})
        if not _is_value(stress) or stress.ufl_shape not in shapes:
            wanted = " or ".join(f"{rows} x {columns}" for rows, columns in shapes)
            raise self._fault("stress", f"must return a {wanted} tensor in UFL, with no test function in it")
        return stress

    def update(self, s: Step, variables: Mapping[str, InternalVariable]) -> dict[str, Expr]:
        """The new value of each variable. Those that only `update` reads join `variables` as it runs."""
        with self._calling("update"):
            updates = self._model.update(s)
        if not isinstance(updates, Mapping):
            raise self._fault("update", "must return a dict, from each variable's name to its new value")
        checked = {}
        for key, variable in variables.items():
            if key not in updates:
                raise InputError(
                    f"model: {self.name} reads s.old({key!r}), so its `update` must give {key!r}"
                )
            with self._calling("update"):
                checked[key] = value = ufl.as_ufl(updates[key])
            if not _is_value(value):
                raise self._fault("update", f"must give {key!r} in UFL, with no test function in it")
            if value.ufl_shape != variable.field.ufl_shape:
                raise self._fault(
                    "update",
                    f"gives {key!r} the shape {value.ufl_shape}, not {variable.field.ufl_shape};"
                    f" read it as s.old({key!r}, {value.ufl_shape})",
                )
        return checked

    def _test_function(self, integrand: Expr, s: Step) -> Expr:
        """The one in which a term is linear."""
        try:
            arguments = extract_arguments(integrand)
            if len(arguments) == 1 and arguments[0] in (s.w, s.q):
                lowered = remove_complex_nodes(expand_derivatives(integrand))
                if not isinstance(lowered, ufl.classes.Zero):
                    check_integrand_arity(lowered, arguments)
                return arguments[0]
        except (ArityMismatch, ValueError):
            pass
        raise self._fault(
            "residual",
            "has a term that is not linear in one of s.w and s.q; give each term one of them as a factor,"
            " and write the unknown as s.u, not as a trial function",
        )

    @contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        try:
            yield
        except VhiError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[2:]  # past this block and its caller
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            place = f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
            raise self._fault(
                method, f"fails{place} ({type(error).__name__}: {error}). {_MAY_USE}"
            ) from error

    def _fault(self, method: str, message: str) -> InputError:
        return InputError(f"model: {self.name}.{method}(s) {message}")


def _is_value(value: object) -> bool:
    return isinstance(value, ufl.core.expr.Expr) and not extract_arguments(value)
