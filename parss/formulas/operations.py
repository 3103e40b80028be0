"""The constants, operators and functions that a formula may use, in NumPy and in SymPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    numeric: np.ufunc
    symbolic: str | Callable[..., Any]  # a name in SymPy, or a function of that module and operands
    smooth: bool = True  # False if it has no second derivative, even when squared

    @property
    def operands(self) -> int:
        return self.numeric.nin


CONSTANTS = {"pi": math.pi, "e": math.e}

OPERATORS = {
    "+": Operation(np.add, lambda _, a, b: a + b),
    "-": Operation(np.subtract, lambda _, a, b: a - b),
    "*": Operation(np.multiply, lambda _, a, b: a * b),
    "/": Operation(np.divide, lambda _, a, b: a / b),
    "**": Operation(np.power, lambda _, a, b: a**b),
    "%": Operation(np.mod, lambda sympy, a, b: a - b * sympy.floor(a / b), smooth=False),
    "//": Operation(np.floor_divide, lambda sympy, a, b: sympy.floor(a / b), smooth=False),
    "negate": Operation(np.negative, lambda _, a: -a),
}

FUNCTIONS = {
    "sqrt": Operation(np.sqrt, "sqrt"),
    "exp": Operation(np.exp, "exp"),
    "expm1": Operation(np.expm1, lambda sympy, a: sympy.exp(a) - 1),
    "log": Operation(np.log, "log"),
    "log1p": Operation(np.log1p, lambda sympy, a: sympy.log(1 + a)),
    "log2": Operation(np.log2, lambda sympy, a: sympy.log(a) / math.log(2)),
    "log10": Operation(np.log10, lambda sympy, a: sympy.log(a) / math.log(10)),
    "sin": Operation(np.sin, "sin"),
    "cos": Operation(np.cos, "cos"),
    "tan": Operation(np.tan, "tan"),
    "asin": Operation(np.arcsin, "asin"),
    "acos": Operation(np.arccos, "acos"),
    "atan": Operation(np.arctan, "atan"),
    "atan2": Operation(np.arctan2, "atan2"),
    "sinh": Operation(np.sinh, "sinh"),
    "cosh": Operation(np.cosh, "cosh"),
    "tanh": Operation(np.tanh, "tanh"),
    "asinh": Operation(np.arcsinh, "asinh"),
    "acosh": Operation(np.arccosh, "acosh"),
    "atanh": Operation(np.arctanh, "atanh"),
    "hypot": Operation(np.hypot, lambda sympy, a, b: sympy.sqrt(a**2 + b**2)),
    "abs": Operation(np.abs, "Abs"),
    "min": Operation(np.minimum, "Min", smooth=False),
    "max": Operation(np.maximum, "Max", smooth=False),
    "sign": Operation(np.sign, "sign", smooth=False),
    "floor": Operation(np.floor, "floor", smooth=False),
    "ceil": Operation(np.ceil, "ceiling", smooth=False),
}

# As papers, NumPy and SymPy spell them.
SYNONYMS = {
    "ln": "log",
    "Abs": "abs",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
