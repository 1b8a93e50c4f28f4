"""Numbers that keep their place in a UFL expression, whatever their value.

UFL drops a factor 1 and a term with a factor 0. The form is then another one, and has to be compiled anew.
So these two enter UFL as their near neighbours, and get their own values back when the form is compiled.
"""

from numbers import Real

from vhi.core.values import Expr

_NEARLY_ZERO = 2.0**-400  # its square is still a normal number
_NEARLY_ONE = 1 + 2.0**-52


def kept(value: Expr) -> Expr:
    """A number of the case, as a factor or a term in a form. Anything but a number passes unchanged."""
    if not isinstance(value, Real):
        return value
    return {0.0: _NEARLY_ZERO, 1.0: _NEARLY_ONE}.get(float(value), float(value))


def meant(number: float) -> float:
    """The reverse of `kept`, for either sign."""
    return float(round(number)) if abs(number) in (_NEARLY_ZERO, _NEARLY_ONE) else number
