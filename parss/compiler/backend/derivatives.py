"""The expressions that the formula primitives of `compiler.simd` evaluate, derived by SymPy.

Each has a function of its name here, which takes F and symbols in place of the vectors.
"""

import functools
import inspect
import math
from typing import Any, NamedTuple

import sympy

from parss.formulas.parsing import parse_formula


class Expressions(NamedTuple):
    symbols: list[Any]  # of the coefficients, and then of the arguments
    shared: list[Any]  # pairs of a symbol and its value, which later expressions use
    results: list[Any]
    fail_when_flat: bool  # as the derivatives of cos|∇φ| do, which read 0/0 there


@functools.cache
def expressions(name: str, text: str, coefficients: tuple[str, ...]) -> Expressions:
    derive = globals()[name]
    arguments = sympy.symbols(list(inspect.signature(derive).parameters)[1:], real=True)
    # SymPy orders factors by name, so a coefficient's own name would decide the rounding.
    renamed = sympy.symbols(f"b:{len(coefficients)}", real=True) if coefficients else ()
    renaming = dict(zip(sympy.symbols(coefficients, real=True), renamed, strict=True))
    formula = parse_formula(text, ("p", "q", *coefficients)).symbolic().xreplace(renaming)
    results = derive(formula, *arguments)
    flat = dict.fromkeys(sympy.symbols("p q spread_p spread_q", real=True), sympy.S.Zero)
    undefined = sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.AccumBounds
    is_derivative = derive not in (density, cell_mean)
    fail_when_flat = is_derivative and any(one.xreplace(flat).has(*undefined) for one in results)
    shared, results = sympy.cse(
        [sympy.factor_terms(result, clear=False) for result in results],
        sympy.numbered_symbols("shared", real=True),
    )
    return Expressions([*renamed, *arguments], shared, results, fail_when_flat)


def density(f: Any, p: Any, q: Any) -> list[Any]:
    return [f]


def flux(f: Any, p: Any, q: Any, added: Any) -> list[Any]:
    return [_stiffened(f, p, q, added).diff(slope) for slope in (p, q)]


def hessian(f: Any, p: Any, q: Any, added: Any) -> list[Any]:
    return [_stiffened(f, p, q, added).diff(*pair) for pair in ((p, p), (p, q), (q, q))]


def along_line(f: Any, p: Any, q: Any, added: Any, g_p: Any, g_q: Any) -> list[Any]:
    alpha = sympy.Dummy("alpha", real=True)
    moved = _stiffened(f, p, q, added).xreplace({p: p + alpha * g_p, q: q + alpha * g_q})
    return _taylor_coefficients(moved, alpha, 4)[2:]


def along_lines(
    f: Any, p: Any, q: Any, added: Any, g_p: Any, g_q: Any, d_p: Any, d_q: Any
) -> list[Any]:
    beta = sympy.Dummy("beta", real=True)
    mixed = {g_p: g_p + beta * d_p, g_q: g_q + beta * d_q}
    return [
        coefficient
        for degree, term in enumerate(along_line(f, p, q, added, g_p, g_q), 2)
        for coefficient in _taylor_coefficients(term.xreplace(mixed), beta, degree)
    ]


def cell_mean(f: Any, p: Any, q: Any, spread_p: Any, spread_q: Any) -> list[Any]:
    terms = sympy.Add.make_args(f)
    return [sum(_mean_along(_mean_along(term, p, spread_p), q, spread_q) for term in terms)]


def cell_mean_gradient(f: Any, p: Any, q: Any, spread_p: Any, spread_q: Any) -> list[Any]:
    [mean] = cell_mean(f, p, q, spread_p, spread_q)
    return [mean.diff(symbol) for symbol in (p, q, spread_p, spread_q)]


def _mean_along(f: Any, slope: Any, spread: Any) -> Any:
    """The mean at slope ± spread. Up to a cubic, Taylor's series gives it with less work."""
    if f.is_polynomial(slope) and f.diff(slope, 4) == 0:
        return f + f.diff(slope, 2) * spread**2 / 2
    return (f.xreplace({slope: slope + spread}) + f.xreplace({slope: slope - spread})) / 2


def _stiffened(f: Any, p: Any, q: Any, added: Any) -> Any:
    return f + added * (p**2 + q**2) / 2


def _taylor_coefficients(expression: Any, variable: Any, degree: int) -> list[Any]:
    """One derivative at a time, which keeps sums such as p² + q² whole for the kernels to share."""
    coefficients = []
    for power in range(degree + 1):
        coefficients.append(expression.xreplace({variable: 0}) / math.factorial(power))
        expression = expression.diff(variable)
    return coefficients
