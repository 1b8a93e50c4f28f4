"""Formulas in x, y, z and t."""

from collections.abc import Mapping

import numpy as np

from vhi.case.formula.breakpoints import breakpoints
from vhi.case.formula.parser import parse, with_numbers, words_in
from vhi.case.formula.to_ufl import to_ufl
from vhi.case.formula.tree import STATE, VARIABLES, evaluate
from vhi.core.errors import InputError
from vhi.core.spelling import shown
from vhi.core.values import Expr


class ParsedFormula:
    """A `vhi.core.values.Formula` read from text. Two are equal if their texts differ only in spelling."""

    def __init__(self, text: str, parameters: Mapping[str, float] | None = None, of_contact: bool = False):
        """`of_contact` lets it use the state of a contact point."""
        parameters = parameters or {}
        try:
            self.root, self.text = parse(text, parameters, VARIABLES + STATE if of_contact else VARIABLES)
        except InputError as error:
            raise InputError(f"cannot read {shown(text)}: {error}") from None
        self.text_in_numbers = with_numbers(self.text, parameters) if parameters else self.text
        self.variables = self.root.variables
        # As written, so that a factor of zero does not change which columns a run has.
        self.state = frozenset(words_in(text).intersection(STATE) if of_contact else ())
        self.breakpoints = breakpoints(self.root)

    def ufl(self, x: Expr, t: Expr) -> Expr:
        """The formula in UFL; x has two or three components."""
        return to_ufl(self.root, x, t)

    def evaluate(
        self, points: np.ndarray, t: float | np.ndarray, state: Mapping[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Its n values at points of shape (n, 3), at one time or at n times."""
        return evaluate(self.root, points, t, state)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ParsedFormula) and self.text_in_numbers == other.text_in_numbers

    def __hash__(self) -> int:
        return hash(self.text_in_numbers)

    def __repr__(self) -> str:
        return shown(self.text)
