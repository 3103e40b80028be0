"""Formulas against Python's own arithmetic, and what they refuse."""

import math
import random
import time

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from parss.errors import InputError
from parss.formulas.formula import DIFFERENTIATED, EVALUATED
from parss.formulas.operations import FUNCTIONS, SYNONYMS
from parss.formulas.parsing import parse_formula

X, Y = sympy.symbols("x y", real=True)
PLAIN = vars(math) | {"abs": abs, "min": min, "max": max, "sign": lambda a: math.copysign(1, a)}


def both_values(text, x, y):
    formula = parse_formula(text, "xy")
    return formula.evaluate(x=x, y=y), float(formula.symbolic().subs({X: x, Y: y}))


arithmetic = st.recursive(
    st.sampled_from(["x", "y", "pi", "2.0", "0.3", "1e-1"]),
    lambda part: (
        st.builds("{}{}{}".format, part, st.sampled_from([*"+-*/^", "**", " - "]), part)
        | st.builds(str.format, st.sampled_from(["-{}", "+{}", "({})", "cos({})"]), part)
    ),
    max_leaves=6,
)


@given(arithmetic)
def test_arithmetic_means_what_it_does_in_python(text):
    try:
        expected = eval(text.replace("^", "**"), PLAIN | {"x": 0.7, "y": 1.3})
    except (ArithmeticError, TypeError):
        expected = None
    if isinstance(expected, float) and abs(expected) < 1e6:
        assert_allclose(both_values(text, 0.7, 1.3), expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", [*FUNCTIONS, *SYNONYMS])
def test_every_function_agrees_with_the_standard_library(name):
    usual = SYNONYMS.get(name, name)
    x = 1.4 if usual == "acosh" else 0.4
    arguments = {"x": x, "y": -0.9} if FUNCTIONS[usual].operands == 2 else {"x": x}
    text = f"{name}({', '.join(arguments)})"
    assert_allclose(both_values(text, x, -0.9), PLAIN[usual](*arguments.values()), rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("-x^2", -9), ("2^x^2", 512), ("2*x^2+1", 19), ("x^-1", 1 / 3), ("1/2*x", 1.5)],
        *[("y % x", 1), ("y // x", -1), ("−π·x²×y", 18 * math.pi), ("\n x +\xa0\r\n\ty ", 1)],
        *[("2²³", 8388608), ("x¹⁰", 59049), ("y⁻²", 0.25), ("-x²", -9), ("2^y²", 16), ("x⁺⁰", 1)],
        *[("3×10⁻³⋅x", 0.009), ("(x+y)⁵", 1), ("abs(y)³", 8), ("1e−1×x", 0.3), ("(y²)^3", 64)],
    ],
)
def test_precedence_and_typeset_spellings(text, expected):
    assert_allclose(both_values(text, 3, -2), expected)


def test_values_broadcast_in_float64_without_warnings():
    formula = parse_formula("x^y / x + 0*pi", "xyt")
    values = formula.evaluate(x=np.arange(3)[:, None], y=np.array([-1, 2]))
    assert formula.variables == {"x", "y"}
    assert_allclose(values, [[np.inf, np.nan], [1, 1], [0.25, 2]])
    x = np.ones(2)
    assert not np.shares_memory(parse_formula("x", "x").evaluate(x=x), x)


def test_small_numbers_stay_exact_for_sympy():
    energy = parse_formula("(x^2 + y**2.0 - 1)^2 / 4 + x/3", "xy").symbolic()
    assert energy == (X**2 + Y**2 - 1) ** 2 / 4 + X / 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2 + sinn(y)", "unknown function sinn at character 7; did you mean sin?"),
        ("x² + Y", "unknown name Y at character 6; did you mean y?"),
        ("xy", "did you mean x*y?"),
        ("1 + 2x", "an operator is missing at character 6"),
        ("(x)(y)", "an operator is missing at character 4"),
        ("x(y + 1)", "write x*(...)"),
        ("sin(x", "never closed at character 4"),
        ("x)", "never opened at character 2"),
        ("x *", "a value is missing at character 4"),
        ("x + * y", "not arithmetic at character 5"),
        ("0,5*x", "decimal point"),
        ("np.sin(x)", "write plain sin"),
        ("sin", "needs an argument"),
        ("atan2(x)", "takes two arguments"),
        ("S = x", "right-hand side"),
        ("x + 1/0", "not a finite number starts at character 5"),
        ("sqrt(-1)", "not a finite number"),
        ("x + 9**9**9**9", "not a finite number"),
        ("9" * 400, "not a finite number"),
        (" ", "empty"),
        ("x²2", "an operator is missing at character 3"),
        ("x².5", "an operator is missing at character 3"),
        ("1 + x²^3", "a power of a power needs brackets at character 6"),
        ("x² ³", "a power of a power"),
        ("x⁻", "'⁻' is not allowed"),
        ("sin²(x)", "write sin(x)^2"),
        ("cos^-1(x)", "for an inverse"),
        ("x××2", "not arithmetic"),
        ("x*·2", "not arithmetic"),
        ("x ×", "a value is missing"),
    ],
)
def test_a_mistake_gets_its_place_and_its_fix(text, message):
    with pytest.raises(InputError) as caught:
        parse_formula(text, "xy")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        *[
            "__import__('os')",
            "x.real",
            "x.__class__",
            "lambda: 1",
            "[x][0]",
            "'x'",
            "x if y else 1",
        ],
        *["x < y", "x and y", "not x", "not(x)", "True", "None", "1j", "...", "()", "sin(*x)"],
        *["sin(**x)", "sin(x=1)", "open(1)", "(x for x in y)", "x # y", "x; y", "x\0", "\ud800"],
    ],
)
def test_nothing_but_arithmetic_is_accepted(text):
    with pytest.raises(InputError):
        parse_formula(text, "xy")


def test_any_text_is_a_formula_or_an_input_error():
    pieces = [*"xxyy019e_.,++--*/^%(()) j²³⁰⁻×π−", "sin(", "max(", "if", "is", "1e308", "**", "0x"]
    chance, accepted = random.Random(18), 0
    for _ in range(20_000):
        try:
            formula = parse_formula("".join(chance.choices(pieces, k=chance.randint(1, 9))), "xy")
        except InputError:
            continue
        assert formula.evaluate(x=1, y=2).dtype == np.float64
        accepted += 1
    assert accepted > 500


@pytest.mark.parametrize("piece", [*"1_.e(), -x²⁻×", "1_", "x²+", "sin(", "1e", "x y", "x.", "x,"])
def test_the_longest_formulas_are_settled_quickly(piece):
    started = time.process_time()
    with pytest.raises(InputError):
        parse_formula("1" + piece * (EVALUATED.characters // len(piece) - 2) + "z", "xy")
    assert time.process_time() - started < 0.5


def test_limits_hold_exactly():
    most, deepest = EVALUATED.operations, EVALUATED.depth
    assert parse_formula("x" + "+x" * most, "x").evaluate(x=1) == most + 1
    assert parse_formula("abs(" * deepest + "x" + ")" * deepest, "x").evaluate(x=-1) == 1
    for text, word in [
        ("x" + "+x" * (most + 1), "operations"),
        ("(" * (deepest + 1) + "x" + ")" * (deepest + 1), "deep"),
        ("-" * most + "x", "deep"),
        ("x" + "^x" * most, "deep"),
        ("x" * 10**6, "characters"),
    ]:
        with pytest.raises(InputError, match=word):
            parse_formula(text, "x")
    with pytest.raises(InputError, match="floor has no second derivative"):
        parse_formula("floor(x)", "x", DIFFERENTIATED)


@pytest.mark.parametrize(
    "text", ["(x-x+9)^(x-x+9)^(x-x+9)^(x-x+9)", "(((2*x)^999)^999)^999", "(3*x)^1e15", "y/(x-x)"]
)
def test_sympy_is_never_left_to_work_out_a_huge_number(text):
    with pytest.raises(InputError, match="not a finite number"):
        parse_formula(text, "xy").symbolic()


@pytest.mark.parametrize(
    "text", ["tanh(" * 6 + "sqrt(x)" + ")" * 6, "abs(cosh((x^y - 0.6)^999) - sinh(log(x)))"]
)
def test_what_may_not_be_real_is_differentiated_without_complex_parts(text):
    formula, step = parse_formula(text, "xy", DIFFERENTIATED), 1e-4
    curvature = formula.symbolic().diff(X).diff(X).xreplace({X: 0.7, Y: 1.3})
    values = formula.evaluate(x=0.7 + step * np.arange(-1, 2), y=1.3)
    assert float(curvature) == pytest.approx(np.diff(values, 2)[0] / step**2, rel=1e-5)
