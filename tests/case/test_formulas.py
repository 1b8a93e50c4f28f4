import random
import warnings

import numpy as np
import pytest
import ufl
from hypothesis import given, settings, strategies as st

from vhi.case.formula.formula import ParsedFormula
from vhi.case.formula.where import FormulaTest
from vhi.core.errors import InputError
from vhi.core.values import Formula, as_ufl


def at(text, x=0.0, y=0.0, z=0.0, t=0.0):
    return ParsedFormula(text).evaluate(np.array([[x, y, z]]), t)[0]


def in_ufl(formula, point, t):
    # Variables keep UFL from folding the formula while it is built.
    x, time = [ufl.variable(ufl.as_ufl(c)) for c in point], ufl.variable(ufl.as_ufl(t))
    return as_ufl(formula, x, time)(())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2*x**2 + 1", 19),
        ("2^-1 * x", 1.5),
        ("(y - x)^3", -125),
        ("x - y - t - 1 + 4", 7.5),
        ("12/x/2", 2),
        ("\u22121E3 \u00d7 X", -3000),
        ("abs(abs(y))", 2),
        ("y < t < x", 1),
        ("y < x < t", 0),
        ("not x < 0 and t > 1 or y == -2", 1),
        ("10*(t <= 0.5) + (t < 0.5)", 10),
        ("max(y, 1, t) + min(x, y, t, 0)", -1),
        ("where(y > 0, sqrt(y), abs(y))", 2),
        ("log(exp(x)) + sin(pi*t) + cos(0) + tan(0)", 5),
        ("interp(2*t + 1, [0, 1, 3], [5, 0, 4])", 2),
        ("interp(y, [0, 1], [5, 7]) + interp(x, [0, 1], [5, 7])", 12),
        ("interp(t, [0, 1/2, 0.5, 1], [0, 8, 0, 0])", 8),
    ],
)
def test_a_formula_means_what_it_does_in_mathematics(text, expected):
    assert at(text, x=3, y=-2, t=0.5) == pytest.approx(expected)
    assert in_ufl(ParsedFormula(text), (3.0, -2.0, 0.0), 0.5) == pytest.approx(expected)


TEMPLATES = [
    *(f"({{}}) {op} ({{}})" for op in ("+", "-", "*", "<", ">=", "==", "!=", "and", "or")),
    *(f"{name}({{}})" for name in ("sin", "cos", "abs", "tanh", "atan", "sign", "-", "not ")),
    *("({})/(2 + cos({}))", "({})^3", "abs({})^0.5", "sqrt(abs({}))", "log(1 + abs({}))", "2^sin({})"),
    *("min({}, {}, {})", "max({}, {})", "where({}, {}, {})", "interp({}, [-1, 0, 0, 2], [1, 3, -1, 0])"),
]


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "z", "t", "0", "2", "0.25"])
    return rng.choice(TEMPLATES).format(*(random_formula(rng, rng.randrange(depth)) for _ in range(3)))


def test_ufl_numpy_and_the_respelt_text_agree():
    rng = random.Random(0)
    for _ in range(500):
        text = random_formula(rng, 5)
        *point, t = rng.choices([-1.5, -1.0, -0.3, 0.0, 0.25, 0.7, 2.0], k=4)
        formula, value = ParsedFormula(text), at(text, *point, t)
        assert isinstance(formula, Formula)
        assert in_ufl(formula, point, t) == pytest.approx(value, abs=1e-12), text
        assert at(formula.text, *point, t) == value
        assert ParsedFormula(formula.text) == formula


TOKENS = "x t 0 9 1e308 .5 + - * / ^ ( ) ( ) [ ] , < == and not min sqrt log where interp pi . _ ' \u00b2"


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(TOKENS.split()), max_size=9).map(" ".join)
    | st.text(TOKENS + "\0\n\u0663", max_size=12)
)
def test_any_text_is_read_or_refused_without_a_warning(text):
    with warnings.catch_warnings(action="error"):
        try:
            formula = ParsedFormula(text)
        except InputError as error:
            assert "cannot read" in str(error)
        else:
            assert formula.evaluate(np.zeros((2, 3)), 0.0).shape == (2,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9^9", "overflows"),
        ("1e999*x", "overflows"),
        ("x/(1 - 1)", "divides by zero"),
        ("1/(0*x)", "divides by zero"),
        ("sqrt(-1)", "undefined"),
        ("(-8)^(1/3)", "undefined"),
        ("nan", "finite"),
        ("0,5*t", "decimal comma"),
        ("2t", "write \\*"),
        ("sine(t)", "unknown function 'sine'; did you mean 'sin'"),
        ("__import__('os')", "unknown function"),
        ("x.real", "unexpected"),
        ("sin(x, y)", "takes 1"),
        ("(x", "add '\\)'"),
        ("", "ends too early"),
        ("interp(t, [0, 2, 1], [0, 0, 1])", "sort"),
        ("interp(t, [0, 1], [0])", "one for each"),
        ("interp(t, [0, x], [0, 1])", "numbers only"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nests", id="brackets"),
        pytest.param("-" * 5000 + "x", "nests", id="signs"),
        pytest.param("x*" * 5000 + "x", "nested", id="factors"),
        pytest.param("x+" * 6000 + "x", "operations", id="terms"),
        pytest.param("x" * 600_000, "longer", id="length"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause) as error:
        ParsedFormula(text)
    assert len(str(error.value)) < 200


def test_the_branch_not_taken_leaks_nothing():
    points = np.array([[-1.0, 0, 0], [0, 0, 0], [4, 0, 0]])
    with warnings.catch_warnings(action="error"):
        values = ParsedFormula("where(x > 0, sqrt(x)/x, t)").evaluate(points, np.array([7.0, 8, 9]))
    assert values.tolist() == [7, 8, 0.5]


def test_a_table_of_thousands_of_points_is_a_polyline():
    times, values = np.linspace(0, 1, 3000), np.random.default_rng(0).random(3000)
    formula = ParsedFormula(f"interp(t, {times.tolist()}, {values.tolist()})")
    t = np.linspace(-0.1, 1.1, 77)
    assert formula.evaluate(np.zeros((77, 3)), t) == pytest.approx(np.interp(t, times, values))
    assert in_ufl(formula, (0.0, 0.0), 0.4321) == pytest.approx(np.interp(0.4321, times, values))
    assert formula.breakpoints == tuple(times)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x*interp(2*t - 1, [0, 0.5, 0.5, 1], [0, 1, 0, 0])", [0.5, 0.75, 1]),
        ("where(abs(t - 0.5) < 0.01, y, 0)", [0.49, 0.5, 0.51]),
        ("(0.2 < t/2 <= 0.3)*sin(t)", [0.4, 0.6]),
        ("max(0, min(10*t, 1, 5 - 5*t))", [0, 0.1, 0.8, 1]),
        ("interp(t, [0, 2], [0, 4]) > 1", [0, 0.5, 2]),
        ("(t^2 < 2) + (x < t) + exp(t)", []),
    ],
)
def test_breakpoints_are_the_kinks_and_jumps_in_time(text, expected):
    found = ParsedFormula(text).breakpoints
    assert found == pytest.approx(expected)


def test_tables_inside_tables_do_not_multiply_without_end():
    text = "t"
    for _ in range(35):
        text = f"interp({text}, [0, 0.5, 1], [0, 1, 0])"
    assert 1000 < len(ParsedFormula(text).breakpoints) < 200_000


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(
    "test", ["x == L", "x < L", "not x > L", "1e9*x <= 1e9*L", "x^2 + y^2 == L^2", "L/x > 1"]
)
def test_where_forgives_the_distance_in_any_units(test, unit):
    points = unit * np.array([[1, 0, 0], [1 + 0.9e-6, 0, 0], [1 + 1.1e-6, 0, 0]])
    passes = FormulaTest(ParsedFormula(test.replace("L", repr(unit))))
    assert passes(points, 1e-6 * unit).tolist() == [True, True, False]


def test_where_pushes_not_down_and_takes_unequal_as_the_opposite_of_equal():
    points = np.array([[0, 0, 0], [1e-9, 2, 0], [1, 1 - 1e-9, 0], [1, 0.5, 0]])
    outside = FormulaTest(ParsedFormula("not (x > 0 and y < 1)"))
    assert outside(points, 1e-8).tolist() == [True, True, True, False]
    assert FormulaTest(ParsedFormula("x != 0"))(points, 1e-8).tolist() == [False, False, True, True]
