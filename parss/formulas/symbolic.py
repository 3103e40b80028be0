"""The parts of a formula as SymPy expressions, built so that SymPy never takes long over them."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from parss.formulas.operations import Operation

# SymPy works out powers of exact numbers digit by digit, so only small ones may be exact.
LARGEST_EXACT = 1000


def value(leaf: float | str) -> Any:
    """A real symbol or a number. Small whole numbers and fractions are exact."""
    if isinstance(leaf, str):
        return sympy.Symbol(leaf, real=True)
    exact = Fraction(leaf).limit_denominator(LARGEST_EXACT)
    small = float(exact) == leaf and abs(exact.numerator) <= LARGEST_EXACT
    return sympy.Rational(exact) if small else sympy.Float(leaf)


def apply(operation: Operation, operands: list[Any]) -> Any:
    """Raises a TypeError, ValueError or ArithmeticError if a part is complex or infinite."""
    name = operation.symbolic
    if not isinstance(name, str):
        result = name(sympy, *operands)
    elif name in _REAL and not operands[0].is_real:
        result = _REAL[name](*operands)
    else:
        result = getattr(sympy, name)(*operands)
    # Terms may cancel or collect into new numbers, which must stay small too.
    numbers = {result} if result.is_number else result.atoms(sympy.Number, type(sympy.zoo))
    if not all(map(math.isfinite, numbers)):
        raise OverflowError
    return result.xreplace({number: value(float(number)) for number in numbers})


class _RealFunction(sympy.Function):
    """Replaces SymPy's function of the same name where the argument may be complex, as sqrt(p).

    SymPy would split that into real and imaginary parts, which can take hours. A formula's value
    is always real or NaN.
    """

    is_real = True

    @classmethod
    def eval(cls, argument: Any) -> Any:
        return getattr(sympy, cls.__name__)(argument) if argument.is_number else None

    def fdiff(self, _: int = 1) -> Any:
        return _DERIVATIVES[type(self).__name__](*self.args)


_DERIVATIVES: dict[str, Callable[[Any], Any]] = {
    "sinh": lambda a: _REAL["cosh"](a),
    "cosh": lambda a: _REAL["sinh"](a),
    "tanh": lambda a: 1 - _REAL["tanh"](a) ** 2,
    "Abs": lambda a: _REAL["sign"](a),
    "sign": lambda _: sympy.S.Zero,
}
_REAL: dict[str, Any] = {name: type(name, (_RealFunction,), {}) for name in _DERIVATIVES}
