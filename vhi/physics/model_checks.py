"""A user's model, called so that each of its mistakes is one message that says what a model may use."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import ufl
from dolfinx import fem
from ufl.algorithms import compute_form_data, expand_derivatives, extract_arguments
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from vhi.core.calling import failure
from vhi.core.errors import InputError, VhiError
from vhi.core.values import Expr
from vhi.laws.variables import Field, declared
from vhi.physics.further import FurtherFields
from vhi.physics.local_terms import InternalVariable
from vhi.physics.step import Step

_MAY_USE = (
    "A model writes UFL with s.x, t, k, u, u_old, u_elastic, v, v_old, w, z, z_old, floor, rho, dx, ds,"
    " strain, B, A, T, G, relaxed, memory, old, field, surface, loads, contact and damage."
    " s.z and s.q are no second field, and without [damage] s.z is the number 1:"
    ' declare one in the class, as NAME = vhi.Field(), and use s.field("NAME").new, .old and .test'
)


class CheckedModel:
    """The methods of a model, with their results checked."""

    def __init__(self, further: FurtherFields, damaged: bool) -> None:
        self._model = model = further.model
        self._fields = {name: field.unknown for name, field in further.fields.items()}
        self._declares_fields = bool(declared(model, Field))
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
            tested.add(test := self._test_function(term.integrand(), s))
            if self._declares_fields:
                self._try_term(term, test, s)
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

    def _try_term(self, term: ufl.Integral, test: Expr, s: Step) -> None:
        """Take it through the steps of the form compiler, which would fail later and name nothing."""
        name = next((name for name, field in self._fields.items() if field.test == test), None)
        what = f"has a term in {'s.w or s.q' if name is None else f's.field({name!r}).test'}"
        entry, entries = term.subdomain_id(), s.ds.subdomain_data()
        if term.subdomain_data() is entries and isinstance(entry, int) and entry >= len(entries):
            problem = (
                f"on s.ds({entry}), but the case has {len(entries)} [[boundary]] entries, counted from 0"
            )
            raise self._fault("residual", f"{what} {problem}")
        form = ufl.replace(ufl.Form([term]), {test: ufl.TestFunction(test.ufl_function_space())})
        if not all(
            isinstance(datum, fem.Function | fem.Constant)
            for datum in (*form.coefficients(), *form.constants())
        ):
            raise self._fault(
                "residual", f"{what} with a UFL symbol that has no value; use a number or a key"
            )
        try:
            compute_form_data(form, do_apply_function_pullbacks=True, do_apply_geometry_lowering=True)
            if name is not None:
                expand_derivatives(ufl.derivative(form, self._fields[name].new))
        except (ArityMismatch, Exception) as error:
            raise self._fault("residual", f"{what} that cannot be integrated ({error})") from error

    def _test_function(self, integrand: Expr, s: Step) -> Expr:
        """The one in which a term is linear."""
        try:
            arguments = extract_arguments(integrand)
            if len(arguments) == 1 and arguments[0] in (s.w, s.q, *(f.test for f in self._fields.values())):
                lowered = remove_complex_nodes(expand_derivatives(integrand))
                if not isinstance(lowered, ufl.classes.Zero):
                    check_integrand_arity(lowered, arguments)
                return arguments[0]
        except (ArityMismatch, ValueError, TypeError):
            pass
        own = "".join(f", s.field({name!r}).test" for name in self._fields)
        raise self._fault(
            "residual",
            f"has a term that is not linear in one of s.w{own} and s.q; give each term one of them"
            " as a factor, and write the unknown as s.u, not as a trial function",
        )

    @contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        try:
            yield
        except VhiError:
            raise
        except Exception as error:
            # Past this block and its caller.
            raise self._fault(method, f"{failure(error, 2)}. {_MAY_USE}") from error

    def _fault(self, method: str, message: str) -> InputError:
        return InputError(f"model: {self.name}.{method}(s) {message}")


def _is_value(value: object) -> bool:
    return isinstance(value, ufl.core.expr.Expr) and not extract_arguments(value)
